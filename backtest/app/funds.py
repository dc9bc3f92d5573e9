"""The Funds screen: the ranking a page at a time, one fund, and a few side by side."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from starlette.datastructures import QueryParams

import fundsieve
from backtest.app.desk import Desk, Refusal
from backtest.app.folder import Keys, State, listed
from backtest.app.jobs import Job

PAGE, MOST_COMPARED = 50, 6
# The column behind each heading that sorts, and whether it starts with the least.
_SORTS = {
    "fund": True,
    "group": True,
    "rank": True,
    "edge": False,
    "past_alpha": False,
    "q_value": True,
    "months": False,
}


class Ranked(NamedTuple):
    """``table`` is the ranking's, with `works` and `sought`: the text that a search looks in."""

    ranking: fundsieve.Ranking
    study: fundsieve.Study
    table: pd.DataFrame
    record: str


def _rank(desk: Desk, state: State, job: Job) -> Ranked:
    study = desk.study(state)
    ranking = study.rank(progress=job.progress)
    table, details = ranking.table, study.tables["funds"]
    proven = ranking.groups.loc[ranking.groups["works"].astype(bool), "group"]
    sought = table["fund"].astype(str) + " " + table["cautions"].astype(str)
    for column in [] if details is None else group_columns(details):
        sought += " " + table["fund"].map(details[column]).fillna("").astype(str)
    works = table["group"].isin(proven) if len(ranking.groups) else ranking.works
    table = table.assign(works=works, sought=sought.str.casefold())
    return Ranked(ranking, study, table, fundsieve.Excerpts.track_record(ranking))


def group_columns(funds: pd.DataFrame) -> list[str]:
    """Those of the table of funds that hold words, and share them among funds."""
    words = [name for name, column in funds.items() if column.dtype.kind == "O"]
    return [str(name) for name in words if 1 < funds[name].nunique() <= len(funds) / 2]


def ranked(desk: Desk, state: State) -> Job:
    return desk.job("rank", "Ranking the funds", [state.study], lambda job: _rank(desk, state, job))


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """With each range's place on one scale, in percent: zero, low, edge and high."""
    figures = np.column_stack([np.zeros(len(table)), table[["low", "edge", "high"]].to_numpy(float)])
    least, most = np.nanmin(figures, initial=0), np.nanmax(figures, initial=0)
    places = np.nan_to_num(3 + 94 * (figures - least) / (most - least or 1), nan=-50).round(1)
    return table.assign(whisker=places.tolist()).to_dict("records")


def screen(desk: Desk, state: State, query: QueryParams) -> dict[str, Any]:
    job = ranked(desk, state)
    shown = {"job": job, "excluded": listed(state.study.get("exclude"))}
    if job.state != "done":
        return shown
    table = job.value.table
    for word in query.get("q", "").casefold().split():
        table = table[table["sought"].str.contains(word, regex=False)]
    if group := query.get("group"):
        table = table[table["group"] == group]
    if query.get("plain"):
        table = table[table["cautions"] == ""]
    sort = query.get("sort", "rank")
    column = sort.removeprefix("-") if sort.removeprefix("-") in _SORTS else "rank"
    ascending = _SORTS[column] != sort.startswith("-")
    # Among equals, such as each group's first, the funds with a track record behind them lead.
    table = table.sort_values([column, "works"], ascending=[ascending, False], kind="stable")
    pages, asked = max(1, -(-len(table) // PAGE)), query.get("page", "")
    page = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 9 else 1
    return shown | {
        "rows": _rows(table.iloc[(page - 1) * PAGE : page * PAGE]),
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
    if job.state == "done":
        ranking = job.value.ranking
        job = desk.job(
            "fund",
            "Drawing the fund",
            [state.study, {"name": name}],
            lambda _: fundsieve.Excerpts.fund(ranking.fund(name)),
        )
    return {"job": job, "name": name, "is_excluded": name in listed(state.study.get("exclude"))}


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
