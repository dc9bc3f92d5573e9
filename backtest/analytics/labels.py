"""How methods and portfolios are named to a reader."""

import math
from collections.abc import Container, Sequence

from backtest.config.method_lookup import UNIVERSE, WEIGHTED
from strategies.registry import METHODS, label_of


def tested_by(portfolio: str, methods: Container[str]) -> str:
    """The method behind a portfolio's name, which ends in "/weights" where a run compares several."""
    return portfolio if portfolio in methods else portfolio.rpartition(WEIGHTED)[0] or portfolio


def method_label(name: str) -> str:
    if name == UNIVERSE:
        return "All eligible funds"
    method, _, weights = name.partition(WEIGHTED)
    return f"{label_of(method)} ({weights})" if weights and method in METHODS else label_of(name)


def level_label(level: float) -> str:
    return f"{100 * level:.6g}%"


def portfolio_label(method: str, level: float) -> str:
    return method_label(method) if math.isnan(level) else f"{method_label(method)} at {level_label(level)}"


def listed(words: Sequence[str]) -> str:
    """``a``, ``a and b``, ``a, b and c``."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
