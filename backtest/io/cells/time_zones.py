"""The day that a time stamp stands for. Databases store a local midnight as the evening before in UTC."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_HOUR = 60
# Minutes after midnight in UTC, through winter and summer time.
_EUROPEAN_MIDNIGHTS = ({22 * _HOUR, 23 * _HOUR}, {21 * _HOUR, 22 * _HOUR, 23 * _HOUR}, {23 * _HOUR, 0})
# Noon, and New York's close in UTC, are usual times to stamp a day with.
_USUAL_STAMPS = ({12 * _HOUR}, {20 * _HOUR}, {21 * _HOUR}, {20 * _HOUR, 21 * _HOUR})
# A close on the local clock, or midnight in Asia.
_CLOSING_TIMES = ({16 * _HOUR}, {17 * _HOUR}, {17 * _HOUR + 30}, {18 * _HOUR})
_EARLIEST_MIDNIGHT = 10 * _HOUR


class LocalDates(NamedTuple):
    days: pd.DatetimeIndex
    note: str


def local_dates(
    stamps: pd.DatetimeIndex, remedy: str = 'read_returns(frame, time_zone="NAME")'
) -> LocalDates:
    """Days as written, unless a conversion to UTC plainly crossed midnight. ``remedy`` says how to name the zone."""
    clock = stamps.tz_localize(None)
    days = clock.normalize()
    minutes = np.asarray(clock.hour * _HOUR + clock.minute)
    in_utc = stamps.tz is not None and clock.equals(stamps.tz_convert(None))
    if stamps.hasnans or not minutes.any() or (stamps.tz is not None and not in_utc):
        return LocalDates(days, "")
    if ((minutes % _HOUR == 59) & (minutes < 12 * _HOUR)).all():
        note = "the times are American ends of day in UTC, so each counts as the day that ends then."
        return LocalDates(days - pd.Timedelta(days=1), note)
    times = set(minutes.tolist())
    next_days = days + pd.to_timedelta((minutes > 0).astype(int), unit="D")
    moved = LocalDates(
        next_days, "the times are local midnights in UTC, so each counts as the day that begins then."
    )
    if times in _EUROPEAN_MIDNIGHTS:
        return moved
    one_zone = min(times) >= _EARLIEST_MIDNIGHT and max(times) - min(times) <= 2 * _HOUR
    if not one_zone or (minutes % 15).any() or len(days.unique()) < 3:
        return LocalDates(days, "times are in UTC, and dates count as written." if in_utc else "")
    if (days.day_of_week == 6).any() and (next_days.day_of_week < 5).all():
        return moved
    if (next_days.day > 4).any() or not days.is_month_end.any():
        return LocalDates(days, "")
    if times in _USUAL_STAMPS or (times in _CLOSING_TIMES and not in_utc):
        return LocalDates(
            days,
            f"{clock[0]} counts in that month. If it is a local midnight stored in UTC, every value is a month "
            f"early: give {remedy}, with a zone such as Asia/Singapore.",
        )
    return moved
