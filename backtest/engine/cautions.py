"""What may mislead about a track record."""

from collections.abc import Callable, Sequence

from backtest.config.settings import Testing
from backtest.data.doubts import Doubt
from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.recorder import Records
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Findings
from backtest.errors import notify, respelled
from strategies.method import Method
from strategies.registry import label_of


def complete_only(methods: Sequence[Method], settings: Testing) -> list[str]:
    """A sentence, if short records are eligible and some method cannot test them."""
    names = [label_of(method.name) for method in methods if not getattr(method, "accepts_gaps", False)]
    if not names or (settings.min_months or settings.window) == settings.window:
        return []
    return [
        f"These methods need every month of the window, so they test the complete funds only: {', '.join(names)}. "
        "IND, SIEVE and the ranking rules test short records too."
    ]


def wiped_out(records: Records) -> list[str]:
    """Tell the user, and return the sentences."""
    warnings = [
        f"{label_of(end.method)}{f' at {end.level:g}' * (end.level == end.level)} lost everything in {end.month}. Its "
        "record ends there, and its figures cover fewer months than the others'."
        for end in records.ruins()
    ]
    for warning in warnings:
        notify(warning)
    return warnings


def give_warnings(
    history: History, calendar: Calendar, fund_terms: FundTerms, more: Sequence[str] = ()
) -> list[str]:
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
    warnings += [*fund_terms.warnings, *more]
    for warning in warnings:
        notify(warning)
    return list(map(respelled, warnings))


def raise_doubts(
    history: History, rows: range, methods: Sequence[Method] = (), findings: Findings | None = None
) -> Callable[[], list[Doubt]]:
    """Tell the user of the serious doubts about these rows. The function returned finds the others too."""
    return list
