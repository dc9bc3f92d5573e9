"""The statistics of a table that bear on its units."""

from dataclasses import dataclass

import numpy as np

from backtest.io.cells.numerals import spread

# Fung and Hsieh's trend-following factors are option returns, some four times the size of a fund's.
_STRADDLE_PREFIX, _STRADDLE_SIZE = "PTFS", 4.0
_CELLS_AT_ONCE = 2_000_000
_SERIES_SAMPLED = 300


@dataclass
class Profile:
    # One entry a series, zeros left out. Levels are median sizes as written, sizes those scaled to a month.
    counts: np.ndarray
    negatives: np.ndarray
    below_minus_one: np.ndarray
    levels: np.ndarray
    sizes: np.ndarray
    relative_moves: np.ndarray
    # For the typical series. Size and mean are scaled to a month.
    size: float
    size_as_written: float
    mean: float
    spread: float
    steadiness: float
    relative_move: float
    # Mean squared change over variance: 2 for independent returns, near 0 for a price.
    roughness: float
    months: float
    negative_share: float


def medians(values: np.ndarray) -> np.ndarray:
    """Of each column, ignoring NaN. Several times faster than nanmedian on many short columns."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    ordered = np.sort(np.ascontiguousarray(values.T), axis=1)
    counts = (~np.isnan(values)).sum(axis=0)
    series = np.arange(len(counts))
    return ordered[series, np.maximum(counts - 1, 0) // 2] / 2 + ordered[series, counts // 2] / 2


def _typical(values: np.ndarray) -> float:
    return float(medians(values[:, None])[0])


def _changes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value less the last one reported before it, and that earlier value."""
    reported = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    earlier = np.take_along_axis(values, np.maximum.accumulate(reported, axis=0), axis=0)[:-1]
    return values[1:] - earlier, earlier


def _means(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)


@np.errstate(all="ignore")
def profile(values: np.ndarray, names: list[str], per_month: float) -> Profile:
    parts = []
    step = max(1, _CELLS_AT_ONCE // len(values))
    for start in range(0, values.shape[1], step):
        part = values[:, start : start + step]
        sizes = np.abs(part)
        sizes[part == 0] = np.nan
        negatives, moves = (part < 0).sum(axis=0), np.full(part.shape[1], np.nan)
        change, earlier = _changes(sizes[:, negatives == 0])
        moves[negatives == 0] = medians(np.abs(change) / earlier)
        parts.append(
            ((~np.isnan(sizes)).sum(axis=0), negatives, (part < -1).sum(axis=0), medians(sizes), moves)
        )
    counts, negatives, below_minus_one, levels, moves = map(np.concatenate, zip(*parts, strict=True))
    straddles = np.array([name.upper().startswith(_STRADDLE_PREFIX) for name in names])
    monthly_sizes = levels * np.sqrt(per_month) / np.where(straddles, _STRADDLE_SIZE, 1)
    sample = values[:, spread(np.flatnonzero(counts), _SERIES_SAMPLED)]
    means = _means(sample)
    deviations = np.sqrt(_means((sample - means) ** 2))
    return Profile(
        counts,
        negatives,
        below_minus_one,
        levels,
        monthly_sizes,
        moves,
        size=_typical(monthly_sizes),
        size_as_written=_typical(levels),
        mean=_typical(means) * per_month,
        spread=_typical(deviations),
        steadiness=_typical(np.abs(means) / deviations) * np.sqrt(per_month),
        relative_move=_typical(moves),
        roughness=_typical(_means(_changes(sample)[0] ** 2) / deviations**2),
        months=_typical(np.where(counts > 0, counts, np.nan)) / per_month,
        negative_share=negatives.sum() / max(1, counts.sum()),
    )
