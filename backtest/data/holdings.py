"""What the user holds today, checked and matched to the panel."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.errors import InputError
from backtest.io.context import Context, listed, quoted
from backtest.io.side.holdings import MOST_WEIGHT, is_cash, purchase_column, purchase_months


class Held(NamedTuple):
    """``weights`` are by fund name. ``value`` is the whole portfolio's, if the holdings were amounts."""

    weights: pd.Series
    value: float | None = None
    currency: str = ""


def _sizes(given: Any, what: str) -> pd.Series:
    try:
        sizes = pd.Series(given, dtype=float).rename(str)
    except (TypeError, ValueError):
        raise InputError(
            "holdings must be a Series or dict of weights by fund name, in decimals, or a table from "
            "fundsieve.read_holdings."
        ) from None
    if not (valid := (sizes >= 0) & np.isfinite(sizes)).all():
        raise InputError(f"The {what} of {valid.idxmin()!r} is negative or missing. Correct it.")
    return sizes


def _cash_among(names: pd.Index, panel: Panel) -> np.ndarray:
    """A fund of the returns is a fund, whatever it is called."""
    return np.array([is_cash(name) and name not in panel.funds for name in names], bool)


def read_purchases(given: Any, panel: Panel, latest: pd.Period) -> tuple[dict[str, pd.Period], list[str]]:
    """By fund, the month from which its holding counts, where one is given; and what to tell of those dates."""
    if not isinstance(given, pd.DataFrame) or (at := purchase_column(list(map(str, given.columns)))) is None:
        return {}, []
    names = spelled_as(pd.Index(given.get("fund", given.index)).map(str), panel.funds)
    context = Context("The holdings", "holdings", Reading())
    texts = ["" if pd.isna(date) else str(date) for date in given.iloc[:, at]]
    months = zip(names, purchase_months(texts, list(map(quoted, names)), context), strict=True)
    bought = {name: month for name, month in months if month is not None}
    if future := [name for name, month in bought.items() if month > latest]:
        context.note(
            f"a purchase date after the start of {latest} is not used ({listed(future)}). Correct it."
        )
    return {name: month for name, month in bought.items() if name not in future}, context.notes


def _from_amounts(table: pd.DataFrame, panel: Panel, month: pd.Period) -> Held:
    currencies = table.get("currency")
    amounts = panel.currencies.amounts(_sizes(table["amount"], "amount"), currencies, month)
    codes = [] if currencies is None else currencies.dropna().astype(str).str.strip().str.upper().unique()
    currency = panel.currencies.of_study if len(codes) > 1 else "".join(codes)
    cash = table["is_cash"].to_numpy(bool) if "is_cash" in table else _cash_among(amounts.index, panel)
    return Held(amounts[~cash] / (amounts.sum() or 1.0), float(amounts.sum()), currency)


def read_held(given: Any, panel: Panel, month: pd.Period) -> Held:
    """Amounts in several currencies are converted at the end of ``month``."""
    if not isinstance(given, pd.DataFrame):
        held = Held(_sizes(given, "weight"))
    else:
        table = given.set_index("fund") if "fund" in given else given
        if ("weight" in table) == ("amount" in table):
            raise InputError(
                "A table of holdings needs one column, 'weight' or 'amount'. Give it one of the two."
            )
        held = (
            Held(_sizes(table["weight"], "weight"))
            if "weight" in table
            else _from_amounts(table, panel, month)
        )
    weights = held.weights.set_axis(spelled_as(held.weights.index, panel.funds).rename(None))
    if weights.index.has_duplicates:
        raise InputError(
            f"The holdings list {weights.index[weights.index.duplicated()][0]!r} twice. Add them up."
        )
    if weights.sum() > MOST_WEIGHT:
        raise InputError(
            f"The holdings' weights add up to {weights.sum():.4g}. Give shares of the portfolio's value, in "
            "decimals, that add up to 1 or less; the rest is cash. For amounts of money, give a DataFrame with a "
            "column 'amount'."
        )
    return held._replace(weights=weights[(weights > 0) & ~_cash_among(weights.index, panel)])
