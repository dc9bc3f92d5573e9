"""What the paper says to do, in the same words in the page, the workbook and the terminal."""

import numpy as np
import pandas as pd

from backtest.analytics.labels import listed
from backtest.config.settings import Terms
from backtest.config.wording import counted
from backtest.errors import with_marks
from backtest.report import alerts, formats
from backtest.report.blocks import Paragraph
from backtest.report.formats import number, percent
from backtest.report.setting_words import rules_in_words
from backtest.selection.proposal import Proposal
from backtest.selection.review import DROPPED, LIMIT, NEW

_KINDS = {"sell": "sale", "buy": "purchase", "withdraw": "withdrawn order"}
_SAME_FUNDS = ": no change of funds"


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
        *(Paragraph(with_marks(text), "Warning.") for text in remarks.warnings),
    ]


def description(proposal: Proposal) -> str:
    history, settings = proposal.mandate.history, proposal.settings
    panel = history.panel
    factors = counted(len(panel.factor_names), "factor") if panel.factor_names else "no observed factors"
    currency = f", in {panel.currencies.of_study}" if panel.currencies.of_study else ""
    eligible = counted(proposal.eligible.sum(), "eligible fund")
    rules = rules_in_words(
        vars(settings), settings.rules_in_force() | Terms.pick(vars(settings)).terms_in_force()
    )
    return (
        f"{proposal.label} {'chose among' if proposal.dealing.is_rebalancing else 'reviewed'} {eligible} of "
        f"{len(panel.funds):,}, on their returns from {formats.span(panel.months[history.rows(proposal.last_row)])}"
        f"{currency}, with {factors}.{f' Rules: {rules}.' if rules else ''}"
    )


def money(amount: float, currency: str = "") -> str:
    return f"{number(amount, 0 if abs(amount) >= 100 or not amount else 2)} {currency}".strip()


def size(proposal: Proposal, weight: float) -> str:
    """An amount, where the holdings are amounts."""
    value = proposal.dealing.value
    return formats.fine_percent(weight) if value is None else money(weight * value)


