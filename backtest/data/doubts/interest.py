"""Interest that would count as alpha: the returns and the risk-free rate are not of one currency."""

from collections import Counter

import numpy as np

from backtest.data.currency import UNSTATED, stated
from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample, deviation, mean, median
from backtest.data.panel import NO_RATE, RF_COLUMN
from backtest.errors import mention
from strategies.arrays import Floats, Integers

# Monthly. Money-market funds' returns change by 0.01% to 0.05% a month, and the smoothest hedge funds' by 0.1%.
_CASH_STEP, _CASH_STEP_SHARE, _STEADY_RANGE = 0.0008, 0.05, 0.04
# Annual. Fees and credit move cash funds about 1% from their own rate, and bonds earn up to about 3% over it.
CASH_GAP, _CASH_DRIFT, _STEADY_GAP, _STEADY_VOLATILITY = 0.02, 0.02, 0.04, 0.02
_FEWEST_MONTHS, _FEWEST_STEADY_MONTHS = 12, 24
_SEVERAL, _SHORT_LIST, _VERY_SHORT_LIST = 3, 100, 20


def stated_currencies(sample: Sample) -> Doubt | None:
    panel = sample.panel
    money = panel.currencies
    codes = money.of_funds[sample.funds]
    found = [money.of_study] if money.exchange else stated(codes)
    if len(found) > 1:
        counts = Counter(codes[codes != UNSTATED].tolist()).most_common()
        shown = ", ".join(f"{count:,} in {code}" for code, count in counts)
        others = f"currency!={money.of_study if money.of_study in found else counts[0][0]}"
        return Doubt(
            "currency",
            True,
            f"The funds are in different currencies ({shown}), yet are compared and added up as if in one. The "
            "gap between the currencies' interest rates counts as alpha.",
            f"Convert {_converting(sample)}. Or study one currency at a time: if the table of funds has a currency "
            f"column, give {mention('exclude', [others])}.",
        )
    if not found:
        return None
    [own] = found
    if money.of_study not in (UNSTATED, own):
        other = money.of_study
    elif money.of_factors not in (UNSTATED, own):
        other = money.of_factors
    else:
        return None
    if other != money.of_factors:
        text = f"The returns are in {own}, but the study is to be in {other}, and nothing converts them."
        return Doubt("currency", True, text, f"Convert {_converting(sample)}.")
    text = f"The returns are in {own}, but the factors are in {other}."
    if panel.rf_source != RF_COLUMN or panel.is_excess:
        effect = "Market risk that they do not share can count as alpha."
        return Doubt("currency", False, f"{text} {effect}", f"Use factors in {own} if you have them.")
    text += " The gap between the two currencies' interest rates counts as alpha."
    if money.exchange:
        return Doubt(
            "currency", True, text, f"Give factors in {own}, or convert with {mention('currency', other)}."
        )
    return Doubt("currency", True, text, _remedies(sample))


def _converting(sample: Sample) -> str:
    """Names every option that the conversion will need."""
    money = sample.panel.currencies
    needed = [mention("fx", "FILE")]
    if not money.of_funds.all():
        needed.append(mention("returns_currency", "CODE"))
    if not money.of_study:
        needed.append(mention("currency", "CODE"))
    return f"the returns with {', '.join(needed)}"


def _local_rate(sample: Sample) -> str:
    """A constant is offered only where the cash funds show that one would do."""
    rate = f"add a file of it to the factors, naming its column with {mention('rf_column')}"
    months = median(_earned(sample, _cash_witnesses(sample), sample.returns).T)
    months = 12 * months[~np.isnan(months)]
    if len(months) >= _FEWEST_MONTHS and np.ptp(_by_year(months)) < _CASH_DRIFT / 2:
        yearly = f"{(1 + months.mean() / 12) ** 12 - 1:.3f}"
        return f"{rate}, or give {mention('rf', yearly)}, which the cash funds earn"
    return rate


def _remedies(sample: Sample) -> str:
    return (
        f"If you invest in the funds' currency, or hedge it, use its own risk-free rate: {_local_rate(sample)}. "
        f"If you invest in the factors' currency, convert {_converting(sample)}."
    )


def _steady(sample: Sample, funds: Integers) -> Integers:
    """A first, cheap cut. Where rates swing widely, cash is known only by never losing."""
    return funds[(sample.highest[funds] - sample.lowest[funds] < _STEADY_RANGE) | (sample.lowest[funds] > 0)]


def _earned(sample: Sample, funds: Integers, values: Floats) -> Floats:
    """Without the months of zero return, in which a fund may be dormant or its record padded."""
    return np.where(sample.as_given[:, funds] == 0, np.nan, values[:, funds])


def _by_year(monthly: Floats) -> Floats:
    """The mean of every twelve months in a row."""
    return np.convolve(monthly, np.full(12, 1 / 12), "valid")


