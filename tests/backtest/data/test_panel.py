import re

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.settings import Money
from backtest.data.panel import build_panel
from tests.backtest.data.universes import MONTHS, QUICK, field_frame, healthy

RETURNS, FACTORS = healthy()
RAND = {"returns_currency": "ZAR", "currency": "USD"}
SHORT_OF_MONTHS = {
    "factors start late": {"factors": FACTORS[10:]},
    "factors end early": {"factors": FACTORS[:-7]},
    "both": {"factors": FACTORS[5:-7]},
    "a hole": {"factors": FACTORS.drop(MONTHS[50])},
    "a row of returns": {"returns": RETURNS.drop(MONTHS[50])},
    "exchange rates": {"fx": pd.DataFrame({"USDZAR": 8.0}, MONTHS[:-7]), **RAND},
}


def advice(function, **arguments):
    with pytest.raises(InputError) as refusal:
        function(**arguments)
    return dict(re.findall(r'(\w+)="(\d{4}-\d\d)"', str(refusal.value)))


@pytest.mark.parametrize(
    ("case", "start", "end"),
    [
        ("factors start late", "2013-12", "2015-12"),
        ("factors end early", "2013-02", "2015-05"),
        ("both", "2013-07", "2015-05"),
        ("a hole", "2013-02", "2014-02"),
        ("a row of returns", "2013-02", "2014-02"),
        ("exchange rates", "2013-03", "2015-05"),
    ],
)
def test_a_run_names_the_widest_span_that_works(case, start, end):
    given = {"returns": RETURNS, "factors": FACTORS, "lag": 1, **QUICK, **SHORT_OF_MONTHS[case]}
    assert advice(backtest.run, **given) == {"start": start, "end": end}
    assert backtest.run(**given, start=start, end=end).info["settings"]["end"] == end


def test_the_advice_keeps_a_start_that_was_given():
    given = {"returns": RETURNS, "factors": FACTORS[:-7], **QUICK}
    assert advice(backtest.run, **given, start="2014-01") == {"start": "2014-01", "end": "2015-05"}


@pytest.mark.parametrize("case", list(SHORT_OF_MONTHS)[1:])
def test_select_and_calibrate_name_months_that_work(case):
    given = {"returns": RETURNS, "factors": FACTORS, "methods": "ind", "window": 36, **SHORT_OF_MONTHS[case]}
    as_of = advice(backtest.select, **given, lag=2)
    assert backtest.select(**given, lag=2, **as_of).month == (
        "2015-08" if "hole" not in case and "row" not in case else "2014-05"
    )
    span = advice(backtest.calibrate, **given, start="2010-01", end="2015-12")
    assert span["end"] in backtest.calibrate(**given, **span, replications=2, workers=1).description


def test_too_few_shared_months():
    with pytest.raises(
        InputError, match=r"30 months in a row have everything \(2010-01 to 2012-06\), and 37"
    ):
        backtest.run(RETURNS, FACTORS[:30], **QUICK)
    with pytest.raises(InputError, match="No month has everything"):
        backtest.run(RETURNS, FACTORS.shift(100, "M"), **QUICK)


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "Asia/Tokyo", "Asia/Kolkata", "America/New_York"]
)
@pytest.mark.parametrize("day", ["start", "end"])
@pytest.mark.parametrize(
    "form", [lambda utc: utc, lambda utc: utc.tz_localize(None), lambda utc: utc.astype(object)]
)
def test_a_local_midnight_stored_in_utc_keeps_its_month(zone, day, form):
    stamps = MONTHS.to_timestamp(how=day).normalize().tz_localize(zone).tz_convert("UTC")
    panel = build_panel(RETURNS.set_axis(form(stamps)), FACTORS.set_axis(form(stamps)), Money())
    if form(stamps)[0].tz is None and zone.startswith("Asia") and day == "start":
        # With neither a zone nor daylight saving, these are as likely closes on the last day of a month.
        assert panel.months.equals(MONTHS - 1)
        assert 'time_zone="ZONE"' in panel.warnings[0]
    else:
        assert panel.months.equals(MONTHS)
    np.testing.assert_array_equal(panel.factors, FACTORS[["market", "size"]])


def test_a_move_of_the_months_is_told():
    panel = build_panel(field_frame("utc_month_starts.csv"), None, Money(rf=0))
    assert panel.months.equals(field_frame("expected/utc_month_starts.csv").index.to_period("M"))
    assert ["local midnights in UTC" in warning for warning in panel.warnings] == [True]


@pytest.mark.parametrize(("rate", "options"), [(FACTORS.assign(RF=0.032), {}), (None, {"rf": 0.46})])
def test_a_very_high_rate_is_real_if_the_funds_earn_it_or_its_currency_is_named(rate, options):
    assert build_panel(RETURNS + 0.032, rate, Money(**options)).rf[0] == pytest.approx(0.032, abs=1e-4)
    assert build_panel(RETURNS, rate, Money(currency="TRY", **options)).rf[0] == pytest.approx(
        0.032, abs=1e-4
    )
    for currency in (None, "USD"):
        with pytest.raises(InputError, match="high-interest currency"):
            build_panel(RETURNS, rate, Money(currency=currency, **options))
