"""Returns that were probably never earned: padding, values carried forward, and slips of the pen."""

import numpy as np

from backtest.config.wording import counted
from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample, median
from backtest.data.screens import HIGHEST_RETURN, LOWEST_RETURN
from backtest.errors import mention, reread
from backtest.io.context import quoted
from strategies.arrays import Integers, Mask

_ZERO_RUN, _STALE_RUN = 3, 6
_SPIKE_SIZE, _SPIKE_RATIO = 0.25, 20
_EXAMPLES = 3


def _padded(sample: Sample) -> Integers:
    """Funds with a run of zeros from the table's first month, or up to the last month used."""
    given, funds = sample.panel.as_given, sample.funds
    first, last = sample.as_given[:_ZERO_RUN, funds], sample.as_given[-_ZERO_RUN:, funds]
    early = funds[(first == 0).all(axis=0)]
    early = early[(given[: sample.rows.start, early] == 0).all(axis=0)]
    padded = np.union1d(early, funds[(last == 0).all(axis=0)])
    # A table that leaves most absent months blank does not pad, and its zeros are dormant funds.
    blank = np.isnan(given[0]) | np.isnan(sample.as_given[-1])
    return padded if len(padded) > blank.sum() else padded[:0]


def zero_padding(sample: Sample) -> Doubt | None:
    padded = _padded(sample)
    if not len(padded):
        return None
    return Doubt(
        "zero padding",
        sample.matter(padded) or 20 * len(padded) >= len(sample.funds),
        f"Zeros seem to stand for the months before launch or after closure in {counted(len(padded), 'fund')} "
        f"({sample.listed(padded)}). They count as returns, so funds are tested and held when they do not exist.",
        f"Read the returns with {reread('returns', 'zeros', 'padding')}.",
    )


def _run_starts(marked: Mask, length: int) -> Mask:
    """Where that many marked months in a row begin."""
    starts = max(len(marked) - length + 1, 0)
    return np.logical_and.reduce([marked[lag : starts + lag] for lag in range(length)])


def _runs_shown(sample: Sample, funds: Integers, starts: Mask) -> str:
    names = sample.panel.funds[funds]
    return "; ".join(
        f"{quoted(names[at])} from {sample.months[starts[:, at].argmax()]}"
        for at in np.flatnonzero(starts.any(axis=0))[:_EXAMPLES]
    )


def zero_runs(sample: Sample) -> Doubt | None:
    starts = _run_starts(sample.tested_returns == 0, _ZERO_RUN)
    starts[:, np.isin(sample.funds, _padded(sample))] = False
    if not starts.any():
        return None
    return Doubt(
        "zeros",
        False,
        f"There are {_ZERO_RUN} or more zero returns in a row in {counted(starts.any(axis=0).sum(), 'fund')} "
        f"({_runs_shown(sample, sample.funds, starts)}). They count as returns.",
        f"If they stand for missing data, read the returns with {reread('returns', 'zeros', 'missing')}.",
    )


def _stale_starts(sample: Sample, funds: Integers) -> Mask:
    values = sample.as_given[:, funds]
    # Rounding makes a cash fund's return repeat, so only a fund that otherwise moves is stale.
    moves = sample.highest[funds] - sample.lowest[funds] > 0.01
    return _run_starts((values[1:] == values[:-1]) & (values[1:] != 0), _STALE_RUN - 1) & moves


def stale(sample: Sample, funds: Integers) -> Integers:
    return funds[_stale_starts(sample, funds).any(axis=0)]


def stale_doubt(sample: Sample, found: Integers) -> Doubt:
    return Doubt(
        "repeated returns",
        sample.matter(found),
        f"The same return comes {_STALE_RUN} or more months in a row in {counted(len(found), 'fund')} "
        f"({_runs_shown(sample, found, _stale_starts(sample, found))}). A return that was carried forward looks "
        "like a gain without risk.",
        f"Blank the months that were filled in, or use {sample.excluding(found)}.",
    )


def _largest(sample: Sample, marked: Mask) -> str:
    values, names = sample.tested_returns, sample.panel.funds[sample.funds]
    rows, columns = np.nonzero(marked)
    largest = np.argsort(-np.abs(values[rows, columns]), kind="stable")[:_EXAMPLES]
    return "; ".join(
        f"{quoted(names[columns[at]])} {values[rows[at], columns[at]]:+.0%} in {sample.months[rows[at]]}"
        for at in largest
    )


def outliers(sample: Sample) -> Doubt | None:
    outside = (sample.tested_returns < LOWEST_RETURN) | (sample.tested_returns > HIGHEST_RETURN)
    if not outside.any():
        return None
    return Doubt(
        "outliers",
        False,
        f"The funds have {counted(outside.sum(), 'return')} outside {LOWEST_RETURN:.0%} to {HIGHEST_RETURN:.0%} "
        f"({_largest(sample, outside)}).",
        f"Check them against the source; {mention('screen_returns', True)} bars a fund while its window holds one.",
    )


def spikes(sample: Sample) -> Doubt | None:
    """Within the screen's bounds, yet far beyond the fund's own habit."""
    if sample.panel.simulated:  # nobody typed those, and their tails are heavy by design
        return None
    values = sample.tested_returns
    large = (np.abs(values) > _SPIKE_SIZE) & (values >= LOWEST_RETURN) & (values <= HIGHEST_RETURN)
    suspects = np.flatnonzero(large.any(axis=0))
    sizes = np.abs(values[:, suspects])
    large[:, suspects] &= sizes > _SPIKE_RATIO * median(np.where(sizes > 0, sizes, np.nan))
    if not large.any():
        return None
    return Doubt(
        "spikes",
        False,
        f"The funds have {counted(large.sum(), 'return')} beyond ±{_SPIKE_SIZE:.0%} and over {_SPIKE_RATIO} times "
        f"their own typical size ({_largest(sample, large)}).",
        "Correct any slipped decimal point or split, or use "
        f"{sample.excluding(sample.funds[large.any(axis=0)])}.",
    )
