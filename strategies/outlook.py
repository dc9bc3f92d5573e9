"""OUTLOOK: how much of a fund's past alpha to expect again, learnt from what followed earlier windows."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from strategies.arrays import Floats, Integers
from strategies.context import Context
from strategies.errors import InputError
from strategies.evidence import Evidence
from strategies.kernels.compile import kernel
from strategies.kernels.products import dot
from strategies.kernels.regression import ROUNDING, factor_basis
from strategies.method import BuiltIn, checked_window
from strategies.ranking import rank_shares

YEAR = 12
SIGNALS = ("long_record", "last_year")
# A window of fewer funds teaches nothing, and with fewer finished windows the range is not learnt.
LEAST_FUNDS, LEAST_WINDOWS = 20, 12
_CLIP, _WILD = 1.5, 0.9
_PRIOR, _PRIOR_WINDOWS = np.array([0.2, 0.1]), 24
_RANGE, _PRIOR_RANGE, _RANGE_WINDOWS = (0.1, 0.9), (-0.5, 0.5), 60
# Below this pivot, the factors are collinear over a fund's own months.
_PIVOT = 1e-10


class Fits(NamedTuple):
    """OLS of each fund on its own months; NaN for one with too few of them, or no residual.

    ``recent`` is the mean of alpha plus residual over the last year; ``mean`` and ``volatility`` are the
    returns' own. ``betas`` are factors by funds, and are fitted with no intercept: the ordinary ones share their
    error with alpha, which makes luck seem to persist.
    """

    alpha: Floats
    t: Floats
    sd: Floats
    months: Floats
    recent: Floats
    mean: Floats
    volatility: Floats
    betas: Floats

    @classmethod
    def of(cls, X: Floats, F: Floats) -> "Fits":
        figures, loadings, on_basis = _fit(X, F)
        return cls._make([*figures, np.linalg.solve(on_basis, loadings)])

    def abnormal(self, returns: Floats, factors: Floats) -> Floats:
        """In later months. A factor of the fit beyond these is the peers': the mean of the funds themselves."""
        if factors.shape[1] < len(self.betas):
            factors = np.column_stack([factors, _mean(returns, axis=1)])
        return returns - factors @ self.betas

    def outcomes(self, abnormal: Floats) -> Floats:
        """Each fund's mean over its sd, less the median; NaN if it reported nothing."""
        return _centred(_mean(abnormal, axis=0) / self.sd)


def _mean(values: Floats, axis: int) -> Floats:
    missing = np.isnan(values)
    counts = values.shape[axis] - missing.sum(axis=axis)
    return np.where(missing, 0, values).sum(axis=axis) / np.where(counts, counts, np.nan)


