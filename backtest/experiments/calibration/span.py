"""Which months and funds of a panel a calibration draws from."""

import numpy as np

from backtest.data.history import History
from backtest.data.panel import Panel
from backtest.errors import InputError, notify
from backtest.experiments.calibration.options import CalibrationSettings
from strategies.window import Window
from strategies.wording import command, mention, named

WINDOWS_IN_SPAN = 2
_FEW_SKILLED = 5
_SPAN = f"{mention('start')}, {mention('end')}"


def covered_rows(panel: Panel) -> np.ndarray:
    """Which months have every factor, and a return of some fund."""
    return (
        np.isfinite(panel.factors).all(axis=1)
        & np.isfinite(panel.rf)
        & np.isfinite(panel.reported).any(axis=1)
    )


def span_rows(panel: Panel, settings: CalibrationSettings) -> range:
    """From start to end; by default the last two windows' worth of months with returns and factors."""
    for name, month in (("start", settings.start), ("end", settings.end)):
        if month is not None and not 0 <= panel.row(month) < len(panel.months):
            raise InputError(
                f"{name} is {month}, but the returns cover {panel.months[0]} to {panel.months[-1]}. "
                f"Set {mention(name)} within those months."
            )
    covered = np.flatnonzero(covered_rows(panel))
    if not len(covered):
        raise InputError(
            f"No month from {panel.months[0]} to {panel.months[-1]} has both returns and every factor. "
            "Give factors for the months of the returns."
        )
    last = int(covered[-1]) if settings.end is None else panel.row(settings.end)
    first = max(int(covered[0]), last + 1 - WINDOWS_IN_SPAN * settings.window)
    if settings.start is not None:
        first = panel.row(settings.start)
    if last + 1 - first < settings.window:
        raise InputError(
            f"Too little history: {panel.month(first)} to {panel.month(last)} is {max(last + 1 - first, 0)} "
            f"months, and windows of {settings.window} are drawn from them. Widen the span ({_SPAN}) "
            f"or shorten {mention('window')}."
        )
    panel.require_factors(first, last, least=settings.window)
    return range(first, last + 1)


def complete_funds(history: History, rows: range) -> Window:
    """The funds that would be eligible on a window as long as the span, less those with no residual."""
    span = history.complete_over(len(rows)).merged([rows[-1]]).batch([rows[-1]])
    return Window(span.of_funds(np.flatnonzero(span.regression.residual_squares)))


def require_funds(history: History, span: Window) -> None:
    if not span.n_funds:
        first, last = (history.panel.month(span.first_row + row) for row in (0, span.n_months - 1))
        screens = " and passed the screens" if history.screened.report else ""
        raise InputError(
            f"No fund reported in all {span.n_months} months from {first} to {last}{screens}, with returns "
            f"that the factors leave some noise in. Choose a shorter span ({_SPAN}); "
            f"{command('check')} shows the coverage."
        )


def give_notices(history: History, rows: range, n_funds: int, settings: CalibrationSettings) -> None:
    """Say what would make the figures a poor guide to the backtest."""
    for warning in history.panel.warnings:
        notify(warning)
    if settings.end is None and (incomplete := history.incomplete_month(rows[-1])):
        notify(f"{incomplete} They are left out; an earlier {named('end')} would keep them.")
    if len(rows) < WINDOWS_IN_SPAN * settings.window:
        notify(
            f"Windows of {settings.window} months are drawn from only {len(rows)}, so they repeat many "
            "months, which tends to raise the measured false discovery rates."
        )
    if (skilled := n_funds * settings.alpha_share) < _FEW_SKILLED:
        notify(
            f"With {n_funds:,} complete funds, a window has {skilled:.2g} planted alphas "
            "on average. Methods that must pick several funds or none will show little power."
        )
