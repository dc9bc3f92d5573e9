"""Decimals, percent or prices? Decided once a file, always said, and refused where the values leave doubt.

Sizes are medians of absolute values, scaled to a month. In decimals, funds come out near 0.02 and the
wildest usual series near 0.07; in percent, bond funds come out near 0.5. Between lies the doubt.
"""

import re
from dataclasses import dataclass

import numpy as np

from backtest.io import vocabulary
from backtest.io.cells.numerals import spread
from backtest.io.context import Context, quoted
from backtest.io.layouts.table import Table
from backtest.io.units.mixed import (
    doubt,
    has_more_places,
    require_like_months,
    require_like_series,
    require_no_levels,
)
from backtest.io.units.profile import Profile, medians, profile
from backtest.io.units.rate_names import SURELY_A_PRICE

SURELY_DECIMAL, SURELY_PERCENT, BEYOND_PERCENT = 0.08, 0.35, 15.0
DESCRIPTIONS = {
    "decimal": "decimal returns (0.01 is 1%)",
    "percent": "percent returns (1.0 is 1%)",
    "bps": "returns in basis points (100 is 1%)",
    "prices": "prices or NAVs",
    "gross": "one plus the return (1.01 is 1%)",
    "log": "log returns",
    "log-percent": "log returns in percent",
}
_SAYS_PERCENT = re.compile(
    r"^%$|[(\[] ?% ?[)\]]|(?<![\d\s])\s*%$|\bin %|returns?,? %|% returns?"
    r"|(?<!\d)(?<!\d )per ?cent(?!ile)|prozent|(?<![a-z])pct\b",
    re.I,
)
_SAYS_LOG = re.compile(
    r"(?<![a-z])(?:log|ln|logarithmic)[ _-]?(?:ret|rendite)|\blret\b|continuously.compounded", re.I
)
_SAYS_BPS = re.compile(r"(?<![a-z])bps\b|basis points", re.I)
_SAYS_PRICES = re.compile(r"\b(?:navs?|prices|net asset values?|index levels?)\b", re.I)
_SAYS_RETURNS = re.compile(r"return|performance", re.I)
_SAYS_DECIMAL = re.compile(r"\bin decimals?\b|\(decimals?\)|\bdecimal returns", re.I)


@dataclass
class Stated:
    """What the headings and titles say of the units."""

    percent: bool
    decimal: bool
    log: bool
    bps: bool
    prices: bool
    returns: bool

    @classmethod
    def by(cls, table: Table) -> "Stated":
        # Among titles, a lone % is an empty comment line.
        texts = table.headings + [title for title in table.titles if title != "%"]
        keys = set(map(vocabulary.key, table.headings))

        def says(pattern: re.Pattern[str]) -> bool:
            return any(pattern.search(text) for text in texts)

        returns = not keys.isdisjoint(vocabulary.RETURNS)
        prices = not keys.isdisjoint(vocabulary.PRICES) or (
            says(_SAYS_PRICES) and not (returns or says(_SAYS_RETURNS))
        )
        return cls(
            says(_SAYS_PERCENT), says(_SAYS_DECIMAL), says(_SAYS_LOG), says(_SAYS_BPS), prices, returns
        )


def assumption(table: Table, units: str, formatted: bool) -> str:
    """What else the values may be, where nothing but their size spoke for these units."""
    stated = Stated.by(table)
    if units == "prices":
        low = not stated.prices and np.nanmin(medians(table.values[:, :200]), initial=np.inf) < SURELY_A_PRICE
        return "prices this low cannot be told from yields" if low else ""
    if formatted or table.percent.any() or stated.percent or stated.decimal or stated.log or stated.bps:
        return ""
    return "the values cannot tell simple returns from log returns or from changes in price"


def decide_units(
    table: Table, values: np.ndarray, per_month: float, formatted: bool, context: Context
) -> tuple[str, str]:
    """The units of ``values`` (the table's, in date order, blank where they must not vote) and the reason."""
    stated, sizes = Stated.by(table), profile(values, table.names, per_month)
    if not sizes.counts.any():
        return "decimal", "every value is zero"
    if sizes.negative_share == 0 and _are_prices(values, sizes, stated, context):
        jumpy = (sizes.counts >= 6) & (
            sizes.relative_moves > np.where(sizes.levels < SURELY_DECIMAL, 0.15, 0.3)
        )
        # A collapse moves as much, but drifts.
        for at in np.flatnonzero(jumpy):
            logs = np.log(values[values[:, at] > 0, at])
            jumpy[at] = np.mean(np.diff(logs) ** 2) > 0.2 * logs.var() or np.ptp(logs) < 3
        if jumpy.any():
            raise doubt(
                context,
                f"most series look like prices, but {quoted(table.names[jumpy.argmax()])} jumps about as returns do. "
                f"Choose series with {context.flag('columns', 'NAMES')} or, if it is a price too",
                "prices",
            )
        return "prices", "the values are positive and each is near the one before"
    require_no_levels(table, sizes, context)
    units, reason = _scale(values, sizes, stated, formatted, context)
    if units != "bps":
        require_like_series(table, values, sizes, units, context)
        require_like_months(table, values, sizes, units, context)
    # Interest rates and cash-like funds drift too, but are small and seldom negative.
    unlike_rates = sizes.size >= 3 or (
        context.role != "factors" and (sizes.negative_share > 0.02 or sizes.size >= 0.7)
    )
    if unlike_rates and sizes.months >= 24 and sizes.roughness < 0.2:
        raise doubt(
            context,
            "each value is near the one before, as prices and cumulative returns are. If they are "
            "monthly returns after all",
            units,
        )
    if stated.log and units != "bps":
        return "log" if units == "decimal" else "log-percent", f"a heading says so, and {reason}"
    return units, reason


