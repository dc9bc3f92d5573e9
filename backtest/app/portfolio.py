"""The Portfolio screen: the backtest under the present rules, beside the last try."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import fundsieve
from backtest.app import rules
from backtest.app.desk import Desk
from backtest.app.folder import Keys, State, digest
from backtest.app.funds import group_columns
from backtest.app.jobs import Job
from backtest.app.words import FIELD_OF


class Tried(NamedTuple):
    result: fundsieve.Result
    last: fundsieve.Result | None


def _groups(desk: Desk, state: State) -> list[str]:
    with suppress(fundsieve.InputError):
        if (funds := desk.read(state.sources).tables["funds"]) is not None:
            return group_columns(funds)
    return []


def _count(state: State) -> None:
    """A try counts when it is first shown, and so does each of its portfolios. Going back to one is free."""
    settings = vars(fundsieve.Settings(**state.settings))
    common = state.edition, {name: value for name, value in settings.items() if name != "methods"}
    state.tries = [*dict.fromkeys([*state.tries, digest(common, settings["methods"])])]
    state.portfolios = [
        *dict.fromkeys([*state.portfolios, *(digest(common, each) for each in settings["methods"])])
    ]
    if state.latest[-1:] != [state.settings]:
        state.latest = [*state.latest[-1:], state.settings]


def _last_try(state: State) -> Keys | None:
    return next((settings for settings in reversed(state.latest) if settings != state.settings), None)


def _backtest(desk: Desk, state: State, settings: Keys, job: Job) -> fundsieve.Result:
    key = desk.folder.mark(state.sources | settings)
    result = desk.results.get(key) or desk.read(state.sources).replace(**settings).run(progress=job.progress)
    desk.results = dict([*((k, each) for k, each in desk.results.items() if k != key), (key, result)][-3:])
    return result


def _try(desk: Desk, state: State, job: Job) -> Tried:
    last = None
    if before := _last_try(state):
        with suppress(fundsieve.InputError):  # its rules may not suit this month's files
            last = _backtest(desk, state, before, job)
    result = _backtest(desk, state, state.settings, job)
    _ = result.info  # worked out on first use, which belongs in the job
    return Tried(result, last)


def _job(desk: Desk, state: State) -> Job:
    return desk.job(
        "run", "Backtesting", [state.study, _last_try(state) or {}], lambda job: _try(desk, state, job)
    )


def _trials(state: State, result: fundsieve.Result) -> int:
    return max(len(state.portfolios), len(result.summary()) - 1)


def _differences(state: State, groups: list[str]) -> list[str]:
    """What the last try had, where it differed."""
    before, now = (
        _last_try(state) or state.settings,
        {each.name: each for each in rules.fields(state.study, groups)},
    )
    said = [
        f"{each.label}: {each.menu.get(each.value, each.value).partition(':')[0] or 'not set'}"
        for each in rules.fields(state.sources | before, groups)
        if each.name in now and each.value != now[each.name].value
    ]
    return said + ["other funds excluded"] * (before.get("exclude") != state.study.get("exclude"))


def screen(desk: Desk, state: State, query: Mapping[str, str]) -> dict[str, Any]:
    job = _job(desk, state)
    groups = _groups(desk, state) if desk.has_read(state.sources) else []
    shown = {"job": job, "fields": rules.fields(state.study, groups), "at_fault": ""}
    if job.state == "failed":
        named = [FIELD_OF.get(said.name, said.name) for said in job.error.mentions]
        before = state.latest[-1] if state.latest else {}
        fields = [each.name for each in shown["fields"]]
        moved = [
            FIELD_OF.get(name, name) for name, value in state.settings.items() if before.get(name) != value
        ]
        suspects = [name for name in named if name in moved] + (moved if before else []) + named
        shown["at_fault"] = next((name for name in suspects if name in fields), "")
    if job.state != "done":
        return shown
    with desk.folder.changing() as now:
        if now.study == state.study:
            _count(now)
        state.tries, state.portfolios = now.tries, now.portfolios
    result, last = job.value
    return shown | {
        "backtest": fundsieve.Excerpts.backtest(result, trials=_trials(state, result), last=last),
        "differences": _differences(state, groups) if last else [],
    }


def change(desk: Desk, given: Keys) -> None:
    groups = _groups(desk, desk.folder.read())
    with desk.folder.changing() as state:
        settings = rules.changed(state.settings, str(given.get("name")), str(given.get("value")), groups)
        state.study = state.sources | settings


def download(desk: Desk, state: State) -> tuple[Job, dict[str, Any]]:
    def report(path: Any) -> None:
        job.value.result.report(path, trials=_trials(state, job.value.result))

    job = _job(desk, state)
    return job, {"report.html": report, "report.xlsx": report}
