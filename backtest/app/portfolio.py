"""The Portfolio screen: the backtest under the present rules, beside the last try."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import fundsieve
from backtest.app import rules
from backtest.app.desk import Desk
from backtest.app.folder import Keys, State
from backtest.app.jobs import Job
from backtest.app.words import FIELD_OF


class Tried(NamedTuple):
    result: fundsieve.Result
    html: str
    differences: list[str]
    of: str


def _differences(before: Keys, now: Keys, groups: list[str]) -> list[str]:
    earlier = {each.name: each.shown for each in rules.fields(before, groups)}
    said = [
        f"{each.label}: {earlier[each.name]} → {each.shown}"
        for each in rules.fields(now, groups)
        if earlier.get(each.name, each.shown) != each.shown
    ]
    return said + ["Excluded funds"] * (before.get("exclude") != now.get("exclude"))


def _last_result(desk: Desk, state: State, job: Job) -> fundsieve.Result | None:
    if (settings := state.last_try) is None:
        return None
    mark = desk.folder.mark(state.sources | settings)
    if kept := [tried.result for tried in desk.jobs.values("run") if tried.of == mark]:
        return kept[0]
    with suppress(fundsieve.InputError):  # its rules may not suit this month's files
        return desk.read(state.sources).replace(**settings).run(progress=job.progress)
    return None


def _try(desk: Desk, state: State, job: Job) -> Tried:
    result, last = desk.study(state).run(progress=job.progress), _last_result(desk, state, job)
    before = state.sources | (state.last_try or {})
    differences = _differences(before, state.study, desk.groups(state)) if last else []
    html = fundsieve.Excerpts.backtest(result, last=last)
    return Tried(result, html, differences, desk.folder.mark(state.study))


def _job(desk: Desk, state: State) -> Job:
    state = state.having_tried(state.settings)
    inputs = [state.study, state.last_try or {}, {"trials": state.trials}]
    return desk.job("run", "Backtesting", inputs, lambda job: _try(desk, state, job))


def _at_fault(error: fundsieve.InputError, state: State, fields: list[rules.Field]) -> str:
    """Best of all, a field that the message names and that has moved since the last try."""
    before = state.latest[-1] if state.latest else state.settings
    named = [FIELD_OF.get(said.name, said.name) for said in error.mentions]
    moved = [FIELD_OF.get(name, name) for name, value in state.settings.items() if before.get(name) != value]
    suspects = [*(name for name in named if name in moved), *moved, *named]
    return next((name for name in suspects if name in [each.name for each in fields]), "")


def screen(desk: Desk, state: State, query: Mapping[str, str]) -> dict[str, Any]:
    job = _job(desk, state)
    fields = rules.fields(state.study, desk.groups(state) if desk.has_read(state.sources) else [])
    if job.state == "done":
        desk.folder.count_try(state.settings)
    at_fault = _at_fault(job.error, state, fields) if job.state == "failed" else ""
    return {"job": job, "fields": fields, "at_fault": at_fault, "tried": state.having_tried(state.settings)}


def change(desk: Desk, given: Keys) -> None:
    groups = desk.groups(desk.folder.read())
    with desk.folder.changing() as state:
        settings = rules.changed(state.settings, str(given.get("name")), str(given.get("value")), groups)
        state.study = state.sources | settings


def download(desk: Desk, state: State) -> tuple[Job, dict[str, Any]]:
    job = _job(desk, state)
    return job, dict.fromkeys(("report.html", "report.xlsx"), lambda path: job.value.result.report(path))
