"""The series of a table that are no funds: statistics, the levels of other series, and interest rates.

A name only raises the question. The values must bear it out, and a series that was asked for always stays.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from backtest.io import frequency, vocabulary
from backtest.io.context import Context, listed
from backtest.io.layouts.table import Table, select_series
from backtest.io.units import rate_names
from backtest.io.units.inference import SURELY_PERCENT
from backtest.io.units.mixed import has_more_places
from backtest.io.units.profile import medians

_STATISTICS = ("mean", "median", "sum", "min", "max")
# More series than this are a panel, and neither one manager's record nor a file of factors.
_FEW_SERIES = 20
_SAYS_YIELDS = re.compile(r"(?:(?:interest|bond|treasury)\W?)?(?:yields?|rates?)(?:\W?curves?)?", re.I)


def without(table: Table, dropped: list[int], why: str, context: Context) -> Table:
    dropped = [at for at in dropped if table.names[at] not in context.asked]
    if not dropped:
        return table
    context.leave_out(list(dict.fromkeys(table.names[at] for at in dropped)), why)
    return select_series(table, np.delete(np.arange(len(table.names)), dropped).tolist())


def without_derived(table: Table, context: Context) -> Table:
    table = without(table, _statistics(table), "statistics, not funds", context)
    return without(table, _levels_of_returns(table, context), "the levels of other columns", context)


def _statistics(table: Table) -> list[int]:
    """Those that are named like a total or an average, and are one."""
    named = np.array([vocabulary.is_summary(name) for name in table.names], dtype=bool)
    if named.all() or not named.any():
        return []
    frame, copies = pd.DataFrame(table.values), Counter(table.names)
    funds = frame.loc[:, ~named]
    of_all = [funds.agg(name, axis=1) for name in _STATISTICS]
    # Vendors give every fund an id or a category, and their statistics none.
    lines = [labels for labels in map(np.array, table.facts.values()) if (labels[~named] != "").all()]
    found, start = [], 0
    for at in np.flatnonzero(named).tolist():
        own, group, start = frame[at].dropna(), frame.iloc[:, start:at], at + 1
        candidates = of_all + [group.agg(name, axis=1) for name in _STATISTICS if group.shape[1]]
        near = 0.05 * (own - own.median()).abs().median()
        if (
            own.empty
            or (len(own) > 2 and (own.nunique() == 1 or ((own % 1 == 0) & (own > 0)).all()))
            or copies[table.names[at]] > 1
            or any(not labels[at] for labels in lines)
            or any((own - other).abs().median() <= near for other in candidates)
            # One word may be a ticker, and so needs more from the values.
            or _is_most_typical(frame[at], funds, 1 if " " in table.names[at] else 0.5)
        ):
            found.append(at)
    return found


@np.errstate(all="ignore")
def _is_most_typical(own: pd.Series, funds: pd.DataFrame, share: float) -> bool:
    """As a weighted or a wider average is: its distance from the funds' mean is under this share of any fund's."""
    if not (funds < 0).any(axis=None):
        own, funds = own / own.shift() - 1, funds / funds.shift() - 1
    if funds.shape[1] < 2 or own.count() < 12:
        return False
    closest = funds.corrwith(funds.rsub(funds.sum(axis=1), axis=0)).loc[funds.count() >= 12].max()
    return bool(1 - own.corr(funds.mean(axis=1)) < min(0.2, share * (1 - closest)))


@np.errstate(all="ignore")
def _levels_of_returns(table: Table, context: Context) -> list[int]:
    """Those whose changes are the returns in another column."""
    values = table.values
    if len(table.names) > _FEW_SERIES or context.role in ("aum", "fx") or context.reading.units == "prices":
        return []
    losing = (values < 0).any(axis=0)
    found = []
    for at in np.flatnonzero(~losing & losing.any()).tolist():
        change = values[1:, [at]] / values[:-1, [at]] - 1
        for scale in (1, 100):
            error = medians(np.abs(scale * change - values[1:, losing]))
            if np.isfinite(change).sum() >= 2 and (error < 0.05 * medians(np.abs(scale * change))).any():
                found.append(at)
    return found


def yields(table: Table, context: Context) -> list[int]:
    """Those that are named like an interest rate, move like one, and could not be one of the funds beside them."""
    named = rate_names.named_yields(table, context)
    if context.among_others and _SAYS_YIELDS.fullmatch(context.label):
        named = [at for at, own in enumerate(table.values.T) if rate_names.moves_like_a_rate(own, named=True)]
    # A benchmark that is asked for may be a rate, and then earns its interest.
    named = [at for at in named if context.role == "benchmark" or table.names[at] not in context.asked]
    if not named:
        return []
    others = np.delete(table.values, named, axis=1)
    others = others[:, ~np.isnan(others).all(axis=0)]
    found = [at for at in named if not _could_be_a_fund(table, at, others, context)]
    kept = [at for at in named if at not in found]
    if doubtful := [table.names[at] for at in kept if not rate_names.is_surely_a_price(table, at)]:
        context.note(
            f"{listed(doubtful)} is named like an interest rate, but its values fit a fund. If it is a rate, leave it "
            f"out with {context.flag('columns', 'NAMES')}."
        )
    return found


def _could_be_a_fund(table: Table, at: int, others: np.ndarray, context: Context) -> bool:
    values, per_month = table.reported(at), frequency.values_per_month(table, context)
    level, sizes = np.median(values), medians(np.abs(others))
    if np.count_nonzero(others < 0) > 0.02 * np.count_nonzero(~np.isnan(others)):
        # Among returns, a cash fund earns a month's interest. A yield is a year's.
        in_percent = np.median(sizes) * np.sqrt(per_month) >= SURELY_PERCENT
        modest = level * per_month / (100 if in_percent else 1) <= rate_names.MOST_INTEREST
        young = len(values) < min(12, len(table.values))
        # A publisher's code settles it for a low yield, which drifts as a cash fund's return may.
        coded = (
            in_percent and rate_names.is_published_in_percent([table.names[at]]) and rate_names.drifts(values)
        )
        return young or (modest and not coded)
    if values.min() <= 0 or rate_names.rests(values):
        return False
    # Yields are quoted to two or three places, and move by several percent of themselves in a month.
    fine = has_more_places(values, 3).any()
    calm = len(values) > 1 and np.median(np.abs(np.diff(values)) / values[1:]) * np.sqrt(per_month) < 0.01
    if context.role == "benchmark":
        return bool(fine and calm and level >= 10)
    as_large = len(sizes) and sizes.min() / 2 <= level <= 2 * sizes.max()
    alike = as_large and (fine or not has_more_places(others, 3).any())
    return bool(alike or (fine and calm) or rate_names.is_surely_a_price(table, at))


def risk_free_column(table: Table) -> int | None:
    """One that is named as the risk-free rate, and moves like it or is far calmer than the rest."""
    if (at := rate_names.find_risk_free(table.names[:50])) is None or not len(table.reported(at)):
        return None
    moves = pd.DataFrame(table.values[:, :50]).diff().abs().median()
    own = table.values[:, at]
    is_rate = rate_names.moves_like_a_rate(own) or 4 * moves[at] < moves.drop(at).median()
    is_price = np.nanmin(own) > 0.7 and (
        has_more_places(own, 3).any() or rate_names.is_surely_a_price(table, at)
    )
    return at if is_rate and not is_price else None


def require_funds(table: Table, context: Context) -> None:
    """Of a file or a sheet among others, which are then read without it."""
    if not context.asked.isdisjoint([*table.names, context.label]):
        return
    keep = f"To read it as funds, name them all with {context.flag('columns', 'NAMES')}."
    few = len(table.names) <= _FEW_SERIES
    if few and (vocabulary.are_factors(table.names) or risk_free_column(table) is not None):
        raise context.no_table(f"it holds factors or a risk-free rate ({listed(table.names)}). {keep}")
    if (rates := yields(table, context)) and set(table.filled()) <= set(rates):
        raise context.no_table(f"it holds interest rates ({listed(table.names)}). {keep}")
