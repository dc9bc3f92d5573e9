"""The Data screen: files arrive, their reading is corrected in a draft, and the draft is confirmed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fundsieve
from backtest.app.desk import ALLOCATOR, Desk, Refusal
from backtest.app.folder import Keys, State, listed
from backtest.app.jobs import Job
from backtest.app.words import FILES, READING, VALUES

_EXAMPLE, _EXAMPLE_FUNDS = "example", 600
_SERIES_DRAWN = 5
# Another sheet or layout has other columns, and another column may have other units.
_DEPENDENT = (
    "sheet",
    "table",
    "layout",
    "date_column",
    "fund_column",
    "value_column",
    "rf_column",
    "columns",
    "units",
)
# Vendors revise a few past returns with each export.
_LEAST_REPEATED = 0.9


class Menu(NamedTuple):
    chosen: list[str]
    values: list[str]
    basis: str = "asked"
    why: str = ""
    several: bool = False


@dataclass
class Card:
    """One file on the screen."""

    name: str
    menus: dict[str, Menu] = field(default_factory=dict)
    corner: list[list[str]] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    chart: str = ""
    error: str = ""


class Reading(NamedTuple):
    cards: dict[str, Card]
    check: fundsieve.Check | None = None
    error: str = ""


def _entry(role: str, option: str) -> tuple[str, str]:
    """The key that holds a reading option and, if that is `file_option`, how its entry begins."""
    [(key, value)] = fundsieve.reading_keys(role, option, "").items()
    return key, value[0] if key == "file_option" else ""


def _stated(keys: Keys, role: str, option: str) -> list[str]:
    key, start = _entry(role, option)
    return [str(each).removeprefix(start) for each in listed(keys.get(key)) if str(each).startswith(start)]


def _without(keys: Keys, role: str, options: Any = READING) -> Keys:
    keys = dict(keys)
    for key, start in (_entry(role, option) for option in options):
        if others := [each for each in listed(keys.pop(key, None)) if not str(each).startswith(start)]:
            keys[key] = others
    return keys


def _merged(keys: Keys, more: Keys) -> Keys:
    entries = list(dict.fromkeys([*listed(keys.get("file_option")), *more.get("file_option", [])]))
    return keys | more | ({"file_option": entries} if entries else {})


def _removed(keys: Keys, role: str) -> Keys:
    return {name: value for name, value in _without(keys, role).items() if name != role}


def is_example(keys: Keys) -> bool:
    return str(keys.get("returns")).startswith(f"{_EXAMPLE}/")


def _offers(error: fundsieve.InputError) -> dict[tuple[str, str], list[str]]:
    """The values that would settle an ambiguous file, by its role and the option."""
    offers: dict[tuple[str, str], list[str]] = {}
    for kind, option, value, role in error.mentions:
        if kind == "offer":
            values = [value]
        else:
            is_placeholder = not value or value.isupper()
            values = [*([] if is_placeholder else [value]), *VALUES.get(option, ())]
        if option in READING and values:
            offers.setdefault((role or "returns", option), []).extend(values)
    return {key: list(dict.fromkeys(values)) for key, values in offers.items()}


def _file_at_fault(error: fundsieve.InputError, keys: Keys) -> str:
    named = [role for role in FILES for path in listed(keys.get(role)) if Path(path).name in str(error)]
    return next(iter([role for role, _ in _offers(error)] + named), "")


def _menus(file: fundsieve.FileReading, keys: Keys) -> dict[str, Menu]:
    menus = {}
    for option, (value, basis, among, why) in file.choices.items():
        chosen = [str(each) for each in listed(value)]
        if option == "columns" and "rf_column" in file.choices:
            among = [name for name in among if name != file.choices["rf_column"].value]
        if option in READING and among and (option != "columns" or file.role != "returns"):
            several = option == "columns" and file.role == "factors"
            menus[option] = Menu(chosen, list(dict.fromkeys([*among, *chosen])), basis, why, several)
    if file.role == "returns" and "zeros" not in menus:
        menus["zeros"] = Menu(_stated(keys, "returns", "zeros"), list(VALUES["zeros"]), "inferred")
    return {option: menus[option] for option in READING if option in menus}


def _chart(role: str, table: Any) -> str:
    if role not in ("returns", "factors", "benchmark") or table is None:
        return ""
    table = pd.DataFrame(table)
    longest = table.iloc[:, np.argsort(-table.count().to_numpy(), kind="stable")[:_SERIES_DRAWN]]
    some = f": {longest.shape[1]} of the longest records" * (longest.shape[1] < table.shape[1])
    return fundsieve.Excerpts.growth(longest, f"Growth of 1{some}")


def _read(desk: Desk, keys: Keys, excluded: list[str]) -> Reading:
    cards = {
        role: Card(", ".join(Path(each).name for each in listed(keys[role])))
        for role in FILES
        if role in keys
    }
    if "returns" not in keys:
        return Reading(cards)
    try:
        study = desk.read(keys)
        check, tables = study.replace(exclude=excluded or None).check(), study.tables
    except fundsieve.InputError as error:
        if (role := _file_at_fault(error, keys)) not in FILES:
            return Reading(cards, error=str(error))
        card, offers = cards.setdefault(role, Card("In the returns file")), _offers(error)
        card.error = str(error)
        for option in READING:
            stated, offered = _stated(keys, role, option)[:1], offers.get((role, option), [])
            if stated or offered:
                card.menus[option] = Menu(
                    stated, [*dict.fromkeys(stated + offered)], "asked" if offered else "stated"
                )
        return Reading(cards)
    for file in check.files:
        card = cards.setdefault(file.role, Card("In the returns file"))
        if len(listed(keys.get(file.role))) < 2:
            card.menus, card.left_out = _menus(file, keys), file.left_out
            card.corner = file.corner if file.role in keys else []
    for role, card in cards.items():
        card.chart = _chart(role, tables[role])
    return Reading(cards, check, str(check.refusal or ""))


def _reading(desk: Desk, state: State) -> Job:
    # Excluding a fund settles the doubts about it.
    keys, excluded = state.shown_sources, listed(state.study.get("exclude")) if state.draft is None else []
    return desk.job(
        "check", "Reading your files", [keys, {"exclude": excluded}], lambda _: _read(desk, keys, excluded)
    )


def _repeats(old: Any, new: Any) -> bool:
    """Whether a newer table says of the past what the confirmed one did, which shows that it was read alike."""
    if old is None or new is None:
        return False
    old = pd.DataFrame(old)
    known = old.notna().to_numpy()
    same = (pd.DataFrame(new).reindex(index=old.index, columns=old.columns) == old).to_numpy()
    return bool(same[known].sum() >= _LEAST_REPEATED * known.sum())


def _with_file(desk: Desk, state: State, role: str, path: str) -> tuple[Keys, bool]:
    """The sources with a new file, and whether they can stand unconfirmed. Raises if the file is of no use."""
    keys = {} if is_example(state.shown_sources) else state.shown_sources
    if state.draft is None and role in keys:
        try:
            old, new = desk.read(keys), desk.read(keys | {role: path})
            if _repeats(old.tables[role], new.tables[role]) and new.check().refusal is None:
                return keys | {role: path}, True
        except fundsieve.InputError:
            pass  # it is laid out differently, so it is read afresh
    keys = _without(keys, role) | {role: path}
    if role == "returns" and "aum" not in keys:
        keys = _without(keys, "aum")
    try:
        if "returns" in keys:
            desk.read(keys)
    except fundsieve.InputError as error:
        if _file_at_fault(error, keys) in (role, "") and not _offers(error):
            raise
    return keys, False


def _take_in(desk: Desk, state: State, job: Job) -> None:
    role, path = next(iter(state.arrivals.items()))
    try:
        (keys, stands), refusal = _with_file(desk, state, role, path), ""
    except fundsieve.InputError as error:
        keys, stands, refusal = {}, False, str(error)
    job.progress()
    with desk.folder.changing() as now:
        if now.arrivals.get(role) != path or (now.sources, now.draft) != (state.sources, state.draft):
            return
        del now.arrivals[role]
        if refusal:
            now.refusals[role] = refusal
        elif stands:
            now.study = keys | now.settings
        else:
            now.draft = keys


def intake(desk: Desk, state: State) -> Job | None:
    """The job that reads the next file to have arrived, unless all are read."""
    while state.arrivals:
        inputs: list[Keys] = [state.sources, state.draft or {}, dict([next(iter(state.arrivals.items()))])]
        job = desk.job("intake", "Reading the new file", inputs, partial(_take_in, desk, state))
        if job.state != "done":
            return job
        desk.jobs.forget(job.key)
        state = desk.folder.read()
    return None


def screen(desk: Desk, state: State, query: Mapping[str, str]) -> dict[str, Any]:
    job = _reading(desk, state)
    settings = state.settings or ALLOCATOR

    def is_met(doubt: Any) -> bool:
        """Whether its remedy is a rule that is already in force."""
        return any(
            str(settings.get(said.name)) == said.value for said in getattr(doubt.remedy, "mentions", [])
        )

    return {"job": job, "is_met": is_met} | (job.value._asdict() if job.state == "done" else {})


def receive(desk: Desk, role: str, staged: Path) -> None:
    with desk.folder.changing() as state:
        state.arrivals[role] = desk.folder.keep(staged, "files")
        state.refusals.pop(role, None)


def choose(desk: Desk, given: Keys) -> None:
    """Set one reading option, to a value that its menu offered."""
    role, _, option = str(given.get("name")).partition(".")
    values = [each for each in listed(given.get("value")) if each != ""]
    job = _reading(desk, desk.folder.read()).wait(None)
    card = job.value.cards.get(role) if job.state == "done" else None
    if not card or option not in card.menus or any(each not in card.menus[option].values for each in values):
        raise Refusal(
            f"{role}.{option}", "That is not among the choices for this file. Choose from the menu."
        )
    later = _DEPENDENT[_DEPENDENT.index(option) :] if option in _DEPENDENT else ()
    forgotten = later if option in ("sheet", "table", "layout", "value_column") else [option]
    with desk.folder.changing() as state:
        state.draft = _without(state.shown_sources, role, forgotten)
        if option == "rf_column":
            state.draft = _without(state.draft, role, ["columns", "rf_units"])
        if values:
            value = values if option == "columns" else values[0]
            state.draft = _merged(state.draft, fundsieve.reading_keys(role, option, value))


def remove(desk: Desk, given: Keys) -> None:
    if (role := given.get("value")) not in FILES:
        raise Refusal("", "There is no such file.")
    with desk.folder.changing() as state:
        state.draft = _removed(state.shown_sources, role)


def discard(desk: Desk, given: Keys) -> None:
    with desk.folder.changing() as state:
        state.draft, state.arrivals, state.refusals = None, {}, {}


def _adopt(state: State, sources: Keys) -> None:
    if is_example(state.sources) and not is_example(sources):  # its tries and books are not the user's own
        vars(state).update(vars(State()))
    settings = state.settings if "returns" in state.study else ALLOCATOR | state.settings
    if "factors" not in sources:
        settings["peers"] = True
    elif "factors" not in state.study:
        settings.pop("peers", None)
    # `fundsieve run` needs a place to write to.
    state.study = sources | settings | {"out": state.study.get("out", "run")}
    state.draft, state.refusals, state.latest = None, {}, []
    state.edition += 1


def confirm(desk: Desk, given: Keys) -> dict[str, str]:
    seen = desk.folder.read()
    job = _reading(desk, seen).wait(None)
    with desk.folder.changing() as state:
        if given.get("value") != job.key or seen.draft is None or state.draft != seen.draft:
            raise Refusal("confirm", "The files changed in another tab. Look at them again.")
        if job.state != "done" or job.value.check is None:
            raise Refusal("confirm", "Settle the file that cannot be read first.")
        sources = _merged(seen.draft, job.value.check.keys)
        _adopt(state, sources)
        return {"go": "orders" if state.books else "funds"}


def example(desk: Desk, given: Keys) -> dict[str, str]:
    with desk.folder.changing() as state:
        if "returns" in state.study:
            raise Refusal("example", "This folder already has data. Open the example in an empty folder.")
        returns, factors = fundsieve.demo_data(n_funds=_EXAMPLE_FUNDS)
        study = fundsieve.Study(returns, factors, funds=fundsieve.demo_funds(n_funds=_EXAMPLE_FUNDS))
        study.save(desk.folder.path / _EXAMPLE / "simulated.toml")
        _adopt(
            state, {role: f"{_EXAMPLE}/simulated-{role}.parquet" for role in ("returns", "factors", "funds")}
        )
    return {"go": "funds"}
