"""A ranking as a screenful, a page and a workbook."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.analytics.outlook import FundOutlook
from backtest.analytics.profile import Profile
from backtest.analytics.track_record import LEAST_T, LEAST_WINDOWS
from backtest.config.wording import counted
from backtest.ranking.view import RankingView
from backtest.report import alerts, formats
from backtest.report import outlook as words
from backtest.report.blocks import Block, Cell, Paragraph, Row, Section, Table
from backtest.report.brief import Brief
from backtest.report.formats import percent
from backtest.report.fund_page import FundPage, fund_blocks
from backtest.report.outlook import rate, t_ratio
from backtest.report.page import render, script
from backtest.report.text_tables import TextTable
from backtest.report.workbook import write_tables

_SCREENFUL, _TOP, _TOP_IN_GROUP = 15, 20, 3
_RULES = {
    "outlook": "OUTLOOK's edge",
    "past_alpha": "Past alpha",
    "top_alpha": "Alpha's t ratio",
    "top_sharpe": "Sharpe ratio",
    "top_return": "Mean return",
}
_EDGE = (
    "The edge is the alpha a year to expect over the next twelve months, beyond a typical fund that takes the same "
    "risk. Four funds in five should end inside the range."
)
_READING = (
    "The typical fund's own alpha is not forecast, and may be negative: a positive edge does not promise a positive "
    "alpha or return.",
    "An edge grows with the risk that the factors leave unexplained, so the funds at both ends of a ranking are the "
    "more volatile ones. Read it with its range.",
    "A low fee, or a factor that is left out, persists just as skill does. Funds that stop reporting drop out of the "
    "track record, and funds that closed before the data were gathered were never in it.",
    "Neighbouring forecasts share most of their months. The t ratio allows for that, and leaves out the first two "
    "months after each forecast, into which smoothed returns spill.",
)


def verdict(view: RankingView) -> str:
    return alerts.as_line(words.track_record_verdict(view.outlook))


def _description(view: RankingView) -> str:
    against = [counted(len(view.factors), "factor")] * bool(view.factors)
    against += ["their peers"] * view.outlook.against_peers
    groups = f" in {counted(len(view.groups), 'group')}" * bool(view.settings.group_by)
    return (
        f"{counted(len(view.outlook.table), 'eligible fund')}{groups}, measured against {' and '.join(against)} "
        f"on {formats.span(view.window)}"
    )


def _flags(view: RankingView) -> list[Paragraph]:
    simulated = [Paragraph(alerts.SIMULATED, "Simulated data.")] * view.simulated
    return [*simulated, *alerts.serious_doubts(view.doubts), *map(Paragraph, view.warnings)]


def _stamp(view: RankingView) -> str:
    in_doubt = any(doubt.serious for doubt in view.doubts)
    return alerts.stamp(simulated=view.simulated, look_ahead=view.looks_ahead, in_doubt=in_doubt)


def _leaders(view: RankingView, top: int) -> list[FundOutlook]:
    return [fund for column in view.leaders(top).index if (fund := view.outlook.fund(column))]


def _edge(edge: float, works: bool) -> str:
    return rate(edge) if works else f"({rate(edge)})"


def _range(low: float, high: float) -> str:
    return f"{rate(low)} to {rate(high)}"


def brief(view: RankingView, top: int | None) -> Brief:
    groups = len(view.groups)
    funds = _leaders(
        view, top or (min(_TOP_IN_GROUP, max(1, _SCREENFUL // groups)) if groups else _SCREENFUL)
    )
    rows = [
        {
            "Fund": formats.shortened(fund.fund, 40),
            **({"Group": formats.shortened(fund.group, 30)} if groups else {}),
            "Rank": f"{fund.rank:,} of {fund.peers:,}" if groups else f"{fund.rank:,}",
            "Edge": _edge(fund.edge, fund.works),
            "80% range": _range(fund.low, fund.high),
            "Past alpha": rate(fund.past_alpha, signed=False),
            "Cautions": ", ".join(caution.label for caution in fund.cautions),
        }
        for fund in funds
    ]
    caption = "Edge: the alpha a year to expect beyond a typical fund of the same risk."
    caption += " In brackets, it is unproven." * (not all(fund.works for fund in funds))
    return Brief(
        f"{'SIMULATED data: ranking' if view.simulated else 'Ranking'} for {view.month}: {_description(view)}",
        alarms=[str(doubt) for doubt in view.doubts if doubt.serious],
        verdict=verdict(view),
        tables=[TextTable(caption, pd.DataFrame(rows))],
        notes=[*view.notes, *(str(doubt) for doubt in view.doubts if not doubt.serious)],
        warnings=view.warnings,
    )


def _top_table(title: str, funds: list[FundOutlook], note: str) -> Table:
    least, most = min(0, *(fund.low for fund in funds)), max(0, *(fund.high for fund in funds))
    sized, works = any(np.isfinite(fund.aum) for fund in funds), funds[0].works

    def row(fund: FundOutlook) -> Row:
        places = 3 + 94 * (np.array([0, fund.low, fund.edge, fund.high]) - least) / (most - least)
        faint = "" if works else "faint"
        cells: list[Cell | str] = [
            f"{fund.rank:,}",
            Cell(_edge(fund.edge, works), emphasis=faint or "strong"),
            Cell(_range(fund.low, fund.high), emphasis=faint),
            Cell("", whisker=tuple(places.round(1).tolist())),
            *(Cell(rate(part), emphasis=faint) for part in (fund.long_record, fund.last_year)),
            rate(fund.past_alpha, signed=False),
            *[formats.compact(fund.aum) if np.isfinite(fund.aum) else formats.MISSING] * sized,
            "; ".join(caution.label for caution in fund.cautions),
        ]
        return Row(formats.shortened(fund.fund), cells, words.EARNED if works else words.SAID)

    headers = ["Fund", "Rank", "Edge" if works else "Edge, unproven", "80% range", "", "From its long record"]
    headers += ["From its last year", "Past alpha", *["Assets"] * sized, "Cautions"]
    return Table(title, headers, [*map(row, funds)], note, text_columns=[len(headers) - 2])


def _group_note(view: RankingView, group: str) -> str:
    if (own := view.outlook.record.groups.get(group)) is None:
        return "This group has no track record."
    finding = "has worked" if view.outlook.record.works_in(group) else "has not been shown to work"
    return (
        f"Ranking {finding} in this group: highest fifth less lowest, it said {rate(own.said)} and earned "
        f"{rate(own.earned)} a year (t = {t_ratio(own.t)}, {counted(own.windows, 'forecast')})."
    )


def _top_funds(view: RankingView, funds: list[FundOutlook]) -> list[Block]:
    by_group: dict[str, list[FundOutlook]] = {}
    for fund in funds:
        by_group.setdefault(fund.group, []).append(fund)
    tables = [
        _top_table(
            group and f"{formats.shortened(group)}: {counted(own[0].peers, 'fund')}",
            own,
            group and _group_note(view, group),
        )
        for group, own in by_group.items()
    ]
    return [Paragraph(_EDGE, emphasis="note"), *tables]


def _cautions(funds: list[FundOutlook]) -> list[Block]:
    rows = [
        Row(formats.shortened(fund.fund), [" ".join(caution.text for caution in fund.cautions)])
        for fund in funds
        if fund.cautions
    ]
    return [Table("", [], rows, prose=True)] if rows else [Paragraph("None of the top funds has one.")]


def _record(view: RankingView) -> list[Block]:
    record = view.outlook.record
    if not record.windows:
        return []
    rules = [
        Row(
            label,
            [
                rate(own["said"]) if name in ("outlook", "past_alpha") else "",
                rate(own["earned"]),
                t_ratio(own["t"]),
                formats.number(own["rank_correlation"]),
            ],
        )
        for name, label in _RULES.items()
        for own in [record.scores.loc[name]]
    ]
    note = (
        f"Highest fifth less lowest, alpha a year. {percent(record.in_range, 0)} of the funds ended inside their 80% "
        f"range. Ranking counts as shown to work if OUTLOOK's t is {LEAST_T} or more, over {LEAST_WINDOWS} "
        "forecasts or more."
    )
    headers = ["Said", "Earned", "t"]
    groups = [
        Row(
            formats.shortened(own.group),
            [
                rate(own.said),
                rate(own.earned),
                t_ratio(own.t),
                f"{own.windows:,}",
                "yes" if own.works else "no",
            ],
        )
        for own in view.groups.itertuples()
    ]
    by_group = Table(
        "In each group",
        ["Group", *headers, "Forecasts", "Shown to work"],
        groups,
        "Among many groups a few pass by luck, so none counts unless the whole does.",
    )
    by_rule = Table("Against other ways to rank", ["Ranked by", *headers, "Rank correlation"], rules, note)
    return [by_rule, *[by_group] * bool(groups)]


def _all_funds(view: RankingView) -> Table:
    grouped, works_in = bool(view.settings.group_by), view.outlook.record.works_in
    rows = [
        Row(
            fund.fund,
            [
                formats.MISSING if pd.isna(fund.rank) else f"{fund.rank:,}",
                Cell(rate(fund.edge), emphasis="" if works_in(fund.group) else "faint"),
                rate(fund.past_alpha, signed=False),
                _range(fund.low, fund.high),
                *[fund.group] * grouped,
                "; ".join(caution.label for caution in fund.cautions),
            ],
        )
        for fund in view.outlook.table.itertuples()
    ]
    headers = ["Fund", "Rank", "Edge", "Past alpha", "80% range", *["Group"] * grouped, "Cautions"]
    return Table("", headers, rows, "An edge in grey italics is unproven.", searchable=True)


def _notes(view: RankingView) -> list[str]:
    return [*view.notes, *_READING, *alerts.lesser_doubts(view.doubts)]


def _head(view: RankingView, title: str) -> dict[str, object]:
    descriptions = [f"{_description(view)}."]
    return {"title": title, "stamp": _stamp(view), "descriptions": descriptions, "flags": _flags(view)}


def page(view: RankingView, top: int | None) -> str:
    funds = _leaders(view, top or (_TOP_IN_GROUP if view.settings.group_by else _TOP))
    sections = [
        Section("top", "Top funds", _top_funds(view, funds)),
        Section("cautions", "Cautions", _cautions(funds)),
        Section("record", "Track record", _record(view)),
        Section("all", "All funds", [_all_funds(view)]),
        Section("notes", "How to read this", [*map(Paragraph, _notes(view))]),
    ]
    return render(
        "report.html",
        **_head(view, f"Fund ranking for {formats.month(view.month)}"),
        summary=words.track_record_blocks(view.outlook),
        sections=[section for section in sections if section.blocks],
        script=script("scorecard.js"),
    )


def track_record_page(view: RankingView) -> str:
    return render("fund.html", **_head(view, "Track record"), body=words.track_record_blocks(view.outlook))


def fund_page(view: RankingView, profile: Profile) -> FundPage:
    standing = [
        words.track_record_verdict(view.outlook),
        *words.fund_outlook_blocks(view.outlook, profile.column),
    ]
    return FundPage(profile.name, _stamp(view), _flags(view), standing, fund_blocks(profile, [], 0))


def write_workbook(view: RankingView, path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    lines = [("Warning", alerts.as_line(flag)) for flag in _flags(view)]
    lines += [
        ("Verdict", verdict(view)),
        ("Ranking", f"For {formats.month(view.month)}: {_description(view)}."),
    ]
    lines += [("How to read it", note) for note in (_EDGE, *_notes(view))]
    write_tables(path, {**tables, "Notes": pd.DataFrame(lines, columns=["topic", "note"])}, opens_on="Notes")
