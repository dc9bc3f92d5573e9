"""What the paper says of a proposal, in the same words in the page, the workbook and the terminal."""

import numpy as np
import pandas as pd

from backtest.analytics.labels import level_label, listed
from backtest.config.wording import counted
from backtest.errors import mention, spelled
from backtest.report import alerts, formats
from backtest.report.blocks import Paragraph
from backtest.report.formats import number, percent
from backtest.report.setting_words import rules_in_words
from backtest.selection.proposal import Proposal, promises_fdr
from backtest.selection.review import DROPPED, NEW, false_picks

_NONE_PASSED = "No fund passed the test, which takes a q-value within {:.3g}."


def stamp(proposal: Proposal) -> str:
    look_ahead = proposal.mandate.history.looks_ahead
    return alerts.stamp(
        simulated=proposal.remarks.simulated, look_ahead=look_ahead, in_doubt=proposal.in_doubt
    )


def flags(proposal: Proposal) -> list[Paragraph]:
    remarks = proposal.remarks
    simulated = [Paragraph(alerts.SIMULATED, "Simulated data.")] * remarks.simulated
    return [
        *alerts.serious_doubts(remarks.doubts),
        *simulated,
        *(Paragraph(text, "Warning.") for text in remarks.warnings),
    ]


def description(proposal: Proposal) -> str:
    history, settings = proposal.mandate.history, proposal.settings
    panel = history.panel
    factors = counted(len(panel.factor_names), "factor") if panel.factor_names else "no observed factors"
    currency = f", in {panel.currencies.of_study}" if panel.currencies.of_study else ""
    eligible = counted(proposal.eligible.sum(), "eligible fund")
    rules = rules_in_words(vars(settings), settings.rules_in_force())
    return (
        f"{proposal.label} chose among {eligible} of {len(panel.funds):,}, on their "
        f"returns from {formats.span(panel.months[history.rows(proposal.last_row)])}{currency}, with {factors}."
        f"{f' Rules: {rules}.' if rules else ''}"
    )


def money(amount: float, currency: str) -> str:
    return f"{number(amount, 0 if abs(amount) >= 100 else 2)} {currency}".strip()


def decision(proposal: Proposal) -> Paragraph:
    """What to hold, and what to trade."""
    count, month = len(proposal.choice.weights), formats.month(proposal.month)
    heading = f"Hold {counted(count, 'fund')} in {month}" if count else f"Hold cash in {month}"
    if count and proposal.cash >= 0.005:
        heading += f", and {percent(proposal.cash, 0)} in cash"
    if proposal.in_doubt:
        heading = (
            f"Do not act on this until the doubt is settled. At face value: {heading[0].lower()}{heading[1:]}"
        )
    sentences = [] if false_picks(proposal).covered else [_NONE_PASSED.format(proposal.cut)]
    if proposal.orders is not None and proposal.held is not None:
        sides = []
        for action in ("sell", "buy"):
            if len(trades := proposal.orders["trade"][proposal.orders["action"] == action].abs()):
                value, size = proposal.held.value, percent(trades.sum())
                size = (
                    size
                    if value is None
                    else f"{money(trades.sum() * value, proposal.held.currency)}, {size}"
                )
                sides.append(f"{counted(len(trades), {'sell': 'sale', 'buy': 'purchase'}[action])} ({size})")
        shortfall = _shortfall(proposal)
        trading = "The orders make" if shortfall else "That takes"
        sentences += [f"{trading} {listed(sides) or 'no trade'}.", *shortfall]
    return Paragraph(spelled(" ".join([*sentences, *_false_picks(proposal)])), heading + ".", "verdict")


def _shortfall(proposal: Proposal) -> list[str]:
    """Where the least trade size stops the orders from reaching the portfolio."""
    if proposal.all_orders is None or not proposal.settings.min_trade:
        return []
    after = proposal.own_rows(proposal.all_orders).set_index("fund")["weight"]
    if np.allclose(after, proposal.choice.weights.reindex(after.index, fill_value=0.0), rtol=0):
        return []
    return [
        f"As small trades are left out, you would hold {counted((after > 0).sum(), 'fund')} "
        f"and {percent(max(0.0, 1 - after.sum()), 0)} in cash instead."
    ]


def about(expected: float) -> str:
    return "under 1" if expected <= 0.5 else f"about {expected:,.0f}"


def _false_picks(proposal: Proposal) -> list[str]:
    found, level = false_picks(proposal), level_label(proposal.choice.level)
    picks = counted(found.covered, "pick")
    if proposal.in_doubt:
        sentences = ["With the data in doubt, any number of the picks may have no skill."] * bool(
            found.covered
        )
    elif not found.covered:
        sentences = []
    elif found.expected is None:
        sentences = [
            f"This ranking rule holds the top {level}, and says nothing of how many picks are false."
        ]
    elif not promises_fdr(proposal.mandate, proposal.tested_by):
        sentences = [
            f"Luck alone could account for {about(found.expected)} of the {picks}, as IND makes no allowance for the "
            "number of funds tested."
        ]
    elif proposal.is_measured:
        sentences = [
            f"Expect {about(found.expected)} of the {picks} to be false, with no true alpha: the cut of "
            f"{proposal.cut:.3g} on q-values was measured on these funds to meet the level of {level}."
        ]
    else:
        sentences = [
            f"If the level of {level} holds on these funds, expect {about(found.expected)} of the {picks} to be "
            "false, with no true alpha. It can be far more, as the cut is simply the level; "
            f"{mention('level_rule', 'measured')} finds one that meets it."
        ]
    if proposal.is_measured and (proposal.in_doubt or not found.covered):
        sentences.append(f"The cut that was measured for the level of {level} is {proposal.cut:.3g}.")
    if found.kept:
        kept = counted(found.kept, "fund")
        sentences.append(f"The keep level retains {kept} with weaker evidence, which no level covers.")
    return sentences


def what_changed(changes: pd.DataFrame | None) -> str:
    if changes is None:
        return "There is no earlier month to compare with."
    new, dropped = (int((changes["change"] == change).sum()) for change in (NEW, DROPPED))
    if not new + dropped:
        return "Nothing: no fund has begun or ceased to pass the test."
    return f"Funds that newly pass the test: {new:,}. Funds that no longer do: {dropped:,}."