def _centred(values: Floats) -> Floats:
    """Less their median. Sorting is quicker than ``np.median``, and puts NaN last."""
    ordered, count = np.sort(values), np.count_nonzero(~np.isnan(values))
    return values - (ordered[(count - 1) // 2] + ordered[count // 2]) / 2


@kernel
def _factorise(G: Floats) -> bool:
    """Cholesky's factor, in place of the lower triangle. False if G is singular."""
    for j in range(len(G)):
        for i in range(j, len(G)):
            total = G[i, j]
            for k in range(j):
                total -= G[i, k] * G[j, k]
            if i == j and total < _PIVOT:
                return False
            G[i, j] = math.sqrt(total) if i == j else total / G[j, j]
    return True


@kernel
def _solve_upper(L: Floats, z: Floats, size: int, solution: Floats) -> None:
    for j in range(size - 1, -1, -1):
        total = z[j]
        for k in range(j + 1, size):
            total -= L[k, j] * solution[k]
        solution[j] = total / L[j, j]


@kernel
def _fit(X: Floats, F: Floats) -> tuple[Floats, Floats, Floats]:
    """The fields of ``Fits`` but the last; then the fit with no intercept, and the factors, on one basis.

    The basis is orthonormal over the window, so a fund's Gram matrix is the identity less its missing months.
    The constant comes last in it, so the same Cholesky factor serves the fits with and without it.
    """
    (n, p), r = X.shape, F.shape[1]
    figures, loadings, on_basis = np.full((7, p), np.nan), np.full((r, p), np.nan), np.eye(r)
    basis, L = np.empty((r + 1, n)), np.empty((r + 1, r + 1))
    if factor_basis(F, basis) >= 0:
        return figures, loadings, on_basis
    for j in range(r):
        for k in range(r):
            on_basis[j, k] = 0.0
            for t in range(n):
                on_basis[j, k] += basis[j, t] * F[t, k]
    own, reported, z, c = np.empty(n), np.ones(n), np.empty(r + 1), np.empty(r + 1)
    size_of_constant = dot(basis[r], reported)
    for i in range(p):
        for j in range(r + 1):
            for k in range(j + 1):
                L[j, k] = j == k
        months = n
        for t in range(n):
            own[t], reported[t] = X[t, i], 1.0
            if math.isnan(own[t]):
                own[t], reported[t], months = 0.0, 0.0, months - 1
                for j in range(r + 1):
                    for k in range(j + 1):
                        L[j, k] -= basis[j, t] * basis[k, t]
        figures[3, i] = months
        if months <= r + 1 or (months < n and not _factorise(L)):
            continue
        for j in range(r + 1):
            total = 0.0
            for t in range(n):
                total += basis[j, t] * own[t]
            for k in range(j):
                total -= L[j, k] * z[k]
            z[j] = total / L[j, j]
        _solve_upper(L, z, r + 1, c)
        squares, mean = dot(own, own), dot(own, reported) / months
        for j in range(r + 1):
            slope = c[j]
            for t in range(n):
                own[t] -= slope * basis[j, t]
        for t in range(n):
            own[t] *= reported[t]
        left = dot(own, own)
        if left <= ROUNDING * squares:
            continue
        alpha, sd, total, count = c[r] / size_of_constant, math.sqrt(left / (months - r - 1)), 0.0, 0.0
        for t in range(max(n - YEAR, 0), n):
            total, count = total + own[t], count + reported[t]
        figures[0, i], figures[1, i], figures[2, i] = alpha, z[r] / sd, sd
        figures[4, i] = alpha + total / count if count else 0.0
        figures[5, i], figures[6, i] = mean, math.sqrt((squares - months * mean * mean) / (months - 1))
        _solve_upper(L, z, r, c)
        for j in range(r):
            loadings[j, i] = c[j]
    return figures, loadings, on_basis


def _signals(fits: Fits, n_months: int) -> Floats:
    """Funds by ``SIGNALS``. A short record counts for less."""
    long_record = (fits.t / np.sqrt(fits.months)).clip(-_CLIP, _CLIP) * np.sqrt(fits.months / n_months)
    last_year = (fits.recent / fits.sd).clip(-_CLIP, _CLIP)
    return np.column_stack([_centred(long_record), _centred(last_year)])


class _Said(NamedTuple):
    """A forecast whose year has not yet passed."""

    month: Any
    funds: pd.Index
    fits: Fits
    signals: Floats
    score: Floats


class _Lessons:
    """What the finished windows have taught."""

    def __init__(self) -> None:
        self.waiting: deque[_Said] = deque()
        self.misses: deque[Floats] = deque(maxlen=_RANGE_WINDOWS)
        self.squares, self.products, self.finished = np.zeros((2, 2)), np.zeros(2), 0

    def catch_up(self, context: Context) -> None:
        months = context.returns.index
        if self.waiting and months[-1] <= self.waiting[-1].month:
            raise InputError(
                f"This OUTLOOK has already learnt from the window that ends in {self.waiting[-1].month}, so it "
                f"cannot forecast from {months[-1]}. Make a new one, and give it the windows in order."
            )
        while self.waiting and (first := months.get_loc(self.waiting[0].month) + 1) + YEAR <= len(months):
            said, year = self.waiting.popleft(), slice(first, first + YEAR)
            columns: Integers = context.returns.columns.get_indexer(said.funds)
            returns = np.where(columns >= 0, context.returns.to_numpy()[year][:, columns], np.nan)
            self._learn(said, said.fits.abnormal(returns, context.factors.to_numpy()[year]))

    def _learn(self, said: _Said, abnormal: Floats) -> None:
        y = said.fits.outcomes(abnormal)
        if (known := ~np.isnan(y)).any():
            x, y = said.signals[known], y[known]
            counts = np.count_nonzero(~np.isnan(abnormal), axis=0)[known]
            weighted = x.T * (counts / counts.sum())
            self.squares += weighted @ x
            self.products += weighted @ y.clip(-_CLIP, _CLIP)
            self.misses.append(y - said.score[known])
            self.finished += 1

    def coefficients(self, x: Floats) -> Floats:
        """Where the signals cannot tell them apart, as among funds that are all alike, the prior stands."""
        squares = self.squares + _PRIOR_WINDOWS * x.T @ x / len(x)
        return _PRIOR + np.linalg.lstsq(squares, self.products - self.squares @ _PRIOR, rcond=1e-12)[0]

    def range(self) -> Any:
        enough = self.finished >= LEAST_WINDOWS
        return (
            np.quantile(np.concatenate(self.misses), _RANGE, overwrite_input=True) if enough else _PRIOR_RANGE
        )


@dataclass(frozen=True, kw_only=True)
class OUTLOOK(BuiltIn):
    """Ranks funds by their edge: the alpha a year to expect beyond a typical fund that takes the same risk.

    Two signals, alpha's t ratio over the window and the last year's alpha, are weighted by how well they
    foretold the next twelve months in earlier windows. Without skill the edge is still not zero, so judge it by
    the track record that `rank` gives. It is a ranking rule: level 10% holds the top tenth.

    Args:
        name: Its label in results.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> result = fundsieve.run(returns, factors, methods="outlook", levels=0.10, start="2019-01")
        >>> result.summary()["method"].tolist()
        ['outlook', 'universe']
    """

    name: str = "outlook"
    learns: ClassVar[bool] = True
    two_sided: ClassVar[bool] = False
    accepts_gaps: ClassVar[bool] = True
    requires_positive_alpha: ClassVar[bool] = False

    def test(self, X: Any, F: Any = None, context: Context | None = None) -> Evidence:
        """Forecast each fund's edge from one window.

        Args:
            X: Excess returns: months by funds, oldest first, with NaN for a month not reported.
            F: The observed factors over the same months, without `RF`.
            context: What was known at the window's end. Without it, the forecast is the prior's alone.

        Returns:
            The edge as the statistic, a twelfth of it as alpha, and rank over count as the q-value. The
            details are `low` and `high` (the 80% range), `long_record` and `last_year` (which add up to the
            edge), `long_record_weight` and `last_year_weight` (the coefficients of the two signals), and
            `windows`, the number of finished ones that it has learnt from.
        """
        returns, factors, _ = checked_window(X, F, gaps=True)
        self._require_months(*factors.shape)
        fits, lessons = Fits.of(returns, factors), _Lessons()
        if context is not None:
            # Not a field: those are a method's options, and this is its memory.
            lessons = vars(self).setdefault("_lessons", lessons)
            lessons.catch_up(context)
        ranked = ~np.isnan(fits.sd)
        edge, q_value, details = np.zeros(len(ranked)), np.full(len(ranked), np.inf), {}
        if ranked.any():
            x = _signals(fits, len(returns))
            weights = lessons.coefficients(x[ranked])
            parts = x * weights * np.minimum(1, np.quantile(fits.sd[ranked], _WILD) / fits.sd)[:, None]
            score, scale, (low, high) = parts.sum(axis=1), YEAR * fits.sd, lessons.range()
            edge[ranked] = (scale * score)[ranked]
            q_value[ranked] = rank_shares(edge[ranked])
            details = {"low": scale * (score + low), "high": scale * (score + high)}
            details |= dict(zip(SIGNALS, scale * parts.T, strict=True))
            learnt = {f"{name}_weight": weight for name, weight in zip(SIGNALS, weights, strict=True)}
            for name, value in {**learnt, "windows": lessons.finished}.items():
                details[name] = np.full(len(edge), value, float)
            if context is not None and ranked.sum() >= LEAST_FUNDS:
                lessons.waiting.append(_Said(context.returns.index[-1], X.columns, fits, x, score))
        traits: dict[str, Any] = {"method": self.name, "two_sided": False, "requires_positive_alpha": False}
        return Evidence(edge / YEAR, edge, q_value, details=details, **traits)._labelled(X)
