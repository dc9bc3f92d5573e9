import numpy as np
import pandas as pd

from backtest.analytics.advice import cash_advice


def advice(eligible=500, **months_in_cash):
    levels = [np.nan if method == "universe" else 0.1 for method in months_in_cash]
    columns = {"method": list(months_in_cash), "level": levels, "months_in_cash": months_in_cash.values()}
    return cash_advice(pd.DataFrame({**columns, "months": 120, "mean_funds": eligible}))


def test_half_in_cash_is_not_mostly():
    assert advice(ind=0, yd=60, universe=0) == []


def test_yd_points_to_the_standardised_methods_and_to_calibration():
    (text,) = advice(ind=0, yd=109, universe=0)
    for words in (
        "YD at 10% (109 of 120 months)",
        "not a bug",
        "Try the methods yd_r and decoy",
        "calibrate",
    ):
        assert words in text
    assert "Compare with yd_r and decoy" in advice(yd=109, yd_r=0, decoy=0)[0]


def test_a_small_panel_is_the_likelier_reason():
    assert "30 eligible funds are too few" in advice(30, yd=109, universe=0)[0]
    assert "volatile funds" in advice(500, yd=109, universe=0)[0]


def test_other_methods_are_not_given_yds_reason():
    (text,) = advice(mine=100, universe=0)
    assert "mine at 10%" in text
    assert "YD" not in text


def test_no_eligible_funds_is_not_blamed_on_the_method():
    (text,) = advice(yd=120, universe=100)
    assert "eligible" in text
    assert "standardised" not in text
