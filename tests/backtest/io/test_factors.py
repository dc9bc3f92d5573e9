"""Factor files and the risk-free rate."""

import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from strategies.errors import notices
from strategies.wording import as_flags
from tests.backtest.io.samples import CLEAN, ENDS, INPUTS, PERCENT, STARTS, assert_same, panel, said, wide

FACTORS = panel(0.003, 0.03, funds=6, places=4).set_axis(
    ["Mkt-RF", "SMB", "HML", "RMW", "CMA", "Mom"], axis=1
)
THREE = FACTORS.iloc[:, :3].assign(RF=0.0021)
MOMENTUM = FACTORS[["Mom"]]


def test_files_in_different_units_are_joined_on_shared_months(write):
    files = [write(wide((THREE * 100).round(2)), "three.csv"), write(wide(MOMENTUM.iloc[6:]), "mom.csv")]
    expected = THREE.join(MOMENTUM)[["Mkt-RF", "SMB", "HML", "Mom", "RF"]].iloc[6:]
    found = backtest.read_factors(files)
    assert_same(found, expected)
    assert [file["name"] for file in found.attrs["fundsieve"]["files"]] == ["three.csv", "mom.csv"]
    assert_same(backtest.read_factors(files, units=["percent", "decimal"]), expected)
    assert_same(backtest.read_factors(files, columns="mom,SMB"), expected[["Mom", "SMB", "RF"]])
    assert_same(backtest.read_factors(files, columns="Mom"), expected[["Mom", "RF"]])
    with pytest.raises(InputError, match="Did you mean 'SMB'"):
        backtest.read_factors(files, columns="SBM")
    with pytest.raises(InputError, match="3 entries for 2"):
        backtest.read_factors(files, units="percent,percent,percent")


def test_a_factor_in_two_files_is_one_only_if_they_agree(write):
    first = write(wide(THREE), "a.csv")
    assert_same(backtest.read_factors([first, write(wide(THREE[["SMB", "RF"]]), "b.csv")]), THREE)
    both = backtest.read_factors([first, write(wide(-THREE[["SMB"]]), "c.csv")])
    assert list(both) == ["Mkt-RF", "SMB (a)", "SMB (c)", "HML", "RF"]
    assert list(both["SMB (c)"]) == list(-THREE["SMB"])
    with pytest.raises(InputError, match="share no month"):
        backtest.read_factors([first, write(wide(MOMENTUM.shift(100, freq="M")), "d.csv")])


@pytest.mark.parametrize("name", ["rf", "Risk Free Rate", "risk_free", "T-Bill"])
def test_names_of_the_risk_free_rate(write, name):
    assert_same(backtest.read_factors(write(wide(THREE.rename(columns={"RF": name})))), THREE)


@pytest.mark.parametrize(
    ("scale", "rate", "units", "monthly"),
    [
        (1, 0.21, "percent", 0.0021),
        (1, 0.03, "annual-decimal", 1.03 ** (1 / 12) - 1),
        (1, 3.0, "annual-percent", 1.03 ** (1 / 12) - 1),
        (100, 3.0, "annual-percent", 1.03 ** (1 / 12) - 1),
        (100, 0.0021, "decimal", 0.0021),
        (None, 0.21, "percent", 0.0021),
    ],
)
def test_an_implausible_rate_is_refused_until_its_units_are_given(write, scale, rate, units, monthly):
    frame = (THREE * scale if scale else THREE[["RF"]]).assign(RF=rate)
    with pytest.raises(InputError, match=r"risk-free rate 'RF'.*rf_units="):
        backtest.read_factors(write(wide(frame)))
    assert list(backtest.read_factors(write(wide(frame)), rf_units=units)["RF"]) == pytest.approx(
        [monthly] * 60
    )


def test_stating_the_units_does_not_admit_an_absurd_rate(write):
    with pytest.raises(InputError, match="implausible"):
        backtest.read_factors(write(wide(THREE.assign(RF=0.21))), rf_units="decimal")


@pytest.mark.parametrize("rate", [0.0, 0.0021, -0.0004])
def test_a_file_of_the_rate_alone(write, rate):
    assert_same(
        backtest.read_factors(write(wide(THREE[["RF"]].assign(RF=rate)))), THREE[["RF"]].assign(RF=rate)
    )


def test_daily_bill_yields_from_fred(write):
    days = pd.bdate_range("2019-01-01", "2019-03-31")
    lines = [f"{day:%F},{'.' if day.day == 21 else day.month}" for day in days]
    found = backtest.read_factors(write("\n".join(["observation_date,DTB3", *lines])))
    assert list(found["RF"]) == pytest.approx([(1 + month / 100) ** (1 / 12) - 1 for month in (1, 2, 3)])
    assert "percent a year" in said(found)


def test_each_file_takes_its_own_options(write):
    year = CLEAN[["NA"]].iloc[:12]
    benchmark = write(wide(year.assign(Other=0.01), dates=STARTS[:12].strftime("%d/%m/%Y")), "index.csv")
    given = {"returns": write(wide(PERCENT)), "units": "percent", "factors": write(wide(THREE), "f.csv")}
    with notices(wording=as_flags), pytest.raises(InputError, match="--file-option benchmark:date-order=dmy"):
        load_inputs(Sources(**given, benchmark=benchmark))
    options = ["benchmark:date-order=dmy", "f.csv:columns=SMB"]
    with notices(wording=as_flags), pytest.raises(InputError, match="--file-option benchmark:columns=NAME"):
        load_inputs(Sources(**given, benchmark=benchmark, file_option=options))
    inputs = load_inputs(
        Sources(**given, benchmark=benchmark, file_option=[*options, "index.csv:columns=NA"])
    )
    assert_same(inputs.returns)
    assert_same(inputs.factors, THREE[["SMB", "RF"]])
    assert_same(inputs.benchmark.to_frame(), year)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"file_option": "benchmark:sheet=2"}, "not among the files given"),
        ({"file_option": "returns:shet=2"}, "Did you mean 'sheet'"),
        ({"file_option": "units=percent"}, "FILE:OPTION=VALUE"),
        ({"factor_columns": "SMB"}, "need a factor file"),
        ({"encoding": "rot13"}, "an encoding such as"),
        ({"sheet": "A"}, "has no sheets"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        load_inputs(Sources(returns=INPUTS / "clean.csv", **options))


def test_a_factor_named_like_a_price_field_is_a_factor(write):
    frame = CLEAN.set_axis(["Value", "Size", "Low", "Level", "Vol"], axis=1)
    assert_same(backtest.read_factors(write(wide(frame, dates=ENDS.strftime("%Y%m")))), frame)
