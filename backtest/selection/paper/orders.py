"""The committee's own money: the orders and their dates, the cash until they are filled, and what was earned."""

import math

import pandas as pd

from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Block, Cell, Columns, Figure, Paragraph, Row, Section, Table
from backtest.report.formats import percent
from backtest.report.sections.rows import return_cell
from backtest.selection import review
from backtest.selection.paper.fund_tables import (
    BLANK,
    Anchors,
    Column,
    Record,
    excerpt,
    figure,
    fund_table,
    reason,
    some_of_each,
    weight,
    why_held,
)
from backtest.selection.paper.words import between, money, size
from backtest.selection.proposal import Proposal

SHADE = 0.4
_FIRST_PAGE_ROWS = 6
_SMALL = 0.001
_UNKNOWN_DATES = (
    "Some purchase dates are unknown, so a range runs from those stakes having served their lock-up to their "
    "having just been bought."
)


def _month(month: str | pd.Period) -> str:
    return BLANK if pd.isna(month) or not str(month) else formats.month(month)


def fills(order: Record) -> str:
    if (latest := _month(order["month_filled"])) == BLANK:
        return "no cash in sight" if order["action"] == "buy" else BLANK
    return between(_month(order["earliest_filled"]).replace(BLANK, latest), latest)


def _action(order: Record) -> Cell:
    if order["action"] == "withdraw":
        return Cell(f"Withdraw {'sale' if order['trade'] > 0 else 'purchase'}", emphasis="flagged")
    if order["action"] == "keep":
        return Cell("Keep")
    if order["trade"] < 0:
        return Cell("Trim" if order["weight"] > 0 else "Sell", shade=-SHADE)
    return Cell("Add" if order["current_weight"] > 0 else "Buy", shade=SHADE)


def _unit(proposal: Proposal) -> str:
    return "Size" if proposal.dealing.value is None else proposal.dealing.currency or "Amount"


def _send(proposal: Proposal, order: Record) -> Cell | str:
    """The month; or the amount, where there is cash for only part of a purchase."""
    if (
        order["action"] == "buy"
        and order["to_send"] > 0
        and not math.isclose(order["to_send"], order["trade"], rel_tol=1e-6)
    ):
        return Cell(f"{size(proposal, order['to_send'])} now", emphasis="flagged")
    return _month(order["month_to_send"])


def columns(proposal: Proposal) -> list[Column]:
    return [
        Column("Order", _action),
        Column(_unit(proposal), lambda order: size(proposal, abs(order["trade"]))),
        weight("Now", "current_weight"),
        weight("After"),
        Column("Send", lambda order: _send(proposal, order)),
        Column("Fills", fills),
    ]


def _waits(orders: pd.DataFrame) -> list[Column]:
    return [Column("Waits for", lambda order: order["waits_for"])] * bool((orders["waits_for"] != "").any())


def _why(proposal: Proposal, *, in_full: bool) -> Column:
    def cell(order: Record) -> str:
        if pd.notna(decided := order.get("month_ordered")):
            return f"It was decided in {formats.month(decided)}, and cash has arrived for it."
        if order["action"] == "withdraw":
            return "This month's choice no longer wants this part of an earlier order."
        if order["weight"] > 0 and order["current_weight"] > 0:
            return "It stays, and goes back to its weight."
        if order["trade"] < 0:
            return reason(proposal, order["fund"])
        cautions = proposal.funds["cautions"][proposal.data.column(order["fund"])]
        why = why_held(proposal, order["fund"], in_full=in_full)
        return why + f" Caution: {cautions}." * bool(cautions)

    return Column("Why", cell, is_text=True)


def _dates_note(proposal: Proposal) -> str:
    dealing = proposal.dealing
    waiting = " A purchase that needs a sale's money is sent as that arrives." * (
        dealing.filled_by > dealing.month
    )
    return f"Dates are the start of the month.{waiting}{f' {_UNKNOWN_DATES}' * dealing.is_range}"


def largest(proposal: Proposal, anchors: Anchors) -> list[Table]:
    """For the first page: what there is to do this month or, with nothing, the open orders."""
    if (orders := proposal.instructions).empty:
        earlier = _open_orders(proposal, anchors, _FIRST_PAGE_ROWS)
        return [excerpt(table, len(proposal.open_orders), "The largest") for table in earlier]
    table = _instructions(proposal, anchors, "Orders", _FIRST_PAGE_ROWS)
    return [excerpt(table, len(orders), "The largest of each kind")]


def _instructions(
    proposal: Proposal, anchors: Anchors, title: str, most: int | None, note: str = ""
) -> Table:
    """The largest, with reasons short enough for the first page; or all of them."""
    shown = some_of_each(proposal.instructions, "action", most or len(proposal.instructions))
    return fund_table(
        title,
        shown,
        [*columns(proposal), *_waits(shown), _why(proposal, in_full=most is None)],
        anchors,
        _dates_note(proposal) + note,
    )


def _open_orders(proposal: Proposal, anchors: Anchors, most: int | None = None) -> list[Table]:
    """Those with nothing to send this month."""
    if (earlier := proposal.open_orders.drop(proposal.due.index)).empty:
        return []
    earlier = some_of_each(earlier, "action", most or len(earlier))
    shown = [*columns(proposal), *_waits(earlier)]
    shown.insert(4, Column("Decided", lambda order: _month(order["month_ordered"])))
    return [fund_table("Open orders from earlier months", earlier, shown, anchors, _dates_note(proposal))]


