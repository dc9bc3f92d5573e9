"""The latest picks, overlap, holding periods, and stakes in funds that stopped reporting."""

import numpy as np
import pandas as pd

from backtest.analytics.holdings import first_months, overlap, spells
from backtest.analytics.labels import TOP, level_label, listed
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.config.wording import counted
from backtest.errors import command, mention
from backtest.report import formats
from backtest.report.blocks import Block, Cell, Columns, Paragraph, Row, Section, Table
from backtest.report.comparison import Comparison, Portfolio, Role, families
from backtest.report.formats import MISSING, number, percent, small_probability
from backtest.report.held import Held
from backtest.report.sections.rows import abreast, rows
from backtest.report.study_view import StudyView

_PICKS_NAMED, _PICKS_SHOWN = 5, 8
_METHODS_ABREAST = 10


def section(view: StudyView) -> Section:
    comparison, held = view.comparison, view.held
    blocks: list[Block] = [
        Paragraph(
            "What each method held in the last month of the record, strongest evidence first, with the weight at "
            "each level. Past alpha is a year's, by least squares on the last window, and is no forecast; † marks one "
            "that a single month makes half of. The q-value, from when the fund was last selected, is the lowest "
            f"level at which a fund passes. For next month's portfolio, use {command('select')}.",
            "Latest picks.",
            "lead",
        ),
        Columns([_picks(view, family) for family in families(comparison.selections)], layout="lists"),
    ]
    overlaps = [
        part
        for level, group in _by_level(comparison).items()
        if len(group) > 1
        for part in abreast(_overlap(level, group, held), _METHODS_ABREAST)
    ]
    if overlaps:
        text = "Of the funds a row's method held, the percentage that the column's held in the same month."
        blocks += [Paragraph(text, "Overlap.", "lead"), Columns(overlaps)]
    return Section("holdings", "Holdings", [*blocks, _periods(comparison, held)])


def latest_picks(family: list[Portfolio], held: Held) -> pd.DataFrame:
    """Alpha, q-value and whether it has stopped, by fund; strongest evidence first."""
    picks = (
        pd.concat([held.latest[portfolio] for portfolio in family]).drop_duplicates("fund").set_index("fund")
    )
    picks = picks[["alpha", "q_value"]].assign(stopped=picks["status"] == "stopped")
    return picks.sort_values(["stopped", "q_value", "alpha"], ascending=[True, True, False])


def leaders_funds(leader: Portfolio | None, held: Held) -> list[Paragraph]:
    """For the first screen."""
    if leader is None or (picks := latest_picks([leader], held)).empty:
        return []
    names = [formats.shortened(name) for name in picks.index[:_PICKS_NAMED]]
    text = (
        f"The strongest evidence was for {listed(names)}." if len(picks) > len(names) else f"{listed(names)}."
    )
    # A cap can leave most of the money idle in a month that does not count as one in cash.
    cash_then = 1 - held.latest[leader]["weight"].sum()
    mean_cash = 1 - held.stakes[leader].weights.sum() / len(leader.months)
    if max(cash_then, mean_cash) >= 0.005:
        text += f" Cash was {percent(cash_then, 0)} of it then, and {percent(mean_cash, 0)} on average."
    heading = f"In {formats.month(leader.months[-1])}, {leader.label} held {counted(len(picks), 'fund')}."
    return [Paragraph(text, heading, "note")]


