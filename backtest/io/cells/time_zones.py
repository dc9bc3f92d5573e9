"""The day that a time stamp stands for. Databases store a local midnight as the evening before in UTC."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_HOUR = 60
# One zone for each clock that follows daylight saving and reaches midnight before UTC does.
_SUMMER_TIME_ZONES = (
    *("Europe/London", "Europe/Paris", "Europe/Helsinki"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)
# Noon, and New York's close in UTC, are usual times to stamp a day with.
_USUAL_STAMPS = (12 * _HOUR, 20 * _HOUR, 21 * _HOUR)
_EARLIEST_MIDNIGHT = 10 * _HOUR


class LocalDates(NamedTuple):
    days: pd.DatetimeIndex
    note: str = ""
    # Whether the stamps leave it open, so that only their zone can settle it.
    assumed: bool = False


def local_dates(stamps: pd.DatetimeIndex, remedy: str = "") -> LocalDates:
    """Days as written, unless a conversion to UTC plainly crossed midnight. ``remedy`` says how to name the zone."""
    clock = stamps.tz_localize(None)
    days = clock.normalize()
    minutes = np.asarray(clock.hour * _HOUR + clock.minute)
    in_utc = stamps.tz is not None and clock.equals(stamps.tz_convert(None))
    if stamps.hasnans or not minutes.any() or (stamps.tz is not None and not in_utc):
        return LocalDates(days)
    constant = minutes.min() == minutes.max()
    if ((minutes % _HOUR == 59) & (minutes < 12 * _HOUR)).all() and (in_utc or not constant):
        note = "the times are American ends of day in UTC, so each counts as the day that ends then."
        return LocalDates(days - pd.Timedelta(days=1), note)
    next_days = days + pd.to_timedelta((minutes > 0).astype(int), unit="D")
    moved = "the times are local midnights in UTC, so each counts as the day that begins then."
    if not constant and any(_are_midnights(clock, zone) for zone in _SUMMER_TIME_ZONES):
        return LocalDates(next_days, moved)
    if minutes.min() < _EARLIEST_MIDNIGHT or np.ptp(minutes) > 2 * _HOUR or (minutes % 15).any():
        return LocalDates(days, "times are in UTC, and dates count as written." if in_utc else "")
    if in_utc and constant and len(days.unique()) >= 3:
        weekdays = (days.day_of_week == 6).any() and (next_days.day_of_week < 5).all()
        month_starts = (next_days.day <= 4).all() and days.is_month_end.any()
        if weekdays or (month_starts and minutes[0] not in _USUAL_STAMPS):
            return LocalDates(
                next_days, f"{moved} To keep them as written, give the zone UTC in {remedy}.", True
            )
    if not days.is_month_end.any():
        return LocalDates(days)
    return LocalDates(
        days,
        f"{clock[days.is_month_end][0]} counts in that month. If it is a local midnight stored in UTC, its value is "
        f"a month early: give {remedy}, with a zone such as Asia/Singapore.",
        True,
    )


def _are_midnights(clock: pd.DatetimeIndex, zone: str) -> bool:
    """Nearly all of them, since neighbouring countries change their clocks on different days."""
    local = clock.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    off = np.abs((local - local.round("D")).total_seconds())
    return bool(off.max() <= 3600 and np.mean(off == 0) >= 0.8)
