"""How the money is shared among the picks, and the caps on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.config.method_lookup import imported
from backtest.config.settings import Rules
from backtest.data.history import History
from backtest.engine import optimisers
from backtest.engine.testing import Tested
from backtest.errors import InputError, aside
from strategies.arrays import Floats, Integers
from strategies.evidence import SCORES
from strategies.kernels.compile import kernel

# A weight this small is rounding error.
DUST = 1e-13
# What rounding may add to weights that were meant to sum to one.
_OVER_ONE = 1e-9


class Picks(NamedTuple):
    """The funds selected on one window. ``held`` are the portfolio's present stakes and their drifted weights."""

    history: History
    last_row: int
    among: Tested
    funds: Integers
    held: tuple[Integers, Floats] = (np.empty(0, np.intp), np.empty(0))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Their excess returns over the window, and their evidence: copies, which hold nothing later."""
        panel, rows = self.history.panel, self.history.rows(self.last_row)
        names = panel.funds[self.funds]
        return (
            pd.DataFrame(self.history.excess[rows][:, self.funds], panel.months[rows], names),
            pd.DataFrame({name: getattr(self.among.of(self.funds), name) for name in SCORES}, names),
        )


@lru_cache(maxsize=1024)
def equal_weights(count: int) -> Floats:
    """Shared between months, so never written to."""
    return np.full(count, 1 / max(count, 1))


def _equal(picks: Picks) -> Floats:
    return equal_weights(len(picks.funds))


@kernel
def _by_inverse_sd(X: Floats, funds: Integers, known: Floats) -> tuple[Floats, float]:
    """These columns' shares of 1 / sd, over each one's own months, and its total. ``known`` keeps each 1 / sd.

    Sums are about the last return, which every pick has.
    """
    new, p = np.empty(len(funds), np.uintp), 0
    for fund in funds:
        new[p] = fund
        p += known[fund] == 0.0
    last, change, count, total, squares = np.empty(p), np.empty(p), np.zeros(p), np.zeros(p), np.zeros(p)
    for j in range(p):
        last[j] = X[len(X) - 1, new[j]]
    for t in range(len(X) if p else 0):
        row = X[t]
        for j in range(p):
            change[j] = row[new[j]] - last[j]
        for j in range(p):
            reported = change[j] == change[j]
            own = change[j] if reported else 0.0
            count[j], total[j], squares[j] = count[j] + reported, total[j] + own, squares[j] + own * own
    for j in range(p):
        known[new[j]] = math.sqrt((count[j] - 1) / (squares[j] - total[j] * total[j] / count[j]))
    weights, whole = np.empty(len(funds)), 0.0
    for j in range(len(funds)):
        weights[j] = known[funds[j]]
        whole += weights[j]
    for j in range(len(funds)):
        weights[j] /= whole
    return weights, whole


class _InverseVolatility:
    """The portfolios of a month share many picks, so the latest window's volatilities are kept."""

    def __init__(self) -> None:
        self._latest: tuple[History | None, int, Floats] = None, -1, np.empty(0)

    def __call__(self, picks: Picks) -> Floats:
        history, last_row, known = self._latest
        if history is not picks.history or last_row != picks.last_row:
            history, last_row, known = picks.history, picks.last_row, np.zeros(picks.history.excess.shape[1])
            self._latest = history, last_row, known
        weights, total = _by_inverse_sd(history.excess[history.rows(last_row)], picks.funds, known)
        if not math.isfinite(total):
            raise InputError("a pick has no volatility in the window. Exclude it, or use other weights.")
        return weights


