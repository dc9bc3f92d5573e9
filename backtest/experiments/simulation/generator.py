"""Random panels from a linear factor model, X = alpha + F Bᵀ + e, for the simulations and the demo."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_GARCH_BURN_IN = 200
_ARMA_WEIGHTS = 4096
_STUDENT_DEGREES = 5


@dataclass(frozen=True, eq=False)
class Moments:
    """The covariance of the factors, and the normal law of one fund's loadings on them."""

    factor_covariance: Array
    loading_mean: Array
    loading_covariance: Array

    @classmethod
    def independent(cls, n_factors: int, loading_mean: float, loading_sd: float) -> Self:
        identity = np.eye(n_factors)
        return cls(identity, np.full(n_factors, loading_mean), loading_sd**2 * identity)


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorModel:
    """Everything about a panel but its alphas. Factors and errors have mean zero, errors variance one."""

    moments: Moments
    distribution: str = "normal"
    garch: tuple[float, float] = (0.0, 0.0)
    correlation: float = 0.0
    serial_share: float = 0.0
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    def draw(self, rng: np.random.Generator, n_months: int, n_funds: int) -> tuple[Array, Array, Array]:
        """Factors (months by factors), loadings (funds by factors) and errors (months by funds)."""
        # A stream each, so that changing one part of the model leaves the draws of the others alone.
        for_factors, for_loadings, for_errors = rng.spawn(3)
        return (
            self._factors(for_factors, n_months),
            self._loadings(for_loadings, n_funds),
            self._errors(for_errors, n_months, n_funds),
        )

    def _factors(self, rng: np.random.Generator, n_months: int) -> Array:
        shape = (_GARCH_BURN_IN + n_months, len(self.moments.factor_covariance))
        shocks = _standard_draws(rng, self.distribution, shape)
        if any(self.garch):
            shocks = _garch(shocks, *self.garch)
        return shocks[_GARCH_BURN_IN:] @ _square_root(self.moments.factor_covariance)

    def _loadings(self, rng: np.random.Generator, n_funds: int) -> Array:
        shocks = rng.standard_normal((n_funds, len(self.moments.loading_mean)))
        return self.moments.loading_mean + shocks @ _square_root(self.moments.loading_covariance)

    def _errors(self, rng: np.random.Generator, n_months: int, n_funds: int) -> Array:
        by_fund = _standard_draws(rng, self.distribution, (n_funds, n_months))
        serial = rng.permutation(n_funds)[: round(self.serial_share * n_funds)]
        if len(serial):
            by_fund[serial] = by_fund[serial] @ _arma_filter(self.ar, self.ma, n_months).T
        if self.correlation:
            # This recursion multiplies by the Cholesky root of the matrix correlation^|i − j|.
            by_fund[1:] *= np.sqrt(1 - self.correlation**2)
            for fund in range(1, n_funds):
                by_fund[fund] += self.correlation * by_fund[fund - 1]
        return np.ascontiguousarray(by_fund.T)


def _standard_draws(rng: np.random.Generator, distribution: str, shape: tuple[int, int]) -> Array:
    """Independent draws with mean zero and variance one."""
    if distribution == "student":
        return rng.standard_t(_STUDENT_DEGREES, shape) * np.sqrt(1 - 2 / _STUDENT_DEGREES)
    normal = rng.standard_normal(shape)
    if distribution == "lognormal":
        return (np.exp(normal) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    return normal


def _garch(shocks: Array, reaction: float, persistence: float) -> Array:
    """A GARCH(1, 1) series of unconditional variance one from each column."""
    series = np.empty_like(shocks)
    variance = np.ones(shocks.shape[1])
    for month, shock in enumerate(shocks):
        series[month] = np.sqrt(variance) * shock
        variance = 1 - reaction - persistence + reaction * series[month] ** 2 + persistence * variance
    return series


@lru_cache(maxsize=4)
def _arma_filter(ar: tuple[float, ...], ma: tuple[float, ...], n_months: int) -> Array:
    """The triangular matrix that turns white noise into a stationary ARMA series of variance one."""
    weights = np.zeros(_ARMA_WEIGHTS + n_months + len(ma))
    weights[: len(ma) + 1] = (1, *ma)
    for step in range(1, len(weights)):
        weights[step] += sum(value * weights[step - lag] for lag, value in enumerate(ar[:step], 1))
    covariance = np.array([weights[lag:] @ weights[: len(weights) - lag] for lag in range(n_months)])
    months = np.arange(n_months)
    return np.linalg.cholesky(covariance[np.abs(months[:, None] - months)] / covariance[0])


def _square_root(covariance: Array) -> Array:
    """The symmetric root, which unlike Cholesky's also exists for a singular covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
