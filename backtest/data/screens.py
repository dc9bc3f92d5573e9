"""Screens decide which funds may be chosen. They never touch a return, so a held fund's loss is booked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.config.sources import Screens
from backtest.config.wording import counted
from backtest.data.exclusions import excluded
from backtest.data.listing import infer_listing_rows
from backtest.data.screen_data import aum_values, fund_flags, listing_rows
from backtest.errors import InputError, mention

LOWEST_RETURN, HIGHEST_RETURN = -1.0, 2.0
# Many funds give their AUM once a quarter.
AUM_STANDS_FOR = 3


@dataclass(frozen=True)
class Rule:
    """``fails`` marks months x funds. They spoil every window that holds them, or only the one they end.

    With ``uncounted``, the months count as not reported instead, so a fund may still have enough others.
    """

    screen: str
    description: str
    fails: np.ndarray
    spoils_window: bool = False
    look_ahead: bool = False
    uncounted: bool = False


class Screened(NamedTuple):
    """A fund is eligible on a window if usable in each of its months that is counted, and admitted in the last."""

    usable: np.ndarray | None
    admitted: np.ndarray | None
    report: list[dict[str, Any]]
    rules: tuple[Rule, ...] = ()
    counted: np.ndarray | None = None

    def counting(self, returns: np.ndarray) -> np.ndarray:
        """With NaN in the months that do not count."""
        return returns if self.counted is None else np.where(self.counted, returns, np.nan)

    def barred_by(self, rows: slice, column: int) -> list[str]:
        """The descriptions of the screens that a fund fails on a window."""
        return [
            rule.description
            for rule in self.rules
            if (rule.fails[rows, column].any() if rule.spoils_window else rule.fails[rows, column][-1])
        ]


def apply_screens(
    returns: pd.DataFrame,
    screens: Screens,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
) -> Screened:
    """Each screen is counted on its own, in the reported months that it bars and the funds that have any."""
    if screens == Screens():
        return Screened(None, None, [])
    if screens.whole_sample and not (screens.screen_returns or screens.min_aum):
        raise InputError(
            f"{mention('whole_sample', True)} changes the return and AUM screens. Add "
            f"{mention('screen_returns', True)} or {mention('min_aum')}."
        )
    if screens.unknown_aum != Screens().unknown_aum and not screens.min_aum:
        raise InputError(
            f"{mention('unknown_aum')} belongs to the AUM screen. Add {mention('min_aum', 'AMOUNT')}."
        )
    reported = ~np.isnan(returns.to_numpy())
    rules = tuple(_rules(returns, reported, screens, aum, funds))
    report = []
    for rule in rules:
        removed = rule.fails & reported
        report.append(
            {
                "screen": rule.screen,
                "description": rule.description,
                "funds": int(removed.any(axis=0).sum()),
                "months": int(removed.sum()),
                "look_ahead": rule.look_ahead,
            }
        )
    usable = _passing([rule for rule in rules if rule.spoils_window])
    counting = _passing([rule for rule in rules if rule.uncounted])
    return Screened(
        usable, _passing([rule for rule in rules if not rule.spoils_window]), report, rules, counting
    )


def _passing(rules: list[Rule]) -> np.ndarray | None:
    return ~np.logical_or.reduce([rule.fails for rule in rules]) if rules else None


def _rules(
    returns: pd.DataFrame, reported: np.ndarray, screens: Screens, aum: Any, funds: Any
) -> Iterator[Rule]:
    for description, barred in excluded(screens.exclude or (), returns.columns, funds).items():
        yield Rule("exclude", description, np.broadcast_to(barred, reported.shape))
    if screens.screen_returns:
        values = returns.to_numpy()
        outside = (values < LOWEST_RETURN) | (values > HIGHEST_RETURN)
        what = f"A return outside {LOWEST_RETURN:.0%} to {HIGHEST_RETURN:.0%}"
        if screens.whole_sample:
            yield _for_good("returns", f"{what} at any time", outside.any(axis=0), len(returns))
        else:
            yield Rule("returns", f"{what} in the window", outside, spoils_window=True)
    if screens.min_aum:
        yield from _aum_rules(aum_values(aum, returns, screens.min_aum), screens.min_aum, screens)
    for name, what in (("net_of_fee", "net of fees"), ("monthly_reporting", "reporting monthly")):
        if getattr(screens, name):
            flags = fund_flags(funds, name, returns.columns)
            unknown = int(np.isnan(flags).sum())
            described = f"Not marked as {what}" + (
                f" ({counted(unknown, 'fund')} with no entry)" if unknown else ""
            )
            yield Rule(name, described, np.broadcast_to(flags != 1, reported.shape))
    if screens.backfill is not None:
        yield _backfill_rule(returns, reported, screens.backfill, funds)


def _for_good(screen: str, description: str, failing_funds: Any, n_months: int) -> Rule:
    fails = np.broadcast_to(failing_funds, (n_months, len(failing_funds)))
    return Rule(screen, f"{description} (whole sample: look-ahead)", fails, look_ahead=True)


def _aum_rules(values: np.ndarray, least: float, screens: Screens) -> Iterator[Rule]:
    below, n_months = f"AUM below {least:,.0f}", len(values)
    barred = screens.unknown_aum == "exclude"
    kept = "" if barred else "; unknown AUM is kept"
    if screens.whole_sample:
        yield _for_good("min_aum", f"{below} at any time{kept}", (values < least).any(axis=0), n_months)
        if barred:
            yield _for_good("unknown_aum", "AUM never known", np.isnan(values).all(axis=0), n_months)
        return
    latest = pd.DataFrame(values).ffill(limit=AUM_STANDS_FOR - 1).to_numpy()
    yield Rule("min_aum", f"{below} at the end of the window{kept}", latest < least)
    if barred:
        unknown = f"AUM zero or missing in the window's last {AUM_STANDS_FOR} months"
        yield Rule("unknown_aum", unknown, np.isnan(latest))


def _backfill_rule(returns: pd.DataFrame, reported: np.ndarray, fallback: str | int, funds: Any) -> Rule:
    listing = listing_rows(funds, returns, required=fallback == "listing")
    undated = np.isnan(listing)
    rows = np.arange(len(returns))[:, None]
    fails = rows < listing
    if fallback == "listing" or not undated.any():
        others = "nothing"
    elif fallback == "infer":
        others = "returns before a listing month inferred from neighbouring ids"
        fails |= undated & (rows < infer_listing_rows(reported, list(returns.columns)))
    else:
        others = f"the first {counted(int(fallback), 'reported month')}"
        fails |= undated & (np.cumsum(reported, axis=0, dtype=np.int32) <= int(fallback))
    if undated.all():
        description = f"Backfill: {others}"
    else:
        rest = f" (for {counted(int(undated.sum()), 'fund')} with no date, {others})" if undated.any() else ""
        description = f"Backfill: returns before the listing month{rest}"
    return Rule("backfill", description, fails, spoils_window=True, uncounted=True)
