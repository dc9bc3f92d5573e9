"""The Funds screen: the ranking a page at a time, one fund, and a few side by side."""

import inspect
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from starlette.datastructures import QueryParams

import fundsieve
from backtest.app import rules
from backtest.app.desk import Desk, Refusal
from backtest.app.folder import Keys, State, digest, listed
from backtest.app.jobs import Job

PAGE, MOST_COMPARED = 50, 6
# The column behind each heading that sorts, and whether it starts with the least.
_SORTS = dict.fromkeys(("rank", "fund", "group", "q_value"), True)
_SORTS |= dict.fromkeys(("edge", "past_alpha", "months", "aum"), False)
_OF_RANKING = inspect.signature(fundsieve.Study.rank).parameters


class Ranked(NamedTuple):
    """``table`` is the ranking's, with `works` and `sought`: the text that a search looks in.

    Its ``groups`` come from ``column`` of the table of funds, where all but a pool of small ones are ``excludable``.
    """

    ranking: fundsieve.Ranking
    study: fundsieve.Study
    table: pd.DataFrame
    record: str
    basis: str
    column: str | None
    groups: list[str]
    excludable: set[str]


def _rank(desk: Desk, state: State, job: Job) -> Ranked:
    study, columns = desk.study(state), desk.groups(state)
    ranking, details = study.rank(progress=job.progress), study.tables["funds"]
    table, column = ranking.table, study.settings.group_by
    described = {name: table["fund"].map(details[name]).fillna("").astype(str) for name in columns}
    sought = table["fund"].str.cat([table["cautions"], *described.values()], " ").str.casefold()
    if not column and columns:  # funds that are ranked together can still be filtered by kind
        table = table.assign(group=described[column := columns[0]])
    return Ranked(
        ranking,
        study,
        table.assign(works=ranking.shown_to_work, sought=sought),
        fundsieve.Excerpts.track_record(ranking),
        fundsieve.Excerpts.basis(ranking),
        column,
        sorted(set(table["group"]) - {""}),
        set(described.get(column or "", ())) - {""},
    )


def _way(state: State) -> Keys:
    return {name: value for name, value in state.settings.items() if name in _OF_RANKING}


def ranked(desk: Desk, state: State) -> Job:
    return desk.job("rank", "Ranking the funds", [state.sources, _way(state)], partial(_rank, desk, state))


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """With each range's place on one scale, in percent: zero, low, edge and high."""
    figures = np.column_stack([np.zeros(len(table)), table[["low", "edge", "high"]].to_numpy(float)])
    known = np.nan_to_num(figures)
    # One wild fund would shrink every other range to a dot, so its own runs off the scale.
    reach = 2 * np.median(np.abs(known).max(axis=1)) if len(table) else 0
    scale = np.clip([known.min(initial=0), known.max(initial=0)], -reach, reach)
    places = np.nan_to_num(np.interp(figures, scale, [3, 97]), nan=-50).round(1)
    return table.assign(whisker=places.tolist()).to_dict("records")


def screen(desk: Desk, state: State, query: QueryParams) -> dict[str, Any]:
    job = ranked(desk, state)
    shown: Keys = {"job": job, "excluded": listed(state.study.get("exclude"))}
    if desk.has_read(state.sources):
        [grouping] = [
            each for each in rules.fields(state.study, desk.groups(state)) if each.name == "group_by"
        ]
        shown["grouping"] = grouping if len(grouping.menu) > 1 else None
    if job.state != "done":
        return shown
    with desk.folder.changing() as now:
        now.rankings = [*dict.fromkeys([*now.rankings, digest(state.edition, _way(state))])]
    table = job.value.table
    for word in query.get("q", "").casefold().split():
        table = table[table["sought"].str.contains(word, regex=False)]
    if (group := query.get("group")) in job.value.groups:
        table = table[table["group"] == group]
    if query.get("plain"):
        table = table[table["cautions"] == ""]
    sort = query.get("sort", "rank")
    column = sort.removeprefix("-") if sort.removeprefix("-") in _SORTS.keys() & set(table) else "rank"
    ascending = _SORTS[column] != sort.startswith("-")
    # Among equals, such as each group's first, the funds with a track record behind them lead.
    table = table.sort_values([column, "works"], ascending=[ascending, False], kind="stable")
    pages, asked = max(1, -(-len(table) // PAGE)), query.get("page", "")
    page = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 9 else 1
    return shown | {
        "rows": _rows(table.iloc[(page - 1) * PAGE : page * PAGE]),
        "ways": len(now.rankings),
        "found": len(table),
        "page": page,
        "pages": pages,
        "sort": sort,
        "column": column,
        "ascending": ascending,
        "picked": query.getlist("pick"),
    }


def fund(desk: Desk, state: State, query: QueryParams) -> dict[str, Any]:
    job, name = ranked(desk, state), query.get("name", "")
    shown = {"job": job, "name": name, "is_excluded": name in listed(state.study.get("exclude"))}
    try:
        return shown | {
            "html": fundsieve.Excerpts.fund(job.value.ranking.fund(name)) if job.state == "done" else ""
        }
    except fundsieve.InputError as error:
        return shown | {"error": str(error)}


def compare(desk: Desk, state: State, query: QueryParams) -> dict[str, Any]:
    if (job := ranked(desk, state)).state != "done":
        return {"job": job}
    table = job.value.table
    table = table[table["fund"].isin(query.getlist("pick"))].head(MOST_COMPARED)
    shared = job.value.study.tables["returns"][table["fund"]].dropna()
    return {
        "job": job,
        "rows": _rows(table),
        "verdict": fundsieve.Excerpts.track_record(job.value.ranking, with_charts=False),
        "chart": fundsieve.Excerpts.growth(shared, "Growth of 1, in the months that all of them reported"),
        "months": len(shared),
        "correlations": shared.corr(),
    }


def exclude(desk: Desk, given: Keys) -> None:
    """A fund by name, or those that meet a condition on the table of funds."""
    study, entry = desk.read(desk.folder.read().sources), str(given.get("value"))
    if entry not in study.tables["returns"] and (refusal := study.replace(exclude=[entry]).check().refusal):
        raise Refusal("exclude", refusal)
    with desk.folder.changing() as state:
        state.study["exclude"] = [*dict.fromkeys([*listed(state.study.get("exclude")), entry])]


def restore(desk: Desk, given: Keys) -> None:
    with desk.folder.changing() as state:
        if others := [
            each for each in listed(state.study.pop("exclude", None)) if each != given.get("value")
        ]:
            state.study["exclude"] = others


def download(desk: Desk, state: State) -> tuple[Job, dict[str, Any]]:
    job = ranked(desk, state)
    return job, {"ranking.xlsx": lambda path: job.value.ranking.save(path)}
