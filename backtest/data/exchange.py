"""Exchange rates: the worth of each currency in the study's, at every month's end."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.frames import checked_table, some_months
from backtest.errors import InputError, aside
from backtest.io.context import listed, quoted
from strategies.arrays import Floats

_PAIR = re.compile(r"([A-Z]{3})[/_ -]?([A-Z]{3})")


@dataclass(frozen=True)
class Exchange:
    """``worth`` is months by currencies: what one unit buys of ``target``, or NaN where no rate says."""

    target: str
    worth: pd.DataFrame
    pairs: list[str]

    @classmethod
    def of(cls, fx: Any, target: str) -> "Exchange":
        months, names, levels = checked_table(fx, "exchange rates")
        if (levels <= 0).any():
            row, place = np.argwhere(levels <= 0)[0]
            raise InputError(
                f"The exchange rate {quoted(names[place])} is {levels[row, place]:g} in {months[row]}. Give its "
                "level at each month's end, not its change, and leave an unknown one empty."
            )
        worth = _worth(map(_pair, names), levels, target)
        return cls(target, pd.DataFrame(worth, index=months), list(names))

    def require_links(self, currencies: Iterable[str], what: str) -> None:
        for currency in currencies:
            if currency not in self.worth:
                raise InputError(
                    f"Some {what} are in {currency}, but the exchange rates ({listed(self.pairs)}) do not link it "
                    f"to {self.target}. Add the pair {self.target}{currency} to them{aside('fx')}."
                )

    def levels(self, currencies: np.ndarray, months: pd.PeriodIndex) -> Floats:
        """Months by the currencies given, which may repeat."""
        worth = self.worth.reindex(months)
        worth[self.target] = 1.0
        return worth.to_numpy()[:, worth.columns.get_indexer(currencies)]

    def growth(self, currencies: np.ndarray, months: pd.PeriodIndex) -> Floats:
        """What each currency's worth was multiplied by over each month."""
        return self.levels(currencies, months) / self.levels(currencies, months - 1)

    def missing(self, currency: str, months: pd.PeriodIndex, what: str) -> str | None:
        """If any of these month ends has no rate, the start of a message that says so."""
        lacking = months[np.isnan(self.levels(np.array([currency]), months)[:, 0])]
        if not len(lacking):
            return None
        return (
            f"There is no exchange rate between {currency} and {self.target} for the end of "
            f"{some_months(lacking)}, so the {what} cannot be converted. Add what is missing to the rates{aside('fx')}"
        )

    def require_rates(self, currency: str, months: pd.PeriodIndex, what: str) -> None:
        self.require_links([currency], what)
        if missing := self.missing(currency, months, what):
            raise InputError(f"{missing}.")


def converted(returns: Floats, growth: Floats) -> Floats:
    """Unhedged: (1 + r) g - 1, written so that a return in the study's own currency keeps every digit."""
    return returns * growth + (growth - 1)


def _pair(name: str) -> tuple[str, str]:
    found = _PAIR.fullmatch(name.strip().upper())
    if found is None or found[1] == found[2]:
        raise InputError(
            f"The exchange rate {quoted(name)} does not name two currencies. Name it like USDZAR, which is the "
            "price of one USD in ZAR."
        )
    return found[1], found[2]


def _worth(pairs: Iterable[tuple[str, str]], levels: Floats, target: str) -> dict[str, Floats]:
    """Each month takes the shortest chain of pairs that is quoted in it, so a direct rate comes first."""
    links = []
    for (base, quote), level in zip(pairs, levels.T, strict=True):
        links += [(base, quote, level), (quote, base, 1 / level)]
    worth = {target: np.ones(len(levels))}
    for _ in {base for base, _, _ in links}:
        nearer = dict(worth)
        for base, quote, level in links:
            if quote in nearer:
                known = worth.get(base, np.nan)
                worth[base] = np.where(np.isnan(known), level * nearer[quote], known)
    return worth
