"""Funds' dealing terms. Each is a small part that says how much of every open order it lets through."""

import re
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from backtest.config.settings import Liquidity
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.engine.orders import Queue, allot
from backtest.errors import InputError
from strategies.arrays import Floats, Integers

REASONS = ("notice", "lock-up", "dealing date", "cash")


def reason_bit(reason: str) -> int:
    return 1 << REASONS.index(reason)


class Restriction:
    reason: ClassVar[str]

    def redeemable(self, orders: Queue, held: Floats, row: int) -> Floats:
        return orders.amounts

    def subscribable(self, orders: Queue, row: int) -> Floats:
        return orders.amounts

    def subscribed(self, by_fund: Floats, row: int) -> None:
        pass

    def drift(self, by_fund: Floats) -> None:
        """Each fund's weight was multiplied by this."""


@dataclass
class Notice(Restriction):
    """A redemption is filled no sooner than this many months after it was ordered."""

    months: Integers
    reason = "notice"

    def redeemable(self, orders: Queue, held: Floats, row: int) -> Floats:
        return orders.amounts * (row - orders.rows >= self.months[orders.funds])


@dataclass
class DealingDates(Restriction):
    """Money moves in or out only as a calendar period turns: quarterly is January, April, July, October."""

    into: Integers
    out: Integers
    first_ordinal: int
    reason = "dealing date"

    def subscribable(self, orders: Queue, row: int) -> Floats:
        return self._on_dates(self.into, orders, row)

    def redeemable(self, orders: Queue, held: Floats, row: int) -> Floats:
        return self._on_dates(self.out, orders, row)

    def _on_dates(self, every: Integers, orders: Queue, row: int) -> Floats:
        return orders.amounts * ((self.first_ordinal + row) % every[orders.funds] == 0)


class LockUp(Restriction):
    """Each subscription, with what it has gained or lost, stays for this many months from its own fill."""

    reason = "lock-up"

    def __init__(self, months: Integers) -> None:
        self._months, self._lots = months, Queue(len(months))

    def redeemable(self, orders: Queue, held: Floats, row: int) -> Floats:
        lots = self._lots
        lots.keep(row - lots.rows < self._months[lots.funds])
        return allot(orders.funds, orders.amounts, held - lots.by_fund(lots.amounts))

    def subscribed(self, by_fund: Floats, row: int) -> None:
        self._lots.add(by_fund, row)

    def drift(self, by_fund: Floats) -> None:
        self._lots.scale(by_fund)


_PARSERS = {declared.name: declared.metadata["parse"] for declared in fields(Liquidity)}


def _listed_terms(table: pd.DataFrame, term: str, panel: Panel) -> tuple[Integers, list[int]]:
    """The panel columns of the funds for which the table gives this term, and its value for each."""
    given = table[term].dropna()
    names = spelled_as(given.index.map(str), panel.funds)
    if names.has_duplicates:
        raise InputError(
            f"The funds table lists {names[names.duplicated()][0]!r} twice. Keep one row a fund."
        )
    columns = panel.funds.get_indexer(names)
    if len(given) and (columns < 0).all():
        raise InputError(
            f"No fund with a {term} in the funds table ({names[0]!r} is the first) is among the returns. "
            "Index the table by the names that the returns use."
        )
    months = []
    for name, value in zip(names[columns >= 0], given[columns >= 0], strict=True):
        try:
            # Part of a month still misses that month's dealing date.
            is_wait = term in ("lock_up", "notice") and isinstance(value, float) and value > 0
            rounded = np.ceil(value) if is_wait else value
            months.append(_PARSERS[term](rounded))
        except ValueError as expected:
            raise InputError(
                f"The {term} of {name!r} in the funds table must be {expected}; got {value!r}."
            ) from None
    return columns[columns >= 0], months


def _unmatched(table: pd.DataFrame | None, panel: Panel) -> tuple[str, ...]:
    """A warning of terms that apply to nobody, which would flatter the result if it is a slip."""
    if table is None:
        return ()
    for column in table.columns.difference(list(_PARSERS), sort=False):
        if meant := [
            term for term in _PARSERS if re.sub("[^a-z]", "", str(column).lower()) == term.replace("_", "")
        ]:
            raise InputError(f"The funds table has a column {column!r}. Name it {meant[0]!r}.")
    if (terms := table.filter(list(_PARSERS))).empty:
        return ()
    names = spelled_as(table.index[terms.notna().any(axis=1)], panel.funds)
    if (strangers := names[~names.isin(panel.funds)]).empty:
        return ()
    return (
        f"{len(strangers):,} of the {len(names):,} funds with dealing terms in the funds table are not among the "
        f"returns, so their terms are unused: {', '.join(map(repr, strangers[:5]))}. Check the names.",
    )


@dataclass(frozen=True)
class FundTerms:
    """The lock-up, notice, and intervals between dealing and subscription dates of every fund, in months."""

    lock_up: Integers
    notice: Integers
    dealing: Integers
    subscription: Integers
    first_ordinal: int
    from_table: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, panel: Panel, terms: Liquidity, table: Any) -> "FundTerms":
        """A fund's own entry in the table overrides the term set for all funds."""
        if table is not None and not isinstance(table, pd.DataFrame):
            raise InputError(
                "funds must be a DataFrame with one row a fund. Read it with backtest.read_funds."
            )
        months: dict[str, Integers] = {}
        from_table = []
        for term in _PARSERS:
            # Subscriptions follow each fund's dealing dates, unless they are given their own.
            usual = getattr(terms, term)
            months[term] = months["dealing"].copy() if usual is None else np.full(len(panel.funds), usual)
            if table is not None and term in table.columns:
                columns, values = _listed_terms(table, term, panel)
                if (months[term][columns] != values).any():
                    months[term][columns] = values
                    from_table.append(term)
        return cls(
            **months,
            first_ordinal=panel.months[0].ordinal,
            from_table=tuple(from_table),
            warnings=_unmatched(table, panel),
        )

    def restrictions(self) -> list[Restriction]:
        """New parts, for one portfolio; none if nothing is restricted."""
        parts: list[Restriction] = []
        if self.notice.any():
            parts.append(Notice(self.notice))
        if self.lock_up.any():
            parts.append(LockUp(self.lock_up))
        if max(self.dealing.max(), self.subscription.max()) > 1:
            parts.append(DealingDates(self.subscription, self.dealing, self.first_ordinal))
        return parts
