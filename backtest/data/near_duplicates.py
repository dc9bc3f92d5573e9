"""Pairs of funds that move as one, found without a funds-by-funds matrix."""

from itertools import compress

import numpy as np

ALIKE = 0.99
_SPAN, _SHORTEST_SPAN = 24, 12
# Up to this many funds in a span, every pair is compared. Beyond it, only neighbours in a similarity order.
_ALL_PAIRS, _NEIGHBOURS = 4_000, 500


def near_duplicates(values: np.ndarray) -> list[tuple[int, int]]:
    """Each fund's closest match in some two-year span, kept if they are alike over all the months they share.

    A span starts every year, so two funds are sure to be compared if they share three years.
    """
    span = min(_SPAN, len(values))
    if span < _SHORTEST_SPAN:
        return []
    starts = {*range(0, len(values) - span, 12), len(values) - span}
    candidates = sorted({pair for start in starts for pair in _closest(values[start : start + span])})
    if not candidates:
        return []
    first, second = np.array(candidates).T
    alike = _correlations(values[:, first], values[:, second]) >= ALIKE
    return list(compress(candidates, alike))


def _closest(block: np.ndarray) -> list[tuple[int, int]]:
    funds = np.flatnonzero(np.ptp(block, axis=0) > 0)
    centred = block[:, funds] - block[:, funds].mean(axis=0)
    unit = (centred / np.linalg.norm(centred, axis=0)).T.astype(np.float32)
    size = _ALL_PAIRS
    if len(funds) > _ALL_PAIRS:
        # Like series fall on the same side of most planes, and so sort next to each other.
        planes = np.random.default_rng(0).standard_normal((len(block), 16))
        order = np.lexsort(((unit - unit.mean(axis=0)) @ planes > 0).T)
        funds, unit, size = funds[order], unit[order], _NEIGHBOURS
    pairs = []
    for start in range(0, len(funds), size):
        group = unit[start : start + size]
        correlations = group @ group.T
        np.fill_diagonal(correlations, 0)
        best = correlations.argmax(axis=1)
        close = np.flatnonzero(correlations[np.arange(len(group)), best] >= ALIKE)
        pairs += [
            (min(a, b), max(a, b))
            for a, b in zip(funds[start + close].tolist(), funds[start + best[close]].tolist(), strict=True)
        ]
    return pairs


def _correlations(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Column by column, over the months that the two share."""
    shared = ~np.isnan(a + b)
    a, b = (np.where(shared, each - each.mean(axis=0, where=shared), 0) for each in (a, b))
    return (a * b).sum(axis=0) / np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
