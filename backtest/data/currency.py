"""Which currency each table is in, and its conversion to the study's. Nothing is hedged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Money, currency_code
from backtest.data.exchange import Exchange, converted
from backtest.data.frames import checked_table, on_months
from backtest.data.names import spelled_as
from backtest.errors import InputError
from backtest.io.context import listed
from strategies.kernels.compile import Floats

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

    def needed_rates(self, given: Floats) -> dict[str, np.ndarray]:
        """For each currency that is converted, the months in which it has a return."""
        codes = stated(self.of_funds) if self.exchange else []
        return {code: np.isfinite(given[:, self.of_funds == code]).any(axis=1) for code in codes}

    def benchmark(self, given: Any, values: Floats, months: pd.PeriodIndex) -> Floats:
        """Its returns in these months. One that states no currency is taken to be in the study's."""
        codes = _noted(given, pd.DataFrame(given).columns.astype(str))
        if self.exchange is None or not codes[0]:
            return values
        self.exchange.require_links(codes, "benchmark returns")
        self.exchange.require_rates(codes[0], months.union(months - 1), "benchmark")
        return converted(values, self.exchange.growth(codes, months)[:, 0])

    def aum(self, given: Any, months: pd.PeriodIndex) -> Any:
        """AUM in one currency. Where it states none, it is in that of its fund's returns."""
        if given is None or "refusal" in getattr(given, "attrs", {}).get("fundsieve", {}):
            return given
        own_months, names, values = checked_table(given, "AUM figures")
        places = self.funds.get_indexer(spelled_as(names, self.funds))
        if (places < 0).all():
            return given
        names, values = names[places >= 0], on_months(values, own_months, months)[:, places >= 0]
        codes = _first_stated(_noted(given, names), self.of_funds[places[places >= 0]])
        if self.exchange is None:
            _require_one(codes, "--min-aum cannot compare AUM")
            return given
        self.exchange.require_links(stated(codes), "AUM figures")
        for code in set(stated(codes)).difference(stated(self.of_funds)):
            known = (values[:, codes == code] > 0).any(axis=1)
            self.exchange.require_rates(code, months[known], "AUM")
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
        self.exchange.require_links(stated(codes), "holdings")
        for code in stated(codes):
            self.exchange.require_rates(code, months, "holdings")
        return amounts * self.exchange.levels(codes, months)[0]


def stated(codes: np.ndarray) -> list[str]:
    """The distinct currencies among these."""
    return sorted(set(codes.tolist()) - {UNSTATED})


def _require_one(codes: np.ndarray, what: str) -> None:
    if len(found := stated(codes)) > 1:
        raise InputError(
            f"{what}: the amounts are in {', '.join(found)}. Give exchange rates with --fx FILE."
        )


def _codes(given: pd.Series) -> np.ndarray:
    places, spellings = pd.factorize(given.to_numpy(dtype=object))
    codes = []
    for spelling in spellings:
        try:
            codes.append(currency_code(spelling) if str(spelling).strip() else UNSTATED)
        except ValueError:
            # Such as "Euro". It still differs from any other, and no exchange rate will be found for it.
            codes.append(str(spelling).strip())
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
            "Excess returns (--excess) cannot be converted, because they lack the interest of their own currency. "
            "Give total returns, or no exchange rates (--fx)."
        )
    unknown = list(names[of_funds == UNSTATED])
    needed = []
    if unknown:
        whose = "the returns" if len(unknown) == len(names) else listed(unknown)
        needed.append(f"the currency of {whose} with --returns-currency CODE")
    if not of_study:
        needed.append("the factors' currency, to convert to, with --currency CODE")
    if needed:
        raise InputError(
            f"To use exchange rates, the currencies must be known. Give {', and '.join(needed)}."
        )
    exchange = Exchange.of(fx, of_study)
    exchange.require_links(stated(of_funds), "returns")
    return exchange
