"""Which currency each table is in, and its conversion to the study's. Nothing is hedged."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Money
from backtest.data.exchange import Exchange, converted
from backtest.data.frames import checked_table, on_months
from backtest.data.names import spelled_as
from backtest.errors import InputError, aside, mention, notify
from backtest.io.context import listed
from backtest.io.currencies import currency_code
from strategies.arrays import Floats, Mask

UNSTATED = ""


@dataclass(frozen=True)
class Currencies:
    """Codes such as USD. ``of_funds`` are those of the returns as they were given, one a fund.

    With an ``exchange`` the panel's returns are all in ``of_study``.
    """

    funds: pd.Index
    of_funds: np.ndarray
    of_factors: str
    of_study: str
    exchange: Exchange | None

    @classmethod
    def of(
        cls, names: pd.Index, returns: Any, factors: Any, funds: Any, fx: Any, money: Money
    ) -> "Currencies":
        of_funds = _fund_currencies(names, returns, funds, money.returns_currency or UNSTATED)
        of_factors = _factor_currency(factors)
        of_study = money.currency or of_factors
        exchange = None if fx is None else _exchange(fx, of_study, names, of_funds, money)
        return cls(names, of_funds, of_factors, of_study, exchange)

    @property
    def of_returns(self) -> str:
        """That of the panel's returns, as far as anything says."""
        found = [] if self.exchange else stated(self.of_funds)
        return found[0] if len(found) == 1 else self.of_study

    def description(self) -> list[str]:
        """A sentence, if any return was converted."""
        foreign = [code for code in stated(self.of_funds) if code != self.of_study]
        if self.exchange is None or not foreign:
            return []
        return [
            f"Returns in {', '.join(foreign)} are converted to {self.of_study} at month-end rates, unhedged, so "
            "they include the currency's gains and losses."
        ]

    def returns(self, given: Floats, months: pd.PeriodIndex) -> Floats:
        """A return with no rate stays as it is, so that its fund still reports. No study may use that month."""
        if self.exchange is None:
            return given
        return converted(given, np.nan_to_num(self.exchange.growth(self.of_funds, months), nan=1.0))

    def has_rates(self, given: Floats, months: pd.PeriodIndex) -> Mask:
        """For each month, whether all its returns can be converted."""
        if self.exchange is None:
            return np.ones(len(months), dtype=bool)
        return (np.isfinite(given) & np.isnan(self.exchange.growth(self.of_funds, months))).sum(axis=1) == 0

    def missing_rates(self, given: Floats, months: pd.PeriodIndex) -> str | None:
        """A return needs the rate at its month's end, and at the end of the month before."""
        if self.exchange is None:
            return None
        for code in stated(self.of_funds):
            reported = months[np.isfinite(given[:, self.of_funds == code]).any(axis=1)]
            if missing := self.exchange.missing(code, reported.union(reported - 1), "returns"):
                return missing
        return None

    def benchmark(self, given: Any, values: Floats, months: pd.PeriodIndex) -> Floats:
        """Its returns in these months. One that states no currency is taken to be in the study's."""
        codes = _noted(given, pd.DataFrame(given).columns.astype(str))
        if self.exchange is None or not codes[0]:
            own = codes[0] or self.of_study
            if self.description() or (codes[0] and self.of_returns not in (UNSTATED, own)):
                notify(f"The benchmark is taken to be in {own}, and is not converted.")
            return values
        self.exchange.require_rates(codes[0], months.union(months - 1), "benchmark returns")
        return converted(values, self.exchange.growth(codes, months)[:, 0])

    def aum(self, given: Any, months: pd.PeriodIndex, ruled_out: Collection[str] = ()) -> Any:
        """AUM in one currency. Where it states none, it is in that of its fund's returns."""
        if given is None or "refusal" in getattr(given, "attrs", {}).get("fundsieve", {}):
            return given
        own_months, names, values = checked_table(given, "AUM figures")
        places = self.funds.get_indexer(spelled_as(names, self.funds))
        if (places < 0).all():
            return given
        known = places >= 0
        names, places, values = names[known], places[known], on_months(values, own_months, months)[:, known]
        codes = _first_stated(_noted(given, names), self.of_funds[places])
        if self.exchange is None:
            _require_one(
                codes[~self.funds[places].isin(ruled_out)], f"{mention('min_aum')} cannot compare AUM"
            )
            return given
        for code in set(stated(codes)).difference(stated(self.of_funds)):
            needed = months[(values[:, codes == code] > 0).any(axis=1)]
            self.exchange.require_rates(code, needed, "AUM figures")
        return pd.DataFrame(values * self.exchange.levels(codes, months), index=months, columns=names)

    def amounts(self, amounts: pd.Series, currencies: pd.Series | None, month: pd.Period) -> pd.Series:
        """Holdings' values in one currency, at the rates of that month's end, so that they can be added."""
        if currencies is None:
            return amounts
        codes = _codes(currencies)
        if self.exchange is None or len(set(codes)) < 2:
            _require_one(codes, "The holdings cannot be added up")
            return amounts
        if (codes == UNSTATED).any():
            raise InputError(
                f"The holdings state no currency for {listed(list(amounts.index[codes == UNSTATED]))}, while "
                "others have one. Give every row its currency."
            )
        months = pd.PeriodIndex([month])
        for code in stated(codes):
            self.exchange.require_rates(code, months, "holdings")
        return amounts * self.exchange.levels(codes, months)[0]


