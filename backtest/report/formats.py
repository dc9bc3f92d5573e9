"""Numbers and dates as a reader sees them."""

import calendar
import math

import pandas as pd

MISSING = "n/a"


def number(value: float, digits: int = 2, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return MISSING
    rounded = round(value, digits) + 0.0  # never "−0.00"
    return f"{rounded:{'+' if signed and rounded else ''},.{digits}f}".replace("-", "−")


def percent(value: float, digits: int = 1) -> str:
    return number(100 * value, digits) + "%" if math.isfinite(value) else MISSING


def compact(value: float) -> str:
    """Three figures at most: 0.25, 40, 1.5m."""
    for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if 0.9995 * size <= abs(value) < 1e12:
            return f"{value / size:.3g}{letter}".replace("-", "−")
    return f"{value:.3g}".replace("-", "−")


def fine_percent(value: float) -> str:
    """With a further digit below 1%, so that a small holding does not read as none."""
    return percent(value, 1 if abs(value) >= 0.01 or not value else 2)


def shortened(name: str, most: int = 60) -> str:
    """Cut in the middle, as share classes differ at the end."""
    return name if len(name) <= most else f"{name[: 2 * most // 3]}…{name[1 - most // 3 :]}"


def sentence(clause: str) -> str:
    return clause and f"{clause[0].upper()}{clause[1:].rstrip('.')}."


def probability(value: float) -> str:
    """A percentage that never claims certainty, and never rounds up to a bar such as 95%."""
    if not math.isfinite(value):
        return MISSING
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{math.floor(100 * value)}%"


def small_probability(value: float) -> str:
    """A p-value or q-value."""
    return "<0.001" if value < 0.001 else ">1" if value > 1 else number(value, 3)


def month(value: str | pd.Period) -> str:
    period = pd.Period(value, freq="M")
    return f"{calendar.month_abbr[period.month]} {period.year}"


def span(months: pd.PeriodIndex) -> str:
    return month(months[0]) if len(months) == 1 else f"{month(months[0])} to {month(months[-1])}"


def setting(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={setting(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(setting, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
