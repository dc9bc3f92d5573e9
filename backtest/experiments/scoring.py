"""How well a selection did when the truth is known, and how sure an average of such scores is."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def false_share(false: ArrayLike, picks: ArrayLike) -> NDArray[np.float64]:
    """From counts of false picks and of all picks; 0 where nothing is picked."""
    return np.divide(false, np.maximum(picks, 1))


def found_share(true: ArrayLike, alphas: ArrayLike) -> NDArray[np.float64]:
    """From counts of true picks and of true alphas; NaN where there was none to find."""
    with np.errstate(invalid="ignore"):
        return np.divide(true, alphas)


def false_discovery_share(picked: NDArray[np.bool_], truth: NDArray[np.bool_]) -> NDArray[np.float64]:
    """False picks over all picks, along the last axis (funds)."""
    return false_share((picked & ~truth).sum(axis=-1), picked.sum(axis=-1))


def power(picked: NDArray[np.bool_], truth: NDArray[np.bool_]) -> NDArray[np.float64]:
    """True picks over true alphas, along the last axis (funds)."""
    return found_share((picked & truth).sum(axis=-1), truth.sum(axis=-1))


def moments(scores: ArrayLike) -> NDArray[np.float64]:
    """Count, sum and sum of squares over the first axis (replications), without the NaN scores. They add up."""
    values = np.asarray(scores, dtype=np.float64)
    known = ~np.isnan(values)
    values = np.where(known, values, 0.0)
    return np.array([known.sum(axis=0), values.sum(axis=0), (values**2).sum(axis=0)])


def from_moments(sums: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean and its Monte Carlo standard error. The mean of none, and the error of fewer than two, is NaN."""
    count, total, squares = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = squares - total**2 / count
        # Equal scores leave only rounding error.
        return total / count, np.sqrt(spread * (spread > 1e-13 * squares) / (count - 1) / count) + 0.0


def mean_with_error(scores: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return from_moments(moments(scores))