def _cash(proposal: Proposal) -> Table:
    table = proposal.dealing.cash
    moves = table[(table["sold"] + table["bought"] > 0) | (table["cash_earliest"].diff() != 0)]
    is_range = bool((moves["cash"] != moves["cash_earliest"]).any())
    names = ["sold", "bought", "cash", *["cash_earliest"] * is_range]
    body = [
        Row(formats.month(row["month"]), [size(proposal, max(row[name], 0.0)) for name in names])
        for row in moves.to_dict("records")
    ]
    note = "At today's values; nothing moves in the months left out." + (
        " Stakes of unknown date are taken to be locked up, but in the last column, where they are free."
        * is_range
    )
    headers = ["Month", "Sales", "Purchases", "Cash left", *["If free"] * is_range]
    return Table("Cash until every order is filled", headers, body, note)


def redeemable(row: Record, *, settled: bool = False) -> str:
    prefix = "once_filled_" * settled
    return between(percent(row[f"{prefix}at_least"], 0), percent(row[f"{prefix}at_most"], 0))


def liquidity(proposal: Proposal) -> Table:
    title, table, dealing = "How much could be redeemed", review.liquidity(proposal), proposal.dealing
    if table is None:
        return Table(title, [], [], "Not known: no notice periods, dealing dates or lock-ups were given.")
    starts = {False: dealing.month} if proposal.held is not None else {}
    starts |= {True: dealing.filled_by} if dealing.filled_by > dealing.month or not starts else {}
    body = [
        Row(f"Within {counted(row['months'], 'month')}", [redeemable(row, settled=each) for each in starts])
        for row in table.to_dict("records")
    ]
    ends = [between(*map(formats.month, review.all_redeemed(proposal, settled=each))) for each in starts]
    note = "The share that would be cash if everything were ordered out at the start of that month. "
    note += "The later month is that of the last fill. " * (len(starts) > 1)
    note += (
        "Each lock-up runs from its purchase. Gates are not known." + f" {_UNKNOWN_DATES}" * dealing.is_range
    )
    headers = ["", *(f"From {formats.month(month)}" for month in starts.values())]
    return Table(title, headers, [*body, Row("All of it by", ends, starts_group=True)], note)


def _earning_months(proposal: Proposal) -> str:
    return formats.span(pd.period_range(proposal.dealing.since, proposal.month - 1))


def earned_in_all(proposal: Proposal) -> Figure | None:
    """The book's return since the last paper."""
    if (earned := proposal.dealing.earned) is None or proposal.dealing.since == proposal.month:
        return None
    estimated = ", partly estimated" * bool(earned["estimated"].any())
    share = formats.fine_percent(earned["contribution"].sum())
    return Figure(share, f"earned in {_earning_months(proposal)}{estimated}")


def _earned(proposal: Proposal, anchors: Anchors) -> list[Table]:
    if (earned := proposal.dealing.earned) is None or earned_in_all(proposal) is None:
        return []
    funds, others = earned[earned["is_fund"]], earned[~earned["is_fund"] & (earned["contribution"] != 0)]
    total = (
        earned[["contribution", "amount"]].sum().to_frame().T.assign(fund="The whole book", estimated=False)
    )
    table = pd.concat([funds.sort_values("contribution", ascending=False), others, total], ignore_index=True)
    shown = [
        weight("Weight then"),
        figure("Its return", "fund_return", formats.fine_percent),
        Column("Added", lambda row: return_cell(percent(row["contribution"], 2), row["contribution"], 0.005)),
        *[figure(_unit(proposal), "amount", money)] * (proposal.dealing.value is not None),
        *[Column("", lambda row: "No return yet: estimated" * row["estimated"], True)]
        * bool(table["estimated"].any()),
    ]
    note = (
        "From the funds' reported returns. The administrator's figures will differ: correct the book by them."
    )
    links = {name: anchors.get(name, "") for name in funds["fund"]}
    return [fund_table(f"What the book earned in {_earning_months(proposal)}", table, shown, links, note)]


def _small_orders(proposal: Proposal, orders: pd.DataFrame) -> str:
    small = (orders["trade"].abs() < _SMALL) & (orders["weight"] > 0) & (orders["current_weight"] > 0)
    if not (count := int((small & (orders["action"] != "withdraw")).sum())):
        return ""
    return (
        f" {counted(count, 'order')} would change a stake by under {percent(_SMALL)} of the portfolio. A policy with "
        "a trade band of that size places none such, and can be backtested."
    )


def section(proposal: Proposal, anchors: Anchors) -> list[Section]:
    if proposal.orders is None:
        return []
    blocks: list[Block] = [Paragraph("No new order is needed this month.")]
    if len(proposal.instructions):
        note = _small_orders(proposal, proposal.orders)
        blocks = [_instructions(proposal, anchors, "This month's orders", None, note)]
    cash = [_cash(proposal)] if len(proposal.dealing.orders) else []
    blocks += [
        *_open_orders(proposal, anchors),
        Columns([*cash, liquidity(proposal)], layout="pairs"),
        *_earned(proposal, anchors),
    ]
    return [Section("orders", "Orders and cash", blocks)]
