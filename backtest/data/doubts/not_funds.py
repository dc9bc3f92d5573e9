"""Series among the funds that are no manager's record: a bill, an index or an average."""

import numpy as np

from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.interest import CASH_GAP, yearly_excess
from backtest.data.doubts.sample import Sample, mean
from backtest.data.panel import NO_RATE
from backtest.errors import mention
from backtest.io.vocabulary import is_benchmark_name
from strategies.arrays import Floats, Integers

# More series of one kind than this are a class of funds, such as money-market or index funds, and no stray.
_STRAYS = 5
_TRACKS = 0.998
_FEWEST_MONTHS = 12
# An average and its members may each be rounded to a hundredth of a percent.
_ROUNDING = 1.1e-4


def _named_as_benchmark(sample: Sample, funds: Integers) -> Integers:
    return funds[list(map(is_benchmark_name, sample.panel.funds[funds].tolist()))]


def _tracking_a_factor(sample: Sample, funds: Integers) -> Integers:
    excess, factors = sample.excess[:, funds], sample.factors
    rows = ~np.isnan(factors).any(axis=1)
    known = ~np.isnan(excess[rows])
    centred = np.where(known, excess[rows] - mean(excess[rows]), 0)
    counts, factors = known.sum(axis=0)[:, None], factors[rows]
    factor_squares = known.T @ factors**2 - (known.T @ factors) ** 2 / np.maximum(counts, 1)
    scale = np.sqrt(np.maximum((centred**2).sum(axis=0)[:, None] * factor_squares, 0))
    tracks = (centred.T @ factors > _TRACKS * scale) & (scale > 0) & (counts >= _FEWEST_MONTHS)
    return funds[tracks.any(axis=1)]


def _averaging_all(sample: Sample, funds: Integers) -> Integers:
    """The mean of the others is also the mean of all. A dozen months tell."""
    values = sample.returns[:: max(1, len(sample.returns) // _FEWEST_MONTHS)]
    own, centre = values[:, funds], mean(values, axis=1)[:, None]
    is_close = np.abs(own - centre) <= _ROUNDING
    # Where all the funds are alike, each is close to the mean.
    is_telling = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1) > 50 * _ROUNDING
    return funds[(is_close | np.isnan(own)).all(axis=0) & (is_close[is_telling].sum(axis=0) >= 4)]


def _averaging_some(sample: Sample, funds: Integers) -> Integers:
    """In a table with far more months than funds, a regression finds the equal blends of the others."""
    if 2 * sample.returns.shape[1] > len(sample.returns):
        return funds[:0]
    complete = np.flatnonzero(np.isfinite(sample.returns).all(axis=0))
    funds = np.intersect1d(funds, complete)
    return funds[
        [_is_blend(sample.returns[:, at], sample.returns[:, complete[complete != at]]) for at in funds]
    ]


def _is_blend(own: Floats, others: Floats) -> bool:
    weights = np.linalg.lstsq(others, own, rcond=None)[0]
    members = weights > weights.max(initial=0) / 2
    if members.sum() < 2 or np.abs(others[:, members] - own[:, None]).mean() < 10 * _ROUNDING:
        return False
    return bool(np.abs(others[:, members].mean(axis=1) - own).max() <= _ROUNDING)


def benchmarks(sample: Sample, funds: Integers) -> Integers:
    tests = (_named_as_benchmark, _tracking_a_factor, _averaging_all, _averaging_some)
    return np.unique(np.concatenate([test(sample, funds) for test in tests]))


def benchmark_doubt(sample: Sample, found: Integers) -> Doubt:
    averages = np.union1d(_averaging_all(sample, found), _averaging_some(sample, found))
    trackers = np.setdiff1d(_tracking_a_factor(sample, found), averages)
    named = np.setdiff1d(found, np.union1d(averages, trackers))
    signs = {
        "is an average of other columns": averages,
        "follows a factor": trackers,
        "is named like one": named,
    }
    shown = "; ".join(f"{sign}: {sample.listed(funds)}" for sign, funds in signs.items() if len(funds))
    # A name alone proves nothing: MSCI and AVG are tickers too.
    strays = np.union1d(averages, trackers) if len(trackers) <= _STRAYS else averages
    return Doubt(
        "not a fund",
        sample.matter(strays),
        f"An index or average seems to be among the funds, and is tested and bought like one ({shown}).",
        f"Leave out what you cannot buy, with {sample.excluding(found)}.",
    )


def cash_doubt(sample: Sample, found: Integers) -> Doubt:
    effect = (
        "With almost no risk, the least edge over the risk-free rate is significant, and looks like skill."
    )
    if len(found) <= _STRAYS:
        return Doubt(
            "cash",
            sample.matter(found),
            f"A bill, a yield, a money-market fund or a smoothed record seems to be among the funds "
            f"({sample.listed(found)}). {effect}",
            f"Leave out what is no candidate, with {sample.excluding(found)}.",
        )
    earned = mean(yearly_excess(sample, found))
    # Where no rate was given, the other cash funds show what it is.
    rate = np.median(earned) if sample.panel.rf_source == NO_RATE and not sample.panel.is_excess else 0
    rich = found[earned > rate + CASH_GAP]
    if sample.matter(rich):
        return Doubt(
            "cash",
            True,
            f"Some cash funds earn over {CASH_GAP:.0%} a year more than the risk-free rate and the other cash "
            f"funds ({sample.listed(rich)}). They may be in another currency, whose interest counts as alpha.",
            f"Give their currency in the table of funds and convert with {mention('fx', 'FILE')}, or use "
            f"{sample.excluding(rich)}.",
        )
    return Doubt(
        "cash",
        False,
        f"{len(found):,} funds behave like cash ({sample.listed(found)}). {effect}",
        f"Leave them out with {mention('exclude', 'NAME')}, which also takes a condition on the table of funds.",
    )
