"""Local midnights that were stored in UTC, against pandas' own conversion."""

import pandas as pd
import pytest

import backtest
from backtest.io.cells.time_zones import local_dates
from tests.backtest.io.samples import CLEAN, ENDS, STARTS, assert_same, said, wide

ZONES = [
    "Europe/London",
    "Europe/Paris",
    "Europe/Helsinki",
    "Africa/Johannesburg",
    "Asia/Kolkata",
    "Asia/Tokyo",
]
ZONES += ["Australia/Sydney", "Pacific/Auckland", "America/New_York"]


def in_utc(days, zone):
    return days.tz_localize(zone).tz_convert("UTC")


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    "days", [STARTS, ENDS, pd.date_range("2016-01", periods=30, freq="BMS")], ids=range(3)
)
def test_a_midnight_keeps_its_month(zone, days):
    assert local_dates(in_utc(days, zone)).days.to_period("M").equals(CLEAN.index)
    bare = in_utc(days, zone).tz_localize(None)
    found = local_dates(bare)
    if len(set(bare.time)) > 1:
        assert found.days.to_period("M").equals(CLEAN.index)
    else:  # Only daylight saving gives a midnight away.
        assert found.days.equals(bare.normalize())
        assert found.assumed == bare.is_month_end.any()


@pytest.mark.parametrize("zone", ["Asia/Shanghai", "Europe/Moscow", "Europe/Berlin"])
def test_trading_days(zone):
    days = pd.bdate_range("2019-01-01", "2019-06-28")
    assert list(local_dates(in_utc(days, zone)).days) == list(days)


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Paris", "America/New_York"])
def test_a_close_that_follows_daylight_saving_is_no_midnight(zone):
    assert list(local_dates(in_utc(ENDS + pd.Timedelta("15h"), zone).tz_localize(None)).days) == list(ENDS)


@pytest.mark.parametrize(
    "time", ["04:59", "12:00", "15:00", "15:30", "16:00", "22:00", "21:00", "23:59", "09:30"]
)
def test_a_time_of_day_on_the_last_day_stays_there(time):
    assert list(local_dates(ENDS + pd.Timedelta(f"{time}:00")).days) == list(ENDS)


def test_a_close_or_an_asian_midnight_is_settled_by_the_zone(read):
    stamps = in_utc(STARTS, "Asia/Singapore")
    assert_same(backtest.read_returns(CLEAN.set_axis(stamps)))
    text = wide(dates=stamps.tz_localize(None).astype(str))
    assert "a month early: give time_zone=ZONE" in said(read(text))
    assert_same(read(text, time_zone="Asia/Singapore"))