def cash_like(sample: Sample, funds: Integers) -> Integers:
    """Those whose return hardly changes from month to month, as a bill's does, or a yield."""
    funds = _steady(sample, funds)
    earned = _earned(sample, funds, sample.returns)
    steps, most = np.abs(np.diff(earned, axis=0)), np.fmax(_CASH_STEP, _CASH_STEP_SHARE * mean(earned))
    return funds[(mean(steps) < most) & (np.isfinite(steps).sum(axis=0) >= _FEWEST_MONTHS - 1)]


def yearly_excess(sample: Sample, funds: Integers) -> Floats:
    return 12 * _earned(sample, funds, sample.excess)


def unexplained_interest(sample: Sample) -> Doubt | None:
    """Cash earns the risk-free rate of its own currency, and the steadiest funds little more."""
    if np.isnan(sample.rf).all():
        return None
    if _speak_for_the_rest(sample, cash := _cash_witnesses(sample)):
        return _cash_against_the_rate(sample, cash)
    funds = _steady(sample, sample.funds)
    excess = yearly_excess(sample, funds)
    is_steady = (deviation(excess) / np.sqrt(12) < _STEADY_VOLATILITY) | (sample.lowest[funds] > 0)
    is_steady &= np.isfinite(excess).sum(axis=0) >= _FEWEST_STEADY_MONTHS
    funds = funds[is_steady]
    if not _speak_for_the_rest(sample, funds) or (gap := np.median(mean(excess[:, is_steady]))) < _STEADY_GAP:
        return None
    serious = len(funds) >= _SEVERAL or sample.matter(funds[sample.lowest[funds] > 0])
    return _doubt(sample, funds, f"{gap:.1%} a year more than", serious)


def _are_said_to_agree(sample: Sample) -> bool:
    money = sample.panel.currencies
    return bool(money.exchange or (money.of_study and (money.of_funds[sample.funds] == money.of_study).all()))


def _cash_witnesses(sample: Sample) -> Integers:
    """A fund that is not tested still shows what cash earned: leaving it out does not change the currency."""
    if _are_said_to_agree(sample):
        return cash_like(sample, sample.funds)
    cash, codes = cash_like(sample, np.arange(sample.returns.shape[1])), sample.panel.currencies.of_funds
    is_long = np.isfinite(sample.returns[:, cash]).sum(axis=0) >= _FEWEST_STEADY_MONTHS
    is_alike = np.isin(codes[cash], list(set(codes[sample.funds]))) if len(cash) else False
    return cash[(is_long & is_alike) | np.isin(cash, sample.funds)]


def _speak_for_the_rest(sample: Sample, funds: Integers) -> bool:
    """One or two smooth records among hundreds say nothing of the others' currency."""
    return len(funds) >= _SEVERAL or (len(funds) > 0 and len(sample.funds) <= _SHORT_LIST)


def _cash_against_the_rate(sample: Sample, cash: Integers) -> Doubt | None:
    gaps = median(yearly_excess(sample, cash).T)
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) < _FEWEST_MONTHS:
        return None
    serious = len(cash) >= _SEVERAL or sample.matter(cash) or len(sample.funds) <= _VERY_SHORT_LIST
    if abs(gap := gaps.mean()) > CASH_GAP:
        return _doubt(sample, cash, f"{abs(gap):.1%} a year {'more' if gap > 0 else 'less'} than", serious)
    # Two rates can have one mean and still go their own ways.
    if np.ptp(years := _by_year(gaps)) > _CASH_DRIFT:
        return _doubt(sample, cash, f"from {years.min():+.1%} to {years.max():+.1%} a year over", serious)
    return None


def _doubt(sample: Sample, funds: Integers, gap: str, serious: bool) -> Doubt:
    panel = sample.panel
    text = f"The steadiest funds ({sample.listed(funds)}) earn {gap} the risk-free rate"
    if panel.rf_source != RF_COLUMN and not panel.is_excess:
        rate = "zero" if panel.rf_source == NO_RATE else "constant"
        return Doubt(
            "risk-free rate",
            serious,
            f"{text}, which is taken as {rate}. That interest counts as alpha.",
            f"Use the risk-free rate of the funds' currency: {_local_rate(sample)}.",
        )
    if _are_said_to_agree(sample):
        return Doubt(
            "risk-free rate",
            serious,
            f"{text}, and that gap counts as alpha.",
            "Check the rate's currency and units. If it is right, those records are smoothed: leave them out with "
            f"{sample.excluding(funds)}.",
        )
    return Doubt(
        "currency",
        serious,
        f"The returns and the factors seem to be in different currencies. {text}, and that gap counts as alpha.",
        f"{_remedies(sample)} If both are in one currency, name it in {mention('returns_currency')} and in "
        f"{mention('currency')}.",
    )
