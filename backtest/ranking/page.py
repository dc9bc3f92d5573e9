"""A ranking as a screenful, a page and a workbook."""

from collections.abc import Iterable, Mapping
from itertools import groupby, starmap
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.analytics.outlook import FundOutlook
from backtest.analytics.profile import profiles
from backtest.analytics.track_record import LEAST_T, LEAST_WINDOWS
from backtest.config.wording import counted
from backtest.errors import spelled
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
_MOST_PAGES, _MONTHS_DRAWN = 100, 120
_SLIGHT = 0.001
_SHORTER = {"one month makes the alpha": "one big month", "near twin ranked above": "twin ranks higher"}
_RULES = {
    "outlook": "OUTLOOK's edge",
    "past_alpha": "Past alpha",
    "top_alpha": "Alpha's t ratio",
    "top_sharpe": "Sharpe ratio",
    "top_return": "Mean return",
}
_RULE_HEADERS = ["Ranked by", "Said", "Earned", "t", "Rank correlation"]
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
    "track record, and funds that closed before the data were gathered were never in it. History that a "
    "fund filled in when it was first listed can flatter it too.",
    "Neighbouring forecasts share most of their months. The t ratio allows for that, and leaves out the first two "
    "months after each forecast, into which smoothed returns spill.",
)


def verdict(view: RankingView) -> str:
    return alerts.as_line(words.track_record_verdict(view.outlook))


def _description(view: RankingView) -> str:
    history, factors = view.history, len(view.history.panel.factor_names)
    against = [counted(factors, "factor")] * bool(factors) + ["their peers"] * history.groups.peers
    groups = f" in {counted(len(view.groups), 'group')}" * bool(view.settings.group_by)
    return (
        f"{counted(len(view.outlook.table), 'eligible fund')}{groups}, measured against {' and '.join(against)} "
        f"on {formats.span(history.panel.months[history.rows(view.last_row)])}"
    )


def _screens(view: RankingView) -> list[str]:
    screens = [screen["description"] for screen in view.history.screened.report]
    return [f"Screened out: {'; '.join(screens)}."] * bool(screens)


def _flags(view: RankingView) -> list[Paragraph]:
    simulated = [Paragraph(alerts.SIMULATED, "Simulated data.")] * view.simulated
    return [*simulated, *alerts.serious_doubts(view.doubts), *map(Paragraph, view.warnings)]


def _stamp(view: RankingView) -> str:
    in_doubt = any(doubt.serious for doubt in view.doubts)
    return alerts.stamp(simulated=view.simulated, look_ahead=view.history.looks_ahead, in_doubt=in_doubt)


def _edge(edge: float, works: bool) -> str:
    """Not in brackets, which an accountant reads as a loss."""
    return rate(edge) + "?" * (not works)


def _range(low: float, high: float) -> str:
    return f"{rate(low)} to {rate(high)}"


def _heading(view: RankingView) -> str:
    return (
        f"{'SIMULATED data: ranking' if view.simulated else 'Ranking'} for {view.month}: {_description(view)}"
    )