def between(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"


def _total(proposal: Proposal, trades: pd.Series) -> str:
    weight, dealing = trades.abs().sum(), proposal.dealing
    amount = "" if dealing.value is None else f"{money(weight * dealing.value, dealing.currency)}, "
    return amount + percent(weight)


def decision(proposal: Proposal) -> Paragraph:
    """What to hold, and what to trade."""
    count, month, dealing = len(proposal.choice.weights), formats.month(proposal.month), proposal.dealing
    holding = counted(count, "fund") if count else "cash"
    cash = f", and {percent(proposal.cash, 0)} in cash" * bool(count and proposal.cash >= 0.005)
    if not dealing.is_rebalancing:
        due = counted(len(proposal.due), "earlier purchase")
        heading = (
            f"Send {due} in {month}, and no new orders"
            if len(proposal.due)
            else f"Place no new orders in {month}"
        )
        sentences = [f"Funds are next chosen in {formats.month(dealing.next_rebalancing)}."]
    else:
        is_reached = dealing.filled_by == proposal.month or proposal.held is None
        moves = _in_and_out(proposal)
        if is_reached or moves == _SAME_FUNDS:
            heading = f"Hold {holding} in {month}{cash}{moves}"
        else:
            heading = f"Move to {holding}{cash}{moves}"
        sentences = [*_nothing_picked(proposal), *_trades(proposal)]
    if proposal.in_doubt:
        heading = (
            f"Do not act on this until the doubt is settled. At face value: {heading[0].lower()}{heading[1:]}"
        )
    return Paragraph(" ".join([*sentences, *_to_send(proposal), *_waits(proposal)]), heading + ".", "verdict")


def _in_and_out(proposal: Proposal) -> str:
    if proposal.held is None or proposal.held.weights.empty or proposal.choice.weights.empty:
        return ""
    now, after = set(proposal.held.weights.index), set(proposal.choice.weights.index)
    moves = [f"{len(funds):,} {way}" for way, funds in (("in", after - now), ("out", now - after)) if funds]
    return f": {', '.join(moves)}" if moves else _SAME_FUNDS


def _nothing_picked(proposal: Proposal) -> list[str]:
    q_values = proposal.choice.target.selected.q_value
    if proposal.settings.holds_a_number or proposal.ranks:
        return ["No fund could be ranked high enough."] * (not len(q_values))
    if (q_values <= proposal.cut).any():
        return []
    return [f"No fund passed the test, which takes a q-value within {proposal.cut:.3g}."]


def _sides(proposal: Proposal, orders: pd.DataFrame, column: str) -> str:
    return listed(
        [
            f"{counted(len(sizes), kind)} ({_total(proposal, sizes)})"
            for action, kind in _KINDS.items()
            if len(sizes := orders[column][orders["action"] == action])
        ]
    )


def _trades(proposal: Proposal) -> list[str]:
    if (orders := proposal.orders) is None:
        return []
    shortfall, sides = _shortfall(proposal), _sides(proposal, orders, "trade") or "no new order"
    return [f"{'The orders make' if shortfall else 'That takes'} {sides}.", *shortfall]


def _to_send(proposal: Proposal) -> list[str]:
    """Unless that is just this month's orders, in full."""
    orders = proposal.instructions[proposal.instructions["action"] != "withdraw"]
    if proposal.due.empty and np.allclose(orders["to_send"], orders["trade"], rtol=0):
        return []
    now = _sides(proposal, orders[orders["to_send"] != 0], "to_send")
    earlier = f", with the cash that has arrived for {len(proposal.due):,} decided earlier"
    return [f"Send now {now}{earlier * bool(len(proposal.due))}." if now else "Nothing can be sent yet."]


def _shortfall(proposal: Proposal) -> list[str]:
    """Where the orders stop short of the portfolio, as small ones are left out."""
    after, wanted = proposal.dealing.settled.align(proposal.choice.weights, fill_value=0.0)
    settings = proposal.settings
    if not (settings.min_trade or settings.trade_band) or np.allclose(after, wanted, rtol=0):
        return []
    return [
        f"As small trades are left out, you would hold {counted((after > 0).sum(), 'fund')} "
        f"and {percent(max(0.0, 1 - after.sum()), 0)} in cash, at weights a little off those shown."
    ]


def _waits(proposal: Proposal) -> list[str]:
    """Earlier orders that are still open, and how long it takes to fill them all."""
    dealing, sentences = proposal.dealing, []
    orders = dealing.orders
    if sent := len(proposal.open_orders) - len(proposal.due):
        sentences.append(
            f"{counted(sent, 'order')} from earlier months {'is' if sent == 1 else 'are'} still open; send none twice."
        )
    if late := int((orders["month_filled"] > proposal.month).sum()):
        last = between(formats.month(orders["earliest_filled"].max()), formats.month(dealing.filled_by))
        unknown = ", as purchase dates are unknown" * (" to " in last)
        sentences.append(f"Dealing terms hold up {counted(late, 'order')}, the last until {last}{unknown}.")
    if orders["unfilled"].any():
        sentences.append(f"No cash is in sight for some purchases ({_total(proposal, orders['unfilled'])}).")
    return sentences


def what_changed(changes: pd.DataFrame | None) -> str:
    if changes is None:
        return "There is no earlier month to compare with."
    if changes.empty:
        return "Nothing: chosen afresh, the picks would be the same as last month."
    new, dropped = (int((changes["change"] == change).sum()) for change in (NEW, DROPPED))
    displaced = int(((changes["change"] == DROPPED) & (changes["cause"] == LIMIT)).sum())
    still = f", of which {displaced:,} still {'passes' if displaced == 1 else 'pass'} the test" * bool(
        displaced
    )
    return f"If funds were chosen afresh each month, {new:,} would come in and {dropped:,} go out{still}."
