"""Doubts about the set of funds: who is missing, who is there twice, and how many are chosen."""

import re
from collections.abc import Iterable
from itertools import compress

import numpy as np

from backtest.config.wording import counted
from backtest.data.diagnostics import stopping_rows
from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample
from backtest.errors import mention
from backtest.io.context import quoted

# With their own factors, IND finds at most about half of the funds in any window of the real panels.
_IMPLAUSIBLE_SHARE, _HIGH_SHARE = 2 / 3, 0.4
_EXAMPLES = 3
_BIAS = "leaves out the failures and flatters every backtest (survivorship bias)"
ALIKE = 0.99
_SPAN, _SHORTEST_SPAN = 24, 12
# Up to this many funds in a span, every pair is compared. Beyond it, only neighbours in a similarity order.
_ALL_PAIRS, _NEIGHBOURS = 4_000, 500


def share_selected(sample: Sample) -> Doubt | None:
    method, share = max(sample.selected.items(), key=lambda each: each[1], default=("", 0.0))
    if share <= _HIGH_SHARE:
        return None
    return Doubt(
        "share selected",
        share > _IMPLAUSIBLE_SHARE,
        f"The method {method} finds alpha in {share:.0%} of the funds, at the 5% level. Skill is seldom so "
        "common: they probably share a return that the factors miss, such as interest, a market, or unpaid fees.",
        "Give the factors and risk-free rate of the funds' own market, or compare the funds with each other "
        f"({mention('peers', True)}).",
    )


def survivors(sample: Sample) -> Doubt | None:
    reported = ~np.isnan(sample.as_given)
    if reported.shape[1] < 2 or len(reported) < 12:
        return None
    stops = stopping_rows(reported)
    deaths = np.sort(stops[stops >= 0])
    if not len(deaths):
        return Doubt(
            "survivors",
            False,
            f"No fund ever dies from {sample.months[0]} to {sample.months[-1]}. A list of today's funds {_BIAS}.",
            "Add the funds that closed.",
        )
    # Some 5% to 15% of funds close each year. Look for an early span with under 1%, over many fund-years.
    fund_years = np.cumsum(reported.sum(axis=1)) / 12
    died = np.searchsorted(deaths, np.arange(len(reported)), side="right")
    quiet = np.flatnonzero((fund_years >= 200) & (died < 0.01 * fund_years))
    if not len(quiet) or (last := quiet[-1]) < 24:
        return None
    has_later_months = last + 24 < len(reported)
    return Doubt(
        "survivors",
        False,
        f"Almost no fund dies from {sample.months[0]} to {sample.months[last]}: {died[last]:,} in "
        f"{fund_years[last]:,.0f} fund-years. History filled in by later survivors {_BIAS}.",
        f"Add the funds that closed{', or keep the windows after that month' * int(has_later_months)}.",
    )


def share_classes(sample: Sample) -> Doubt | None:
    if sample.merged_at <= ALIKE:
        return None
    pairs = sample.funds[np.array(near_duplicates(sample.tested_returns), dtype=np.intp).reshape(-1, 2)]
    pairs = pairs[(sample.eligible[:, pairs[:, 0]] & sample.eligible[:, pairs[:, 1]]).any(axis=0)]
    if not len(pairs):
        return None
    names = sample.panel.funds
    shown = "; ".join(f"{quoted(names[a])} and {quoted(names[b])}" for a, b in pairs[:_EXAMPLES])
    return Doubt(
        "near-duplicates",
        False,
        f"{counted(len(np.unique(pairs)), 'fund')} correlate {ALIKE} or more with another ({shown}). Share "
        "classes of one fund count as separate evidence, and are held several times over.",
        f"Keep one of each with {mention('merge_duplicates', ALIKE)}.",
    )


def _plain_label(label: str) -> str:
    """Without case, spaces or plurals."""
    words = re.sub(r"(?<=[a-z]{3})(?:ies|y|e?s|e)\b", "", label.casefold())
    return "".join(words.split())


def labels_alike(labels: Iterable[str]) -> list[list[str]]:
    spellings: dict[str, list[str]] = {}
    for label in labels:
        spellings.setdefault(_plain_label(label), []).append(label)
    return [own for own in spellings.values() if len(own) > 1]


def label_doubt(alike: list[list[str]], serious: bool) -> Doubt:
    shown = "; ".join(" and ".join(map(quoted, own)) for own in alike[:_EXAMPLES])
    more = f"; and {len(alike) - _EXAMPLES:,} more" if len(alike) > _EXAMPLES else ""
    return Doubt(
        "group labels",
        serious,
        f"Some group labels differ only by case, spacing or a plural ({shown}{more}). Each spelling counts as a group "
        "of its own, so a fund may be compared with the wrong peers.",
        "Spell each group one way in the table of funds.",
    )


def split_groups(sample: Sample) -> Doubt | None:
    if (groups := sample.groups) is None or not groups.divided:
        return None
    codes = groups.codes[sample.funds]
    if not (alike := labels_alike(groups.names[code] for code in np.unique(codes))):
        return None
    split = [groups.names.index(label) for own in alike for label in own]
    return label_doubt(alike, sample.matter(sample.funds[np.isin(codes, split)]))


def empty_funds(sample: Sample) -> Doubt | None:
    empty = np.flatnonzero(np.isnan(sample.panel.as_given).all(axis=0))
    if not len(empty) or sample.rows.stop < len(sample.panel.months):
        return None
    return Doubt(
        "empty", False, f"There are no returns at all for {sample.listed(empty)}.", "Check the export."
    )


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
        # Without the copy, NumPy works out half and mirrors it cell by cell, which is twice as slow.
        correlations = group @ group.T.copy()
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
