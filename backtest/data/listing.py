"""Listing months, estimated from ids that were issued in listing order.

This is our reconstruction of the idea in Jorion and Schwarz (2019), not their algorithm. No fund is listed
before it starts to trade, and none before the funds with lower ids. So the latest starts among a fund's
neighbours below bound its listing month, tightly where some of them listed with little history.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from backtest.errors import InputError, mention
from backtest.io.context import quoted

COHORT = 20
_LEAST_RANK_CORRELATION = 0.2


def first_rows(reported: np.ndarray) -> np.ndarray:
    """The row of each fund's first return; the row after the last for a fund with none."""
    return np.where(reported.any(axis=0), reported.argmax(axis=0), len(reported))


def infer_listing_rows(reported: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """The first month by which the fund, and all but one of its cohort, have started to report.

    Whether that has happened by month t depends on no later month. Sparing one fund keeps a reissued id from
    holding back its neighbours.
    """
    order = np.argsort(_id_numbers(names), kind="stable")
    starts = first_rows(reported)[order]
    cohorts = sliding_window_view(np.concatenate([np.zeros(COHORT - 1, dtype=int), starts]), COHORT)
    listing = np.empty(len(names), dtype=int)
    listing[order] = np.maximum(starts, np.partition(cohorts, -2, axis=1)[:, -2])
    _require_listing_order(starts[starts < len(reported)])
    return listing


def _id_numbers(names: Sequence[str]) -> np.ndarray:
    found = [re.fullmatch(r"(\D*)(\d{1,18})(?:\.0)?(\D*)", name) for name in names]
    for name, parts in zip(names, found, strict=True):
        if parts is None or found[0] is None or (parts[1], parts[3]) != (found[0][1], found[0][3]):
            raise InputError(
                f"{mention('backfill', 'infer')} needs numbered ids, such as 1042 or HF1042, but a fund is named "
                f"{quoted(name)}. Read the ids with {mention('fund_column')}, or use {mention('backfill', 'N')}."
            )
    return np.array([int(parts[2]) for parts in found if parts])


def _require_listing_order(starts: np.ndarray) -> None:
    if len(starts) < 2 * COHORT:
        raise InputError(
            f"{mention('backfill', 'infer')} needs at least {2 * COHORT} funds to form cohorts; there are "
            f"{len(starts)}. Give listing dates with {mention('funds')}, or use {mention('backfill', 'N')}."
        )
    ordered = np.sort(starts)
    ranks = np.searchsorted(ordered, starts) + np.searchsorted(ordered, starts, side="right")
    correlation = np.corrcoef(ranks, np.arange(len(starts)))[0, 1] if np.ptp(starts) else 0.0
    if correlation < _LEAST_RANK_CORRELATION:
        raise InputError(
            f"{mention('backfill', 'infer')} needs ids issued in listing order, but higher ids do not start later "
            f"(rank correlation {correlation:.2f}). Give listing dates with {mention('funds')}, or use "
            f"{mention('backfill', 'N')}."
        )
