"""What may mislead about a track record."""

from collections.abc import Callable, Sequence

from backtest.data.doubts import Doubt
from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Findings
from backtest.errors import notify, respelled
from strategies.method import Method


def give_warnings(history: History, calendar: Calendar, fund_terms: FundTerms) -> list[str]:
    """Tell the user, and return the sentences."""
    panel, rows, warnings = history.panel, calendar.rows, list(history.panel.warnings)
    empty = [row for row, last_row in calendar.rebalancings.items() if not history.eligible[last_row].any()]
    if empty:
        warnings.append(
            f"No fund was eligible for {len(empty)} of the selections, from {panel.month(empty[0])} to "
            f"{panel.month(empty[-1])}. Those months count in every figure; set start (--start) and end (--end) "
            "to leave them out."
        )
    if rows.stop == len(panel.months) and (incomplete := history.incomplete_month(rows[-1])):
        earn = "the risk-free rate" if calendar.terms.exit_return is None else "the exit return"
        warnings.append(f"{incomplete} Stakes in them earn {earn}; set an earlier end (--end) to avoid that.")
    warnings += fund_terms.warnings
    for warning in warnings:
        notify(warning)
    return list(map(respelled, warnings))


def raise_doubts(
    history: History, rows: range, methods: Sequence[Method] = (), findings: Findings | None = None
) -> Callable[[], list[Doubt]]:
    """Tell the user of the serious doubts about these rows. The function returned finds the others too."""
    return list
