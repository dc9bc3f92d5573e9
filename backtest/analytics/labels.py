"""How methods and portfolios are named to a reader."""

import math
from collections.abc import Container, Sequence

from backtest.config.method_lookup import UNIVERSE, WEIGHTED
from backtest.config.settings import WEIGHTS
from strategies.registry import METHODS, label_of

_ALL_DIGITS = 17
# The level that is recorded for a portfolio of a fixed number of funds.
TOP = 1.0


def tested_by(portfolio: str, methods: Container[str]) -> str:
    """The method behind a portfolio's name, which ends in "/weights" where a run compares several."""
    return portfolio if portfolio in methods else portfolio.rpartition(WEIGHTED)[0] or portfolio


def method_label(name: str) -> str:
    if name == UNIVERSE:
        return "All eligible funds"
    method, _, weights = name.partition(WEIGHTED)
    if method not in METHODS:  # a user's method may have a slash of its own
        method, _, weights = name.rpartition(WEIGHTED)
    is_weighted = method and weights and (method in METHODS or weights in WEIGHTS)
    return f"{label_of(method)} ({weights})" if is_weighted else label_of(name)


def level_label(level: float) -> str:
    return f"{100 * level:.6g}%"


def digits_to_tell(value: float, others: Sequence[float], least: int) -> int:
    """The significant digits at which the value reads as different from each of the others that it is not."""

    def is_enough(digits: int) -> bool:
        return all(other == value or f"{other:.{digits}g}" != f"{value:.{digits}g}" for other in others)

    return next(filter(is_enough, range(least, _ALL_DIGITS)), _ALL_DIGITS)


def portfolio_label(method: str, level: float) -> str:
    return method_label(method) if math.isnan(level) else f"{method_label(method)} {at_levels([level])}"


def at_levels(levels: Sequence[float]) -> str:
    """The words that follow a method's name."""
    return "(top funds)" if list(levels) == [TOP] else f"at {listed([*map(level_label, levels)])}"


def level_heading(level: float) -> str:
    return "Top" if level == TOP else level_label(level)


def listed(words: Sequence[str]) -> str:
    """``a``, ``a and b``, ``a, b and c``."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
