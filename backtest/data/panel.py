"""DataFrames, checked, as the aligned arrays that the engine reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Money, Rates
from backtest.data.currency import Currencies
from backtest.data.frames import checked_table, on_months
from backtest.errors import InputError
from strategies.kernels.compile import Floats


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
    absent_months: pd.PeriodIndex
    currencies: Currencies
    warnings: list[str]

    def row(self, month: str) -> int:
        return int(pd.Period(month, "M").ordinal - self.months[0].ordinal)

    def month(self, row: int) -> pd.Period:
        """Also for rows beyond either end."""
        return self.months[0] + row

    def require_factors(self, first_row: int, last_row: int, flags: str = "--start, --end") -> None:
        """Refuse a span with a month that the returns skip, or that lacks a factor or the risk-free rate."""
        first, last = self.months[first_row], self.months[last_row]
        skipped = self.absent_months[(self.absent_months >= first) & (self.absent_months <= last)]
        if len(skipped):
            raise InputError(
                f"The returns have no row for {skipped[0]} ({len(skipped)} such months from {first} to {last}). "
                "They must be monthly: add the row, empty if no fund reported, or choose a span without it."
            )
        missing = np.isnan(np.column_stack([self.factors, self.rf])[first_row : last_row + 1])
        if missing.any():
            rows = np.flatnonzero(missing.any(axis=1))
            names = [
                name for name, gap in zip([*self.factor_names, "RF"], missing[rows[0]], strict=True) if gap
            ]
            more = f" and {len(rows) - 1} more months, up to {first + int(rows[-1])}" if len(rows) > 1 else ""
            raise InputError(
                f"The factors have no value of {', '.join(names)} for {first + int(rows[0])}{more}; {first} to "
                f"{last} are needed. Add those months, or choose a span ({flags}) that the factors cover."
            )
        if exchange := self.currencies.exchange:
            rows = slice(first_row, last_row + 1)
            for code, needed in self.currencies.needed_rates(self.as_given[rows]).items():
                months = self.months[rows][needed]
                exchange.require_rates(code, months.union(months - 1), "returns")


def _refuse_implausible_rate(rf: Floats, months: pd.PeriodIndex) -> None:
    size = np.abs(np.nan_to_num(rf))
    if size.max() > 0.1 or size.sum() > 0.018 * np.isfinite(rf).sum():
        raise InputError(
            f"The RF column reaches {rf[size.argmax()]:.4g} at {months[size.argmax()]}, too large for a monthly "
            "risk-free rate in decimals. Divide percent by 100, and convert an annual rate to a monthly one."
        )


def _absent_months(
    returns: Any, own: pd.PeriodIndex, months: pd.PeriodIndex, reported: Floats
) -> pd.PeriodIndex:
    """Months with no row in the table, or in the file that it was read from and not filled in since."""
    absent = ~months.isin(own)
    if noted := returns.attrs.get("fundsieve", {}).get("absent_months"):
        absent |= months.astype(str).isin(noted) & np.isnan(reported).all(axis=1)
    return months[absent]


def build_panel(returns: Any, factors: Any, rates: Rates, *, funds: Any = None, fx: Any = None) -> Panel:
    own_months, fund_names, as_given = checked_table(returns, "returns")
    if not len(fund_names):
        raise InputError("The returns have no funds. Give one column a fund.")
    months = pd.period_range(own_months.min(), own_months.max(), freq="M")
    as_given = on_months(as_given, own_months, months)
    names: list[str] = []
    values = np.empty((len(months), 0))
    if factors is not None:
        factor_months, columns, values = checked_table(factors, "factors")
        names, values = list(columns), on_months(values, factor_months, months)
    is_rate = np.array([name.strip().upper() == "RF" for name in names], dtype=bool)
    if is_rate.sum() > 1:
        raise InputError("The factors have more than one RF column. Keep one.")

    currencies = Currencies.of(fund_names, returns, factors, funds, fx, Money.pick(vars(rates)))
    reported = currencies.returns(as_given, months)

    warnings = []
    if rates.rf is not None:
        rf, source = np.full(len(months), (1 + rates.rf) ** (1 / 12) - 1), f"{rates.rf:.4%} a year"
        if is_rate.any():
            warnings.append(f"The constant risk-free rate of {rates.rf:.2%} replaces the factors' RF column.")
    elif is_rate.any():
        rf, source = values[:, is_rate.argmax()].copy(), "the RF column of the factors"
        _refuse_implausible_rate(rf, months)
    else:
        rf, source = np.zeros(len(months)), "none (zero)"
        warnings.append(
            "There is no risk-free rate, so it is taken as zero"
            + ("." if rates.excess else " and any interest that funds earn counts as alpha.")
            + " Give an RF column among the factors, or rf (--rf)."
        )
    sample = np.abs(reported[:, :: 1 + len(fund_names) // 200])
    if 2 * (sample > 0.25).sum() > np.isfinite(sample).sum():
        warnings.append(
            "Most monthly returns exceed 25% in size. They are taken as decimals, not as percent."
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
        absent_months=_absent_months(returns, own_months, months, reported),
        currencies=currencies,
        warnings=warnings,
    )