def _picks(view: StudyView, family: list[Portfolio]) -> Block:
    comparison, held = view.comparison, view.held
    title, picks = (
        f"{family[0].family}, {formats.month(family[0].run.months[-1])}",
        latest_picks(family, held),
    )
    if picks.empty:
        last = max(held.stakes[portfolio].months.max(initial=-1) for portfolio in family)
        history = f"It last held a fund in {formats.month(comparison.months[last])}."
        state = "Wiped out." if all(portfolio.wiped_out for portfolio in family) else "No fund at any level."
        return Table(title, [], [], f"{state} {history if last >= 0 else 'It never held a fund.'}")
    weights = [held.latest[portfolio].set_index("fund")["weight"].to_dict() for portfolio in family]
    found, ranks = view.afterwards.get(family[0].run), family[0].role is Role.RANKING_RULE

    def past_alpha(fund: str) -> str:
        if found is None or found.last is None:
            return MISSING
        past, column = found.last.past_alphas, found.last.data.funds.get_loc(fund)
        return formats.fine_percent(past.alpha[column]) + "†" * bool(past.decisive_month[column] >= 0)

    body = [
        Row(
            f"{fund} (stopped reporting)" if stopped else fund,
            [past_alpha(fund), formats.fine_percent(q_value) if ranks else small_probability(q_value)]
            + [formats.fine_percent(weight[fund]) if fund in weight else "–" for weight in weights],
        )
        for fund, _, q_value, stopped in picks.itertuples()
    ]
    headers = [
        "Fund",
        "Past alpha",
        "In the top" if ranks else "q-value",
        *("Weight" if p.level == TOP else f"At {level_label(p.level)}" for p in family),
    ]
    note = f"{counted(len(picks), 'fund')} held"
    if stopped_funds := int(picks["stopped"].sum()):
        note += f". {stopped_funds:,} of them stopped reporting, and come last"
    return Table(title, headers, body, note + ".", fold_after=_PICKS_SHOWN)


def _by_level(comparison: Comparison) -> dict[float, list[Portfolio]]:
    return {level: [p for p in comparison.selections if p.level == level] for level in comparison.levels}


def _overlap(level: float, group: list[Portfolio], held: Held) -> Table:
    def cell(portfolio: Portfolio, other: Portfolio) -> Cell:
        if other is portfolio:
            return Cell("–", emphasis="faint")
        share = overlap(held.stakes[portfolio].pairs, held.stakes[other].pairs)
        return (
            Cell(MISSING, emphasis="faint") if np.isnan(share) else Cell(number(100 * share, 0), shade=share)
        )

    body = [Row(p.family, [cell(p, other) for other in group], p.colour) for p in group]
    return Table(
        "" if level == TOP else f"At level {level_label(level)}", ["", *(p.family for p in group)], body
    )


def _periods(comparison: Comparison, held: Held) -> Table:
    def cells(portfolio: Portfolio) -> list[str]:
        stake, last = held.stakes[portfolio], portfolio.run.months[-1].ordinal - comparison.months[0].ordinal
        if not len(stake.funds):
            return ["0", *[MISSING] * 4, "0", "0", percent(0)]
        lengths, ends = spells(stake.pairs)
        stopped = stake.where("stopped")
        return [
            number(len(np.bincount(stake.funds).nonzero()[0]), 0),
            number(float(np.median(lengths)), 1),
            number(lengths.mean(), 1),
            str(lengths.max()),
            percent((ends == last).mean(), 0),
            number(len(stake.where("skipped").funds), 0),
            number(len(stopped.funds), 0),
            percent(
                stopped.weights[first_months(stopped.pairs)].sum() * MONTHS_A_YEAR / len(portfolio.months)
            ),
        ]

    headers = [
        "Portfolio",
        "Funds",
        "Median",
        "Mean",
        "Longest",
        "Still held",
        "Skipped",
        "Stopped",
        "Stopped weight a year",
    ]
    groups = [
        ("Ever held", 1),
        ("Unbroken holding periods, months", 4),
        ("Stakes with no reported return", 3),
    ]
    note = (
        "Periods still running at the end count at their length so far. A stake is one fund in one month. Those "
        f"with no return earn the risk-free rate, unless the fund stopped for good and {mention('exit_return')} "
        "is in use. The last column counts a stopped stake once, however long it stays. Funds often stop after "
        "losses that they never report: a 10% loss on each would take about a tenth of the last column off the "
        "annual return."
    )
    return Table(
        "Holding periods, and funds that stopped reporting",
        headers,
        rows(comparison.portfolios, cells),
        note,
        groups,
    )
