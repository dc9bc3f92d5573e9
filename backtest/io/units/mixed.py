"""Refusing a series or a month that was pasted in from a source with other units."""

import numpy as np

from backtest.errors import InputError
from backtest.io.cells.numerals import spread
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.table import Table
from backtest.io.units.profile import Profile, medians

# No fund's typical month is a move of 50%.
_TOO_LARGE_FOR_DECIMALS = 0.5
_FEW_SERIES = 20


def doubt(context: Context, cause: str, *choices: str) -> InputError:
    return context.refusal(f"the units are in doubt: {cause}, give {context.flag('units', *choices)}.")


def has_more_places(values: np.ndarray, places: int) -> np.ndarray:
    return np.abs(values - np.round(values, places)) > 1e-12


def require_no_levels(table: Table, sizes: Profile, context: Context) -> None:
    """In a small table, a column of levels sways the typical size, and would be blamed on all."""
    losing = (sizes.negatives >= 0.15 * sizes.counts) & (sizes.counts >= 6)
    if len(losing) > _FEW_SERIES or not losing.any():
        return
    large = sizes.levels > max(5, 15 * np.median(sizes.levels[losing]))
    if (levels := large & (sizes.negatives == 0) & ~(sizes.relative_moves >= 0.25)).any():
        names = np.array(table.names)
        raise context.refusal(
            f"the units are in doubt: {listed(names[levels].tolist())} holds levels or amounts, while "
            f"{listed(names[losing].tolist())} holds returns. Choose one kind with "
            f"{context.flag('columns', 'NAMES', among=table.names)}."
        )


def require_like_series(
    table: Table, values: np.ndarray, sizes: Profile, units: str, context: Context
) -> None:
    if units == "decimal":
        large = (sizes.counts >= 6) & (sizes.sizes >= _TOO_LARGE_FOR_DECIMALS)
        odd = large | (sizes.below_minus_one >= np.maximum(3, 0.05 * sizes.counts))
    else:
        odd = _price_like(sizes) | _decimal_like(table, values, sizes, context)
    if odd.any():
        at = int(odd.argmax())
        others = f" (and {int(odd.sum()) - 1:,} more)" if odd.sum() > 1 else ""
        raise doubt(
            context,
            f"the file looks like {units} returns, but {quoted(table.names[at])}{others} does not: its typical size "
            f"is {sizes.levels[at]:.3g}. Put the file in one unit, choose series with "
            f"{context.flag('columns', 'NAMES')} or, if it is right",
            units,
        )


def _price_like(sizes: Profile) -> np.ndarray:
    steady = (sizes.counts >= 6) & (sizes.relative_moves < 0.25) & (sizes.levels >= 0.7)
    # A few lending funds earn a steady percent or two. Half a file of such series is NAVs.
    return steady if 2 * steady.sum() >= len(steady) else steady & (sizes.levels > 5)


def _decimal_like(table: Table, values: np.ndarray, sizes: Profile, context: Context) -> np.ndarray:
    small = sizes.sizes < min(0.05, sizes.size / 15)
    tiny = small & (sizes.counts >= 12) & (sizes.negatives >= 0.15 * sizes.counts)
    # A quiet fund in percent has two or three places; decimals need four or more.
    tiny[tiny] = has_more_places(values[:, tiny], 3).any(axis=0)
    if 0 < tiny.sum() < 0.02 * len(tiny):
        names = [table.names[at] for at in np.flatnonzero(tiny)]
        context.note(
            f"check {listed(names)}: small enough to be decimals, but read as percent like the rest."
        )
        tiny[:] = False
    return tiny


def require_like_months(
    table: Table, values: np.ndarray, sizes: Profile, units: str, context: Context
) -> None:
    sample = values[:, spread(np.arange(values.shape[1]), 400)]
    # With few series one month says little, so months are pooled until there are three values.
    pooled = -(-3 // sample.shape[1])
    skipped = len(sample) % pooled
    sample = sample[skipped:].reshape(-1, pooled * sample.shape[1])
    sample = np.where(sample == 0, np.nan, sample)
    by_date, enough = medians(np.abs(sample).T), (~np.isnan(sample)).sum(axis=1) >= 3
    # A crash, or a flat month for funds that move together, is real. So size alone is not enough to refuse.
    if units == "decimal":
        odd = enough & (by_date >= max(_TOO_LARGE_FOR_DECIMALS, 12 * sizes.size_as_written))
        sure = np.array((sample < -1).any(axis=1))
        sure[-1:] = True
        varied = np.fmax.reduce(sample, axis=1) > np.fmin.reduce(sample, axis=1)
    else:
        odd = enough & (by_date < sizes.size_as_written / 30) & (sizes.negative_share > 0.15)
        finer = np.array(has_more_places(sample, 3).any(axis=1))
        sure, varied = finer & ~finer[~odd].any(), finer
    running = odd & np.append(odd[1:], False) & np.append(odd[2:], [False, False])[: len(odd)]
    refused = odd & varied & (sure | running)
    if refused.any() or (units == "decimal" and odd.any()):
        at = int((refused if refused.any() else odd).argmax())
        month = table.dates.days[skipped + pooled * at].astype("datetime64[M]")
        finding = f"the file looks like {units} returns, but in {month} the typical size is {by_date[at]:.3g}"
        if refused.any():
            raise doubt(context, f"{finding}. Put the file in one unit or, if it is right", units)
        context.note(f"{finding}; check that month.")
