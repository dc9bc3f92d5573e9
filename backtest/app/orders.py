"""The Orders screen: this month's paper, from the book that last month left."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import fundsieve
from backtest.app import rules
from backtest.app.desk import Desk, Refusal
from backtest.app.folder import Keys, State, digest
from backtest.app.jobs import Job

_ALL_CASH: Keys = {"cash": None}


class Ordered(NamedTuple):
    """``start`` is the entry of the state's books that ``opening`` came from, and ``now`` the data's last month."""

    selection: fundsieve.Selection
    paper: str
    start: Keys
    opening: fundsieve.Book
    now: pd.Period

    @property
    def mark(self) -> str:
        """The same for the same orders, after a restart too."""
        book = self.selection.book
        return digest(book.month, book.stakes.to_dict("list"), book.open_orders.to_dict("list"))


def _now(desk: Desk, state: State) -> pd.Period:
    return desk.read(state.sources).tables["returns"].index.max()


def _book(desk: Desk, start: Keys) -> fundsieve.Book:
    if "file" in start:
        return fundsieve.read_book(desk.folder.located(start)["file"])
    return fundsieve.Book(cash=start["cash"])


def _applying(state: State, now: pd.Period) -> Keys:
    """The latest start that applies. A book kept this month is next month's, so this month's orders stay."""
    applying = [book for book in reversed(state.books) if book["since"] <= str(now)]
    return max(applying, key=lambda book: book["since"], default=_ALL_CASH)


def _job(desk: Desk, state: State) -> Job:
    reading = desk.job("read", "Reading your files", [state.sources], lambda _: _now(desk, state))
    if reading.state != "done":
        return reading
    # The paper shows a backtest, so it is a try like any other.
    start, state = _applying(state, reading.value), state.having_tried(state.settings)

    def select(job: Job) -> Ordered:
        opening, held = _book(desk, start), rules.methods(state.settings)[:1]
        selection = desk.study(state).select(book=opening, methods=held, progress=job.progress)
        job.progress()
        return Ordered(selection, selection.to_html(), start, opening, reading.value)

    return desk.job(
        "select", "Writing the selection paper", [state.study, start, {"trials": state.trials}], select
    )


def screen(desk: Desk, state: State, query: Mapping[str, str]) -> dict[str, Any]:
    job = _job(desk, state)
    if job.state != "done":
        return {"job": job}
    desk.folder.count_try(state.settings)
    following = _applying(state, job.value.now + 1)
    return {"job": job, "kept": following if following != job.value.start else None}


def _begin_from(desk: Desk, start: Keys) -> None:
    now = str(_now(desk, desk.folder.read()))
    with desk.folder.changing() as state:
        # A book that was kept this month followed from the start that this one replaces.
        state.books = [*(book for book in state.books if book["since"] <= now), start | {"since": now}]


def receive(desk: Desk, role: str, staged: Path) -> None:
    fundsieve.read_book(staged)
    _begin_from(desk, {"file": desk.folder.keep(staged, "books")})


def cash(desk: Desk, given: Keys) -> None:
    start = {"cash": str(given.get("value")).strip().replace(",", "") or None}
    try:
        _book(desk, start)
    except fundsieve.InputError as error:
        raise Refusal("cash", error) from None
    _begin_from(desk, start)


def keep(desk: Desk, given: Keys) -> dict[str, str]:
    """Whoever takes the orders away means to send them, so next month starts from the book that they leave."""
    job = _job(desk, desk.folder.read())
    if job.state != "done" or given.get("name") != job.key:
        raise Refusal("downloads", "The orders have changed since this page was drawn. Look at them again.")
    with desk.folder.scratch(f"book-{job.value.selection.month}.csv") as staged:
        job.value.selection.book.save(staged)
        book = {
            "file": desk.folder.keep(staged, "books"),
            "since": str(job.value.now + 1),
            "mark": job.value.mark,
        }
    with desk.folder.changing() as state:
        state.books = [*(each for each in state.books if each["since"] < book["since"]), book]
    name = "book.csv" if given.get("value") == "book.csv" else "orders.csv"
    return {"download": f"download?screen=orders&job={job.key}&name={name}"}


def undo(desk: Desk, given: Keys) -> None:
    """Take back the latest start or kept book. Its file stays in the folder."""
    with desk.folder.changing() as state:
        if given.get("value") != str(len(state.books)):
            raise Refusal("", "The books changed in another tab. Look at them again.")
        state.books = state.books[:-1]


def download(desk: Desk, state: State) -> tuple[Job, dict[str, Any]]:
    job = _job(desk, state)
    savers = dict.fromkeys(("orders.csv", "paper.xlsx"), lambda path: job.value.selection.save(path))
    return job, savers | {
        "paper.html": lambda path: path.write_text(job.value.paper, encoding="utf-8", errors="replace"),
        "book.csv": lambda path: job.value.selection.book.save(path),
    }
