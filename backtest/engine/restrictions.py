"""Funds' dealing terms, from the settings and the table of funds."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Liquidity
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.errors import InputError
from strategies.arrays import Integers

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


def _usual(terms: Liquidity, term: str) -> int:
    return terms.dealing if getattr(terms, term) is None else getattr(terms, term)


@dataclass(frozen=True)
class FundTerms:
    """The lock-up, notice, and intervals between dealing and subscription dates of every fund, in months.

    Money moves only as a calendar period turns: quarterly is January, April, July and October.
    """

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

    def with_more(self, count: int, terms: Liquidity) -> "FundTerms":
        """For further funds too, which have the terms that are set for all."""
        more: dict[str, Any] = {
            term: np.append(getattr(self, term), np.full(count, _usual(terms, term))) for term in _PARSERS
        }
        return replace(self, **more)

    @property
    def restrict(self) -> bool:
        """Whether any order can have to wait."""
        return bool(
            self.notice.any() or self.lock_up.any() or max(self.dealing.max(), self.subscription.max()) > 1
        )
