"""Interest that would count as alpha: the returns and the risk-free rate are not of one currency."""

from collections import Counter

import numpy as np

from backtest.data.currency import stated
from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample, deviation, mean, median
from backtest.data.panel import NO_RATE, RF_COLUMN
from strategies.kernels.compile import Floats, Integers

# Monthly. Money-market funds' returns change by 0.01% to 0.05% a month, and the smoothest hedge funds' by 0.1%.
_CASH_STEP, _STEADY_RANGE = 0.0008, 0.04
# Annual. Fees and credit move cash funds about 1% from their own rate, and bonds earn up to about 3% over it.
CASH_GAP, _CASH_DRIFT, _STEADY_GAP, _STEADY_VOLATILITY = 0.02, 0.02, 0.04, 0.02
_FEWEST_MONTHS, _FEWEST_STEADY_MONTHS, _SEVERAL = 12, 24, 3

_LOCAL_RATE = (
    "If you invest in the funds' own currency, or they hedge into it, use its risk-free rate: a file of it among "
    "the factors (--rf-column), or a constant with --rf RATE."
)


def stated_currencies(sample: Sample) -> Doubt | None:
    panel = sample.history.panel
    money = panel.currencies
    codes = money.of_funds[sample.funds]
    found = [money.of_study] if money.exchange else stated(codes)
    if len(found) > 1:
        counts = Counter(codes.tolist())
        shown = ", ".join(
            f"{counts[code]:,} in {code}" for code in sorted(found, key=counts.__getitem__)[::-1]
        )
        return Doubt(
            "currency",
            True,
            f"The funds are in different currencies ({shown}), yet are compared and added up as if in one. The "
            "gap between the currencies' interest rates counts as alpha.",
            f"{_converting(sample)} Or study one currency at a time, with --exclude NAME.",
        )
    if not found:
        return None
    [own] = found
    if money.of_study not in ("", own):
        other = money.of_study
    elif money.of_factors not in ("", own):
        other = money.of_factors
    else:
        return None
    if other != money.of_factors:
        text = f"The returns are in {own}, but the study is to be in {other}, and nothing converts them."
        return Doubt("currency", True, text, _converting(sample))
    text = f"The returns are in {own}, but the factors are in {other}."
    if panel.rf_source != RF_COLUMN or sample.history.panel.is_excess:
        effect = "Market risk that they do not share can count as alpha."
        return Doubt("currency", False, f"{text} {effect}", f"Use factors in {own} if you have them.")
    text += " The gap between the two currencies' interest rates counts as alpha."
    if money.exchange:
        return Doubt(
            "currency", True, text, f"Give factors in {own}, or convert with --currency CODE set to {other}."
        )
    return Doubt("currency", True, text, f"{_LOCAL_RATE} If you invest in {other}: {_converting(sample)}")


def _converting(sample: Sample) -> str:
    """Names every option that the conversion will need."""
    money = sample.history.panel.currencies
    needed = ["--fx FILE"]
    if not money.of_funds.all():
        needed.append("--returns-currency CODE")
    if not money.of_study:
        needed.append("--currency CODE")
    return f"Convert the returns with {', '.join(needed)}."


def _steady(sample: Sample, funds: Integers) -> Integers:
    return funds[sample.highest[funds] - sample.lowest[funds] < _STEADY_RANGE]


def cash_like(sample: Sample, funds: Integers) -> Integers:
    """Those whose return hardly changes from month to month, as a bill's. A dormant fund's zeros do not count."""
    funds = _steady(sample, funds)
    values = sample.returns[:, funds]
    is_smooth = mean(np.abs(np.diff(values, axis=0))) < _CASH_STEP
    return funds[is_smooth & ((values > 0).sum(axis=0) + (values < 0).sum(axis=0) >= _FEWEST_MONTHS)]


def yearly_excess(sample: Sample, funds: Integers) -> Floats:
    return 12 * sample.history.panel.excess[sample.rows][:, funds]


def unexplained_interest(sample: Sample) -> Doubt | None:
    """Cash earns the risk-free rate of its own currency, and the steadiest funds little more."""
    if np.isnan(sample.rf).all():
        return None
    if len(cash := cash_like(sample, sample.funds)):
        return _cash_against_the_rate(sample, cash)
    funds = _steady(sample, sample.funds)
    excess = yearly_excess(sample, funds)
    is_steady = deviation(excess) / np.sqrt(12) < _STEADY_VOLATILITY
    is_steady &= np.isfinite(excess).sum(axis=0) >= _FEWEST_STEADY_MONTHS
    if not is_steady.any() or (gap := np.median(mean(excess[:, is_steady]))) < _STEADY_GAP:
        return None
    return _doubt(sample, funds[is_steady], f"{gap:.1%} a year more than", is_steady.sum() >= _SEVERAL)


def _cash_against_the_rate(sample: Sample, cash: Integers) -> Doubt | None:
    gaps = median(yearly_excess(sample, cash).T)
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) < _FEWEST_MONTHS or (len(cash) < _SEVERAL and not sample.matter(cash)):
        return None
    if abs(gap := gaps.mean()) > CASH_GAP:
        return _doubt(sample, cash, f"{abs(gap):.1%} a year {'more' if gap > 0 else 'less'} than", True)
    # Two rates can have one mean and still go their own ways.
    years = np.convolve(gaps, np.full(12, 1 / 12), "valid")
    if np.ptp(years) > _CASH_DRIFT:
        return _doubt(sample, cash, f"from {years.min():+.1%} to {years.max():+.1%} a year over", True)
    return None


def _doubt(sample: Sample, funds: Integers, gap: str, serious: bool) -> Doubt:
    panel = sample.history.panel
    text = f"The steadiest funds ({sample.listed(funds)}) earn {gap} the risk-free rate"
    if panel.rf_source != RF_COLUMN and not panel.is_excess:
        rate = "zero" if panel.rf_source == NO_RATE else "constant"
        return Doubt(
            "risk-free rate",
            serious,
            f"{text}, which is taken as {rate}. That interest counts as alpha.",
            "Give the monthly risk-free rate of the funds' currency among the factors (--rf-column).",
        )
    return Doubt(
        "currency",
        serious,
        f"The returns and the factors seem to be in different currencies. {text}, and that interest counts as alpha.",
        f"{_LOCAL_RATE} Otherwise: {_converting(sample)} If the currency is right, those returns are smoothed; "
        f"leave them out with {sample.excluding(funds)}.",
    )