@dataclass(frozen=True)
class _Plugged:
    """A function of the picks' window and evidence. What it gives is checked, and kept: it may be slow."""

    function: Callable[..., Any]
    needs_holdings: bool = False
    known: dict[tuple[Any, ...], Floats] = field(default_factory=dict)

    def __call__(self, picks: Picks) -> Floats:
        asked = [picks.funds, picks.among.of(picks.funds).statistic, *picks.held * self.needs_holdings]
        if (key := (picks.last_row, *(each.tobytes() for each in asked))) not in self.known:
            X, evidence = picks.tables()
            names, (funds, weights) = X.columns, picks.held
            held = [dict(zip(picks.history.panel.funds[funds], weights, strict=True))] * self.needs_holdings
            self.known[key] = _checked(self.function(X, evidence, *held), names)
        return self.known[key]


def _checked(given: Any, names: pd.Index) -> Floats:
    if isinstance(given, dict):
        given = pd.Series(given, dtype=float).rename(str)
    if isinstance(given, pd.Series) and given.index.inferred_type != "integer":
        if len(strangers := given.index.difference(names)):
            raise InputError(f"{strangers[0]!r} is not among the picks. Give weights to the picks only.")
        given = given.reindex(names, fill_value=0.0)
    weights = np.array(given, dtype=float)
    if weights.shape != (len(names),):
        raise InputError(
            f"there are {len(names)} picks, but weights of shape {weights.shape}. Give one each."
        )
    if (faulty := ~np.isfinite(weights) | (weights < 0)).any():
        raise InputError(
            f"{names[faulty.argmax()]!r} has a weight of {weights[faulty.argmax()]:.4g}. Portfolios are "
            "long-only: give finite weights of zero or more."
        )
    if weights.sum() > 1 + _OVER_ONE:
        raise InputError(f"they add up to {weights.sum():.10g}. Give weights that add up to 1 or less.")
    return weights / max(weights.sum(), 1.0)


class Weighting(NamedTuple):
    label: str
    weigh: Callable[[Picks], Floats]


def _weighting(given: Any) -> Weighting:
    if isinstance(given, str) and given in ("equal", "inverse-vol"):
        return Weighting(given, _equal if given == "equal" else _InverseVolatility())
    if isinstance(given, str) and ":" not in given:
        return Weighting(given, _Plugged(partial(optimisers.scale_free, optimisers.named(given))))
    own = imported(given, "weights") if isinstance(given, str) else given
    own = own() if isinstance(own, type) else own
    label = getattr(own, "__name__", type(own).__name__).strip("<>").lower()
    if hasattr(own, "fit"):
        return Weighting(label, _Plugged(partial(optimisers.solve, own), optimisers.needs_holdings(own)))
    if not callable(own):
        raise InputError(
            f"The weights {given!r} are neither a skfolio optimiser nor a function of the picks' returns and "
            f"evidence. Give one of those{aside('weights')}."
        )
    return Weighting(label, _Plugged(own))


def weightings(given: Sequence[Any]) -> list[Weighting]:
    """A label that comes again gets its place in the list."""
    found: dict[str, Weighting] = {}
    for place, each in enumerate(map(_weighting, given), start=1):
        label = f"{each.label}-{place}" if each.label in found else each.label
        found[label] = each._replace(label=label)
    return list(found.values())


def _filled(shares: Floats, total: float, caps: Floats) -> Floats:
    """Share out the total in proportion, cap, share the excess among the uncapped, and repeat."""
    weights, free = np.zeros(len(shares)), shares > 0
    while free.any():
        weights[free] = shares[free] * ((total - weights[~free].sum()) / shares[free].sum())
        if not (over := weights > caps + DUST).any():
            break
        weights[over], free = caps[over], free & ~over
    return np.minimum(weights, caps)


def capped(weights: Floats, groups: Integers, rules: Rules) -> Floats:
    """Within both caps. What cannot be placed is cash."""
    caps = np.full(len(weights), rules.max_weight or 1.0)
    if rules.max_group_weight is not None:
        # A fund's cap is what it would have if its group were full.
        for members in (groups == code for code in np.unique(groups)):
            caps[members] = _filled(weights[members], rules.max_group_weight, caps[members])
    return _filled(weights, weights.sum(), caps) if (weights > caps).any() else weights
