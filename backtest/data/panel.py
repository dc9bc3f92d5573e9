"""DataFrames, checked, as the aligned arrays that the engine reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Money, Rates
from backtest.config.wording import counted
from backtest.data.currency import Currencies
from backtest.data.frames import checked_table, on_months, some_months
from backtest.errors import InputError, mention, named
from strategies.arrays import Floats

RF_COLUMN, NO_RATE = "the RF column of the factors", "none (zero)"
# Monthly risk-free rates. Argentina's reached 11% in 2023.
_USUAL_MEAN, _USUAL_PEAK, _HIGHEST_PEAK = 0.0181, 0.1, 0.15
_LOW_INTEREST = {"USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD"}
_IF_REAL = f"If it is a real rate in a high-interest currency, name that with {mention('currency', 'CODE')}."


@dataclass(frozen=True)
class Panel:
    """Months (consecutive) by funds. NaN means not reported, or no factor.

    ``reported`` is in the study's currency. It is ``as_given`` unless exchange rates converted it.
    """

    months: pd.PeriodIndex
    funds: pd.Index
    as_given: Floats
    reported: Floats
    excess: Floats
    factors: Floats
    factor_names: list[str]
    rf: Floats
    rf_source: str
    is_excess: bool
    absent_months: pd.PeriodIndex
    currencies: Currencies
    warnings: list[str]
    simulated: bool = False

    def row(self, month: str) -> int:
        return int(pd.Period(month, "M").ordinal - self.months[0].ordinal)

    def month(self, row: int) -> pd.Period:
        """Also for rows beyond either end."""
        return self.months[0] + row

    def require_factors(self, first_row: int, last_row: int, *, look_back: int = 0, least: int = 1) -> None:
        """Refuse a span with a month that lacks its row of returns, a factor, or a rate.

        The advice leaves ``look_back`` months before the start, and ``least`` from the start to the end.
        """
        if fault := self._fault(first_row, last_row):
            spans = self.complete_spans(look_back + least)
            within = [range(max(span.start, first_row), min(span.stop, last_row + 1)) for span in spans]
            if best := max(
                [span for span in within if len(span) >= look_back + least] or spans, key=len, default=None
            ):
                start, end = self.month(best.start + look_back), self.month(best[-1])
                advice = f"{mention('start', start)} {mention('end', end)}"
                raise InputError(f"{fault}, or use the months that have everything: {advice}.")
            raise InputError(f"{fault}. {self._too_few_months(look_back + least)}")

    def require_window(self, last_row: int, length: int, lag: int) -> None:
        """As ``require_factors``, for one selection."""
        if fault := self._fault(last_row + 1 - length, last_row):
            ends = [row for span in self.complete_spans(length) for row in span[length - 1 :]]
            if ends:
                best = max((row for row in ends if row < last_row), default=ends[0])
                raise InputError(
                    f"{fault}, or use a window that has everything: {mention('as_of', self.month(best + lag))}."
                )
            raise InputError(f"{fault}. {self._too_few_months(length)}")

    def _fault(self, first_row: int, last_row: int) -> str | None:
        """What these rows lack, and the start of a sentence on what to do."""
        rows = slice(first_row, last_row + 1)
        months = self.months[rows]
        if len(skipped := months[months.isin(self.absent_months)]):
            return (
                f"The returns have no row for {skipped[0]} ({len(skipped)} such months from {months[0]} to "
                f"{months[-1]}). They must be monthly: add the row, empty if no fund reported"
            )
        missing = np.isnan(np.column_stack([self.factors, self.rf])[rows])
        if len(gaps := np.flatnonzero(missing.any(axis=1))):
            names = np.array([*self.factor_names, "RF"])[missing[gaps[0]]]
            return (
                f"The factors have no value of {', '.join(names)} for {some_months(months[gaps])}; "
                f"{months[0]} to {months[-1]} are needed. Add those months"
            )
        return self.currencies.missing_rates(self.as_given[rows], months)

    def complete_spans(self, least: int) -> list[range]:
        """The runs of at least so many rows that lack nothing."""
        complete = ~self.months.isin(self.absent_months) & np.isfinite(self.factors.sum(axis=1) + self.rf)
        complete &= self.currencies.has_rates(self.as_given, self.months)
        edges = np.flatnonzero(np.diff(complete, prepend=False, append=False)).reshape(-1, 2)
        return [range(start, stop) for start, stop in edges.tolist() if stop - start >= least]

    def _too_few_months(self, needed: int) -> str:
        span = max(self.complete_spans(1), key=len, default=None)
        if span is None:
            return "No month has everything, so check the dates of each table."
        return (
            f"No more than {counted(len(span), 'month')} in a row have everything ({self.month(span[0])} to "
            f"{self.month(span[-1])}), and {needed} are needed unless you shorten {mention('window')}."
        )


def _is_believable(rf: Floats, reported: Floats, currency: str) -> bool:
    """A very high rate is usually in the wrong units. It is real if the funds earn it or its currency is named."""
    size = np.abs(rf[~np.isnan(rf)])
    if not len(size) or (size.max() <= _USUAL_PEAK and size.mean() <= _USUAL_MEAN):
        return True
    if size.max() > _HIGHEST_PEAK:
        return False
    if currency and currency not in _LOW_INTEREST:
        return True
    earned = pd.DataFrame(reported / np.where(rf > _USUAL_MEAN / 2, rf, np.nan)[:, None]).mean().dropna()
    return bool(len(earned) and 0.6 < earned.median() < 3)


def _absent_months(
    returns: Any, own: pd.PeriodIndex, months: pd.PeriodIndex, reported: Floats
) -> pd.PeriodIndex:
    """Months with no row in the table, or in the file that it was read from and not filled in since."""
    absent = ~months.isin(own)
    if noted := returns.attrs.get("fundsieve", {}).get("absent_months"):
        absent |= months.astype(str).isin(noted) & np.isnan(reported).all(axis=1)
    return months[absent]


def build_panel(returns: Any, factors: Any, rates: Rates, *, funds: Any = None, fx: Any = None) -> Panel:
    warnings: list[str] = []
    own_months, fund_names, as_given = checked_table(returns, "returns", warnings.append)
    if not len(fund_names):
        raise InputError("The returns have no funds. Give one column a fund.")
    months = pd.period_range(own_months.min(), own_months.max(), freq="M")
    as_given = on_months(as_given, own_months, months)
    names: list[str] = []
    values = np.empty((len(months), 0))
    if factors is not None:
        factor_months, columns, values = checked_table(factors, "factors", warnings.append)
        names, values = list(columns), on_months(values, factor_months, months)
    is_rate = np.array([name.strip().upper() == "RF" for name in names], dtype=bool)
    if is_rate.sum() > 1:
        raise InputError("The factors have more than one RF column. Keep one.")

    currencies = Currencies.of(fund_names, returns, factors, funds, fx, Money.pick(vars(rates)))
    reported = currencies.returns(as_given, months)

    if rates.rf is not None:
        rf, source = np.full(len(months), (1 + rates.rf) ** (1 / 12) - 1), f"{rates.rf:.4%} a year"
        if not _is_believable(rf, reported, currencies.of_returns):
            raise InputError(
                f"{named('rf')} is {rates.rf:g}, or {rates.rf:.0%} a year, far more than the funds earn. Give an "
                f"annual decimal, such as 0.02 for 2%. {_IF_REAL}"
            )
        if is_rate.any():
            warnings.append(f"The constant risk-free rate of {rates.rf:.2%} replaces the factors' RF column.")
    elif is_rate.any():
        rf, source = values[:, is_rate.argmax()].copy(), RF_COLUMN
        if not _is_believable(rf, reported, currencies.of_returns):
            peak = np.nanargmax(np.abs(rf))
            raise InputError(
                f"The RF column reaches {rf[peak]:.4g} at {months[peak]}, too large for a monthly risk-free rate in "
                "decimals. Divide percent by 100, and convert an annual rate to a monthly one. "
                f"{_IF_REAL if abs(rf[peak]) <= _HIGHEST_PEAK else ''}".rstrip()
            )
    else:
        rf, source = np.zeros(len(months)), NO_RATE
        warnings.append(
            "There is no risk-free rate, so it is taken as zero"
            + ("." if rates.excess else " and any interest that funds earn counts as alpha.")
            + f" Give an RF column among the factors, or {named('rf')}."
        )
    return Panel(
        months=months,
        funds=fund_names,
        as_given=as_given,
        reported=reported,
        excess=reported if rates.excess else reported - rf[:, None],
        factors=np.ascontiguousarray(values[:, ~is_rate]),
        factor_names=[name for name, rate in zip(names, is_rate, strict=True) if not rate],
        rf=rf,
        rf_source=source,
        is_excess=rates.excess,
        absent_months=_absent_months(returns, own_months, months, reported),
        currencies=currencies,
        warnings=warnings,
        simulated=returns.attrs.get("fundsieve", {}).get("simulated", False),
    )