def _are_prices(values: np.ndarray, sizes: Profile, stated: Stated, context: Context) -> bool:
    """For values that are never negative."""
    level = sizes.size_as_written
    like_gross = 0.9 < level < 1.1 and sizes.roughness > 1.2 and sizes.months >= 12
    if stated.prices and not (stated.percent or like_gross) and (level >= 3 or sizes.relative_move < 0.25):
        return True
    if level < SURELY_DECIMAL or (stated.percent and level < BEYOND_PERCENT and not stated.prices):
        return False
    if level >= 1e6:
        raise doubt(
            context, f"the typical value is {level:,.0f}, more like AUM than a price. If it is one", "prices"
        )
    if (values[0] == 0).all():
        raise doubt(
            context,
            "every series starts at zero and stays above it, as cumulative returns do. "
            "Export monthly returns or prices; if these are such",
            "percent",
            "prices",
        )
    if 0.9 < level < 1.1 and (sizes.roughness > 0.6 or sizes.months < 12 or sizes.spread < 0.005):
        raise doubt(
            context,
            "the values stay near 1, as NAVs may and as one plus the return does. To say which",
            "prices",
            "gross",
            "percent",
        )
    steady = (
        sizes.relative_move < 0.25 if level >= 3 else sizes.relative_move < 0.06 and sizes.roughness <= 0.6
    )
    if level >= 0.7 and steady and not stated.returns:
        return True
    raise doubt(
        context,
        f"no value is negative and the typical one is {level:.3g}, which fits a cash-like fund "
        "in percent as well as a price. To say which",
        "percent",
        "prices",
        "decimal",
    )


def _scale(
    values: np.ndarray, sizes: Profile, stated: Stated, formatted: bool, context: Context
) -> tuple[str, str]:
    size = sizes.size
    typical = f"the typical size is {sizes.size_as_written:.3g}"
    if formatted and size >= SURELY_PERCENT:
        raise doubt(
            context,
            f"the cells are formatted as percentages, but {typical}, which shows as "
            f"{sizes.size_as_written:.0%}. To say which",
            "percent",
            "decimal",
        )
    if formatted:
        return "decimal", "the cells are formatted as percentages"
    if stated.bps and size > 2:
        return "bps", "a heading says so"
    if size > BEYOND_PERCENT and not stated.percent:
        raise doubt(
            context,
            f"{typical}, too large for percent, and some values are negative. To say what they are",
            "bps",
            "percent",
        )
    if size >= SURELY_PERCENT and not stated.decimal:
        return "percent", typical
    if stated.percent and (size >= SURELY_DECIMAL or sizes.steadiness > 0.7):
        return "percent", "a heading says so"
    if stated.percent:
        raise doubt(
            context,
            f"a heading says percent, but {typical}, as in decimals. To say which",
            "decimal",
            "percent",
        )
    if stated.decimal and size < SURELY_PERCENT:
        return "decimal", "a heading says so"
    if size >= SURELY_DECIMAL:
        if sizes.below_minus_one.sum() >= max(2, 0.005 * sizes.counts.sum()):
            return "percent", "as decimals, losses would exceed 100%"
        if sizes.months >= 36 and sizes.mean > 0.1 and sizes.steadiness > 0.5:
            return "percent", f"as decimals, the typical fund would gain {sizes.mean:.0%} a month for years"
        raise doubt(
            context,
            f"{typical}, which is high for decimals and low for percent. To say which",
            "decimal",
            "percent",
        )
    sample = values[:, spread(np.flatnonzero(sizes.counts), 50)]
    present = sample[~np.isnan(sample)]
    coarse = len(present) >= 48 and np.ptp(present) > 0 and not has_more_places(present, 2).any()
    steady = sizes.months >= 12 and abs(sizes.mean) > 0.025 and sizes.steadiness > 0.7
    # Hand-made decimals have two places too, but take few values.
    if steady or (coarse and (sizes.negative_share < 0.02 or size >= 0.04 or len(np.unique(present)) >= 10)):
        raise doubt(
            context,
            f"{typical}, as in decimals, but the values are as steady or as coarsely rounded as a "
            "money-market fund's in percent. To say which",
            "decimal",
            "percent",
        )
    return "decimal", typical


def shifted(values: np.ndarray, places: int) -> np.ndarray:
    """Move the decimal point left. Plain division would make 5.6% 0.055999999999999994, not 0.056."""
    with np.errstate(over="ignore"):
        digits = np.round(values * 1e9)
    return np.where(digits / 1e9 == values, digits / 10.0 ** (9 + places), values / 10.0**places)


def as_decimal(values: np.ndarray, units: str) -> np.ndarray:
    """Simple decimal returns, from any units but prices."""
    if units in ("percent", "log-percent", "bps"):
        values = shifted(values, 4 if units == "bps" else 2)
    with np.errstate(over="ignore"):
        if units == "gross":
            return np.round(values - 1, 15)
        return np.expm1(values) if units.startswith("log") else values