def stated(codes: np.ndarray) -> list[str]:
    """The distinct currencies among these."""
    return sorted(set(codes.tolist()) - {UNSTATED})


def _require_one(codes: np.ndarray, what: str) -> None:
    if len(found := stated(codes)) > 1:
        raise InputError(
            f"{what}: the amounts are in {', '.join(found)}. Give exchange rates with {mention('fx', 'FILE')}."
        )


def _codes(given: pd.Series) -> np.ndarray:
    places, spellings = pd.factorize(given.to_numpy(dtype=object))
    # A spelling that is not known still differs from any other, and no exchange rate will be found for it.
    codes = [currency_code(str(each)) or str(each).strip().upper() for each in spellings]
    return np.array([*codes, UNSTATED], dtype=object)[places]


def _by_name(table: pd.Series, names: pd.Index) -> np.ndarray:
    table = table.set_axis(spelled_as(table.index, names))
    return _codes(table[~table.index.duplicated()].reindex(names))


def _note(given: Any) -> Any:
    return getattr(given, "attrs", {}).get("fundsieve", {}).get("currency") or UNSTATED


def _noted(given: Any, names: pd.Index) -> np.ndarray:
    """What the reader found in the file, for each of these columns."""
    note = _note(given)
    if isinstance(note, Mapping):
        return _by_name(pd.Series(note, dtype=object), names)
    return np.full(len(names), note, dtype=object)


def _first_stated(first: np.ndarray, second: np.ndarray | str) -> np.ndarray:
    return np.where(first == UNSTATED, second, first)


def _fund_currencies(names: pd.Index, returns: Any, funds: Any, told: str) -> np.ndarray:
    """The returns' own file comes before the table of funds: a vendor may have converted them already."""
    codes = _noted(returns, names)
    if told and not isinstance(_note(returns), Mapping) and _note(returns):
        codes[:] = told
    if isinstance(funds, pd.DataFrame) and "currency" in funds.columns:
        codes = _first_stated(codes, _by_name(funds["currency"], names))
    return _first_stated(codes, told)


def _factor_currency(factors: Any) -> str:
    """That of the risk-free rate, where the factors come from files in several currencies."""
    if not _note(factors):
        return UNSTATED
    names = pd.DataFrame(factors).columns.astype(str)
    codes = _noted(factors, names)
    if (is_rate := names.str.strip().str.upper() == "RF").any():
        return str(codes[is_rate][0])
    return stated(codes)[0] if len(stated(codes)) == 1 else UNSTATED


def _exchange(fx: Any, of_study: str, names: pd.Index, of_funds: np.ndarray, money: Money) -> Exchange:
    if money.excess:
        raise InputError(
            f"Excess returns{aside('excess')} cannot be converted, because they lack the interest of their own "
            f"currency. Give total returns, or no exchange rates{aside('fx')}."
        )
    unknown = list(names[of_funds == UNSTATED])
    needed = []
    if unknown:
        whose = "the returns" if len(unknown) == len(names) else listed(unknown)
        needed.append(f"the currency of {whose} with {mention('returns_currency', 'CODE')}")
    if not of_study:
        needed.append(f"the factors' currency, to convert to, with {mention('currency', 'CODE')}")
    if needed:
        raise InputError(
            f"To use exchange rates, the currencies must be known. Give {', and '.join(needed)}."
        )
    exchange = Exchange.of(fx, of_study)
    exchange.require_links(stated(of_funds), "returns")
    return exchange