def _few_leaders(view: RankingView, top: int | None) -> list[FundOutlook]:
    groups = len(view.groups)
    each = top or (min(_TOP_IN_GROUP, max(1, _SCREENFUL // groups)) if groups else _SCREENFUL)
    return list(view.leaders(each).values())


def _listed(funds: list[FundOutlook]) -> TextTable:
    rows = [
        {
            "Fund": formats.shortened(fund.fund, 40),
            **({"Group": formats.shortened(fund.group, 24)} if fund.group else {}),
            "Rank": f"{fund.rank:,}/{fund.peers:,}" if fund.group else f"{fund.rank:,}",
            "Edge": _edge(fund.edge, fund.works),
            "80% range": _range(fund.low, fund.high),
            "Past alpha": rate(fund.past_alpha, signed=False),
            "Cautions": ", ".join(_SHORTER.get(caution.label, caution.label) for caution in fund.cautions),
        }
        for fund in funds
    ]
    key = "Edge: the alpha a year to expect beyond a typical fund of the same risk."
    unproven = "With a ?, it is unproven." * (not all(fund.works for fund in funds))
    return TextTable(" ".join(filter(None, [key, unproven, words.reversals(*funds)])), pd.DataFrame(rows))


def text_tables(view: RankingView) -> list[TextTable]:
    """Either may be printed alone, so each has the warnings, and the verdict is in the caption above the edges."""
    funds, flags = _listed(_few_leaders(view, None)), [*map(alerts.as_line, _flags(view))]
    notes = [*flags, funds.caption, *_screens(view), *view.notes]
    tables = [TextTable(f"{_heading(view)}. {verdict(view)}", funds.cells, [*map(spelled, notes)])]
    if view.outlook.record.windows:
        caption = f"Track record: {counted(view.outlook.record.windows, 'monthly forecast')}"
        cells = pd.DataFrame(_by_rule(view), columns=_RULE_HEADERS)
        tables.insert(0, TextTable(caption, cells, [*map(spelled, flags), _record_note(view)]))
    return tables


def brief(view: RankingView, top: int | None) -> Brief:
    groups, funds = len(view.groups), _few_leaders(view, top)[: None if top else _SCREENFUL]
    notes = [*_screens(view), *view.notes]
    if more := groups and groups - len({fund.group for fund in funds}):
        notes.insert(0, f"The page and the table have {counted(more, 'more group')}.")
    if kinds := ", ".join(doubt.kind for doubt in view.doubts if not doubt.serious):
        notes.append(f"The page explains some lesser doubts about the data ({kinds}).")
    return Brief(
        _heading(view),
        alarms=[str(doubt) for doubt in view.doubts if doubt.serious],
        verdict=verdict(view),
        tables=[_listed(funds)],
        notes=[" ".join(notes)] * bool(notes),
        warnings=view.warnings,
    )


def _top_table(view: RankingView, funds: dict[int, FundOutlook], anchors: Mapping[int, str]) -> Table:
    """``funds`` are of one group."""
    first, ends = next(iter(funds.values())), np.array([(fund.low, fund.high) for fund in funds.values()])
    # One wild fund would shrink every other range to a dot, so its own runs off the scale.
    reach = 3 * np.median(np.abs(ends).max(axis=1))
    scale = np.clip([min(0, ends.min()), max(0, ends.max())], -reach, reach)
    sized, faint = view.history.particulars.aum is not None, "" if first.works else "faint"

    def row(column: int, fund: FundOutlook) -> Row:
        zero, low, edge, high = np.interp([0, fund.low, fund.edge, fund.high], scale, [3, 97]).round(1)
        cells: list[Cell | str] = [
            f"{fund.rank:,}",
            Cell(_edge(fund.edge, fund.works), emphasis=faint or "strong"),
            Cell(_range(fund.low, fund.high), emphasis=faint),
            Cell("", whisker=(zero, low, edge, high)),
            *(Cell(rate(part), emphasis=faint) for part in (fund.long_record, fund.last_year)),
            rate(fund.past_alpha, signed=False),
            *[formats.compact(fund.aum) if np.isfinite(fund.aum) else formats.MISSING] * sized,
            "; ".join(caution.label for caution in fund.cautions),
        ]
        colour = words.SAID if faint else words.EARNED
        return Row(formats.shortened(fund.fund), cells, colour, link=anchors.get(column, ""))

    headers = ["Fund", "Rank", "Edge, unproven" if faint else "Edge", "80% range", "", "From its long record"]
    headers += ["From its last year", "Past alpha", *["Assets"] * sized, "Cautions"]
    title = first.group and f"{formats.shortened(first.group)}: {counted(first.peers, 'fund')}"
    slight = "The edges are tiny: there is little to choose between these funds." * (first.edge < _SLIGHT)
    record = first.group and _group_note(view, first)
    note = " ".join(filter(None, [record, words.unlearnt_in_group(first), slight, words.reversals(first)]))
    return Table(title, headers, [*starmap(row, funds.items())], note, text_columns=[len(headers) - 2])


def _group_note(view: RankingView, fund: FundOutlook) -> str:
    if (own := view.outlook.record.groups.get(fund.group)) is None or not own.windows:
        return "This group has no track record."
    worked = "has worked" if view.outlook.record.works_in(fund.group) else "has not been shown to work"
    return (
        f"Ranking {worked} in this group: highest fifth less "
        f"lowest, it said {rate(own.said)} and earned {rate(own.earned)} a year (t = {t_ratio(own.t)}, "
        f"{counted(own.windows, 'forecast')}). {words.late_exposure(own)}"
    ).rstrip()


def _top_funds(view: RankingView, funds: dict[int, FundOutlook], anchors: Mapping[int, str]) -> list[Block]:
    by_group = groupby(funds.items(), key=lambda item: item[1].group)
    tables = [_top_table(view, dict(own), anchors) for _, own in by_group]
    return [Paragraph(f"{_EDGE} A fund's name leads to its page.", emphasis="note"), *tables]


def _cautions(funds: Iterable[FundOutlook]) -> list[Block]:
    rows = [
        Row(formats.shortened(fund.fund), [" ".join(caution.text for caution in fund.cautions)])
        for fund in funds
        if fund.cautions
    ]
    return [Table("", [], rows, prose=True, fold_after=_TOP)] if rows else []


def _by_rule(view: RankingView) -> list[list[str]]:
    return [
        [
            label,
            rate(own["said"]) if name in ("outlook", "past_alpha") else "",
            rate(own["earned"]),
            t_ratio(own["t"]),
            formats.number(own["rank_correlation"]),
        ]
        for name, label in _RULES.items()
        for own in [view.outlook.record.scores.loc[name]]
    ]


def _record_note(view: RankingView) -> str:
    return (
        f"Highest fifth less lowest, alpha a year. {percent(view.outlook.record.in_range, 0)} of the funds ended "
        f"inside their 80% range. Ranking counts as shown to work if OUTLOOK's t is {LEAST_T} or more, over "
        f"{LEAST_WINDOWS} forecasts or more, and stays so net of the factors' returns in the two months before."
    )


def _record(view: RankingView) -> list[Block]:
    if not view.outlook.record.windows:
        return []
    rules = [Row(label, [*cells]) for label, *cells in _by_rule(view)]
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
        ["Group", "Said", "Earned", "t", "Forecasts", "Shown to work"],
        groups,
        "Among many groups a few pass by luck, so none counts unless the whole does.",
    )
    by_rule = Table("Against other ways to rank", _RULE_HEADERS, rules, _record_note(view))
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
    descriptions = [f"{_description(view)}.", *_screens(view)]
    return {"title": title, "stamp": _stamp(view), "descriptions": descriptions, "flags": _flags(view)}


def page(view: RankingView, top: int | None) -> str:
    funds = view.leaders(top or (_TOP_IN_GROUP if view.settings.group_by else _TOP))
    best_first = sorted(funds, key=lambda column: funds[column].rank)
    anchors = {column: f"fund-{column}" for column in best_first[:_MOST_PAGES]}
    first_row = max(0, view.last_row + 1 - max(_MONTHS_DRAWN, view.history.length))
    sections = [
        Section("top-funds", "Top funds", _top_funds(view, funds, anchors)),
        Section("cautions", "Cautions", _cautions(funds.values())),
        Section("record", "Track record", _record(view)),
        Section("all", "All funds", [_all_funds(view)]),
        Section("notes", "How to read this", [*map(Paragraph, _notes(view))]),
    ]
    fund_pages = [
        (
            anchors[profile.column],
            profile.name,
            fund_blocks(profile, [], first_row, lambda twin: anchors.get(twin, ""), view.outlook),
        )
        for profile in profiles(view.selected, list(anchors), first_row)
    ]
    return render(
        "ranking.html",
        **_head(view, f"Fund ranking for {formats.month(view.month)}"),
        summary=words.track_record_blocks(view.outlook),
        sections=[section for section in sections if section.blocks],
        fund_pages=fund_pages,
        script=script("scorecard.js"),
    )


def track_record_page(view: RankingView) -> str:
    return render("fund.html", **_head(view, "Track record"), body=words.track_record_blocks(view.outlook))


def fund_page(view: RankingView, name: str) -> FundPage:
    [profile] = profiles(view.selected, [view.selected.data.column(name)])
    blocks = fund_blocks(profile, [], 0, outlook=view.outlook, alone=True)
    return FundPage(profile.name, _stamp(view), _flags(view), [], blocks)


def write_workbook(view: RankingView, path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    lines = [("Warning", alerts.as_line(flag)) for flag in _flags(view)]
    lines += [
        ("Verdict", verdict(view)),
        ("Ranking", f"For {formats.month(view.month)}: {_description(view)}."),
    ]
    lines += [("How to read it", note) for note in (*_screens(view), _EDGE, *_notes(view))]
    write_tables(path, {**tables, "Notes": pd.DataFrame(lines, columns=["topic", "note"])}, opens_on="Notes")
