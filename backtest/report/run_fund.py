"""What a backtest knows of one fund, as its page."""

import numpy as np

from backtest.analytics.fund_data import numbered
from backtest.analytics.labels import listed
from backtest.analytics.profile import profiles
from backtest.analytics.windows import Selected
from backtest.config.wording import counted
from backtest.errors import InputError
from backtest.report import formats
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison, Portfolio, Role, Run, families
from backtest.report.fund_page import FLATTERED, FundPage, Trail, fund_blocks, shown_q_values
from backtest.report.sections import overview
from backtest.store.tables import RunTables


def fund_page(result: RunTables, name: str) -> FundPage:
    data, comparison = result._fund_data, Comparison([result])
    column, [run] = data.column(name), comparison.runs
    scores, selected = _scores(run, column)
    held = _months_held(run, column)
    # One chart a method, at the level that held the fund longest.
    shown = [max(family, key=lambda portfolio: held[portfolio].sum()) for family in families(run.selections)]
    trails = [
        _trail(portfolio, scores[run.tested_by(portfolio.method)], held[portfolio]) for portfolio in shown
    ]
    standing = _standing(run, held, was_tested=selected.groups[column] >= 0)
    if (last_row := data.last_rows[column]) < len(data.months) - 1:
        standing.append(
            Paragraph(f"It has no return after {formats.month(data.months[last_row])}.", emphasis="flag")
        )
    outlook = result._outlook(selected.window.stop - 1)
    if outlook is None:
        text = "This run was saved before fundsieve kept who passed its screens, and its data cannot tell. Repeat it."
        standing.append(Paragraph(text, "No edge or rank.", "note"))
    [profile] = profiles(selected, [column])
    blocks = fund_blocks(profile, trails, 0, outlook=outlook, alone=True)
    return FundPage(profile.name, comparison.stamp, overview.flags(comparison), standing, blocks)


def _scores(run: Run, column: int) -> tuple[dict[str, np.ndarray], Selected]:
    """Each method's alpha and q-value in force in every month; and the last selection that tested the fund."""
    settings, first_row = run.info["settings"], len(run.result._fund_data.months) - len(run.result.factors)
    scores = {method: np.full((len(run.months), 2), np.nan) for method in settings["methods"]}
    last = last_tested = None
    for last in run.result._selections():
        in_force = slice(last.row - first_row, last.row - first_row + settings["rebalance_every"])
        for method, own in last.scores.items():
            for place in np.flatnonzero(own.funds == column):
                scores[method][in_force], last_tested = (own.alpha[place], own.q_value[place]), last
    if (selected := last_tested or last) is None:
        raise InputError(
            "This run tested no fund, so there are no peers to show one beside. Use another run."
        )
    return scores, selected


def _months_held(run: Run, column: int) -> dict[Portfolio, np.ndarray]:
    data = run.result._fund_data
    held = {portfolio: np.zeros(len(run.months), bool) for portfolio in run.portfolios}
    for part in run.result._parts("holdings"):
        own = part[part["fund"] == data.funds[column]]
        for portfolio, rows in run.rows_of(own).items():
            held[portfolio][numbered(own["month"], run.month_names)[rows]] = True
    return held


def _trail(portfolio: Portfolio, scores: np.ndarray, held: np.ndarray) -> Trail:
    run = portfolio.run
    shown = shown_q_values(scores[:, 0], scores[:, 1], portfolio.role is Role.RANKING_RULE)
    return Trail(portfolio.label, portfolio.colour, run.months, shown, run.cuts_of(portfolio), held, "held")


def _standing(run: Run, held: dict[Portfolio, np.ndarray], *, was_tested: bool) -> list[Paragraph]:
    record = f"{counted(len(run.months), 'month')} from {formats.span(run.months)}"
    if not was_tested:
        return [Paragraph(f"It was not eligible in any of the {record}.", "Never tested.", "answer")]
    holders = [family for family in families(run.selections) if any(held[p].any() for p in family)]
    if not holders:
        return [Paragraph(f"No portfolio held it in the {record}.", "Tested, but never picked.", "answer")]
    still = [family[0].family for family in holders if any(held[p][-1] for p in family)]
    last = max(np.flatnonzero(held[p]).max(initial=0) for family in holders for p in family)
    when = formats.month(run.months[last])
    heading = f"Held by {listed(still)} at the end, in {when}." if still else f"Last held in {when}."
    longest = [max(family, key=lambda portfolio: held[portfolio].sum()) for family in holders]
    counts = listed([f"{portfolio.label} held it for {held[portfolio].sum()}" for portfolio in longest])
    return [
        Paragraph(f"Of the {record}, {counts}.", heading, "answer"),
        Paragraph(FLATTERED, emphasis="advice"),
    ]
