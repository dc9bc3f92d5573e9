import numpy as np
import pandas as pd
import pytest

from backtest import InputError
from backtest.config.sources import Screens
from backtest.data.listing import infer_listing_rows
from backtest.data.screens import apply_screens
from tests.backtest.data.listings import mistakes, simulated_listings

MONTHS = pd.period_range("2020-01", periods=6, freq="M")
N = np.nan
RETURNS = pd.DataFrame(
    {"A": [0.01, 2.5, 0.01, 0.01, 0.01, 0.01], "B": [N, -1.0, 2.0, N, 0.01, 0.01], "C": [0.01] * 5 + [-1.1]},
    MONTHS,
)
AUM = pd.DataFrame({"C": [20, 20, 5, 20, 20, 20], "A": [10, 0, N, N, 9, 11], "Other": 1}, MONTHS) * 1e6
FUNDS = pd.DataFrame(
    {
        "listing_date": pd.to_datetime(["2020-03-15", None]),
        "net_of_fee": [True, False],
        "monthly_reporting": [True, True],
    },
    index=["A", "B"],
)


def screened(**options):
    return apply_screens(RETURNS, Screens(**options), aum=AUM, funds=FUNDS)


def drawn(mask):
    return ["".join("x" if cell else "." for cell in column) for column in mask.T]


def counts(result):
    return [(each["screen"], each["funds"], each["months"], each["look_ahead"]) for each in result.report]


def test_screens_are_off_unless_asked_for():
    assert screened()[:3] == (None, None, [])


def test_the_return_screen_keeps_its_bounds():
    result = screened(screen_returns=True)
    assert drawn(result.usable) == ["x.xxxx", "xxxxxx", "xxxxx."]
    assert counts(result) == [("returns", 2, 2, False)]
    assert result.barred_by(slice(0, 3), 0) == ["A return outside -100% to 200% in the window"]
    assert result.barred_by(slice(2, 5), 0) == []


def test_aum_stands_for_a_quarter_and_unknown_is_counted_apart():
    result = screened(min_aum="$10m")
    assert drawn(result.admitted) == ["xxx..x", "......", "xx.xxx"]
    assert counts(result) == [("min_aum", 2, 2, False), ("unknown_aum", 2, 5, False)]
    assert result.barred_by(slice(0, 4), 2) == []
    assert drawn(screened(min_aum=1e7, unknown_aum="keep").admitted) == ["xxxx.x", "xxxxxx", "xx.xxx"]


def test_flags_bar_funds_that_are_not_marked():
    result = screened(net_of_fee=True, monthly_reporting=True)
    assert drawn(result.admitted) == ["xxxxxx", "......", "......"]
    assert counts(result) == [("net_of_fee", 2, 10, False), ("monthly_reporting", 1, 6, False)]


def test_backfill_uses_listing_dates_and_else_the_first_months():
    assert drawn(screened(backfill="listing").usable) == ["..xxxx", "xxxxxx", "xxxxxx"]
    result = screened(backfill=3)
    assert drawn(result.usable) == ["..xxxx", ".....x", "...xxx"]
    assert counts(result) == [("backfill", 3, 8, False)]


def test_the_whole_sample_form_is_flagged():
    result = screened(screen_returns=True, whole_sample=True)
    assert drawn(result.admitted) == ["......", "xxxxxx", "......"]
    assert counts(result) == [("returns", 2, 12, True)]
    assert drawn(screened(min_aum="6m", whole_sample=True).admitted) == ["xxxxxx", "......", "......"]


@pytest.mark.parametrize(
    ("options", "tables", "message"),
    [
        ({"min_aum": "10m"}, {}, "needs AUM"),
        ({"min_aum": 10}, {"aum": AUM}, "write 10m"),
        ({"min_aum": "10m"}, {"aum": AUM / 1e6}, "No fund ever reaches"),
        ({"min_aum": "10m"}, {"aum": AUM[["Other"]]}, "Name the funds alike"),
        ({"min_aum": "10,5m"}, {}, "positive amount"),
        ({"net_of_fee": True}, {}, "column net_of_fee"),
        ({"net_of_fee": True}, {"funds": FUNDS.assign(net_of_fee="no")}, "True or False"),
        ({"backfill": "listing"}, {}, "column listing_date"),
        ({"backfill": 3}, {"funds": FUNDS.assign(listing_date="01/02/2020")}, "Give a date"),
        ({"backfill": "infer"}, {}, "numbered ids"),
        ({"whole_sample": True}, {}, "Add screen_returns=True"),
    ],
)
def test_a_screen_that_cannot_work_is_refused(options, tables, message):
    with pytest.raises(InputError, match=message):
        apply_screens(RETURNS, Screens(**options), **tables)


def _scrambled_from(row, frame, random, draw):
    changed = frame.to_numpy().copy()
    later = changed[row:]
    later[:] = np.where(random.random(later.shape) < 0.5, np.nan, draw(later.shape))
    later[:, random.random(later.shape[1]) < 0.3] = np.nan
    return pd.DataFrame(changed, frame.index, frame.columns)


@pytest.mark.parametrize("backfill", ["listing", 12, "infer"])
@pytest.mark.parametrize("seed", range(5))
def test_later_months_change_no_earlier_eligibility(seed, backfill):
    random = np.random.default_rng(seed)
    returns, listed = simulated_listings(seed, funds=300)
    returns = returns.mask(random.random(returns.shape) < 0.002, 3.0).where(returns.notna())
    aum = (returns * 0 + random.lognormal(17, 1, returns.shape)).mask(random.random(returns.shape) < 0.4)
    funds = pd.DataFrame({"listing_date": returns.index[listed]}, index=returns.columns).iloc[::3]
    row = int(random.integers(60, 110))
    changed = _scrambled_from(row, returns, random, lambda shape: random.normal(0, 1, shape))
    changed_aum = _scrambled_from(row, aum, random, lambda shape: random.lognormal(15, 2, shape))

    def earlier(returns, aum, **more):
        screens = Screens(screen_returns=True, min_aum="10m", backfill=backfill, **more)
        result = apply_screens(returns, screens, aum=aum, funds=funds)
        return np.array([result.usable[:row], result.admitted[:row]])

    assert np.array_equal(earlier(returns, aum), earlier(changed, changed_aum))
    assert np.array_equal(earlier(returns, aum), earlier(returns.iloc[:row], aum.iloc[:row]))
    assert not np.array_equal(
        earlier(returns, aum, whole_sample=True), earlier(changed, changed_aum, whole_sample=True)
    )


@pytest.mark.parametrize("seed", range(3))
def test_inferred_listings_are_never_late_and_beat_a_fixed_cut(seed):
    returns, listed = simulated_listings(seed)
    reported = returns.notna().to_numpy()
    early_by = listed - infer_listing_rows(reported, list(returns.columns))
    assert early_by.min() >= 0
    assert np.median(early_by) <= 6
    wrong = {rule: sum(mistakes(rule, returns, listed)) for rule in ("infer", 12, 24)}
    assert wrong["infer"] < 0.5 * min(wrong[12], wrong[24])


def test_ids_in_another_order_are_refused():
    returns, _ = simulated_listings(0)
    with pytest.raises(InputError, match="higher ids do not start later"):
        apply_screens(returns.set_axis(sorted(returns.columns), axis=1), Screens(backfill="infer"))
