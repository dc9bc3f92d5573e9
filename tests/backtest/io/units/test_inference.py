import numpy as np
import pandas as pd
import pytest

from backtest import InputError
from tests.backtest.io.samples import CLEAN, PERCENT, assert_same, panel, said, wide, wide_rows, workbook

KINDS = {
    "hedge funds": (0.005, 0.025),
    "equity funds": (0.008, 0.05),
    "single stocks": (0.01, 0.1),
    "bond funds": (0.003, 0.01),
    "short bond funds": (0.0015, 0.002),
    "ultra-short funds": (0.0005, 0.0006),
    "money market": (0.003, 0.0003),
    "money market near zero": (0.00012, 0.00004),
    "negative money market": (-0.0004, 0.0001),
    "lending funds": (0.009, 0.001),
    "coins": (0.04, 0.3),
}
ORDINARY = ["hedge funds", "equity funds", "bond funds"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("funds", [1, 8])
def test_no_kind_of_fund_is_misread(read, kind, funds):
    """In any of the three units the answer is right or a refusal, and ordinary funds are never refused."""
    for seed in range(3):
        truth = panel(*KINDS[kind], funds=funds, seed=seed, places=4).clip(lower=-0.9)
        start = truth.iloc[:1].shift(-1, freq="M") * 0
        prices = pd.concat([start, truth]).add(1).cumprod()
        for units, frame in (
            ("decimal", truth),
            ("percent", (truth * 100).round(2)),
            ("prices", prices * 100),
            ("prices", prices),
        ):
            try:
                found = read(wide(frame))
            except InputError as refusal:
                assert "units=" in str(refusal)
                assert kind not in ORDINARY
                found = read(wide(frame), units=units)
            assert_same(found, truth, 1e-12)


@pytest.mark.parametrize("values", [[0.01] * 12, [0.02, 1.5, 0.01], [-0.1, 0.05], [0.0] * 5])
def test_short_hand_made_series_are_decimals(read, values):
    frame = panel(0, 0, months=len(values), funds=1).assign(F0=values)
    assert_same(read(wide(frame)), frame)


def test_the_doubtful_middle_is_refused_unless_the_file_says(read):
    frame = panel(0, 0.18, places=4)
    with pytest.raises(InputError, match='units="decimal" or units="percent"'):
        read(wide(frame))
    assert_same(read("Returns (%)\n" + wide(frame)), frame / 100, 1e-15)
    assert_same(read(wide(frame.add_suffix(" (%)"))), frame.add_suffix(" (%)") / 100, 1e-15)
    assert_same(read(workbook({"S": wide_rows(frame)}, "0.0%")), frame)
    assert_same(read(wide(frame.add_prefix("PTFS"))), frame.add_prefix("PTFS"))
    with pytest.raises(InputError, match="in doubt"):
        read(workbook({"S": wide_rows(frame)}, '0.00"%"'))


def test_percent_numbers_in_percent_format_are_in_doubt(read):
    with pytest.raises(InputError, match=r"formatted as percent.*units="):
        read(workbook({"S": wide_rows(PERCENT)}, "0.00%"))


def test_a_heading_that_contradicts_the_values(read):
    with pytest.raises(InputError, match="a heading says percent"):
        read("Monthly returns in %\n" + wide())
    assert_same(read("Net of a 2% fee, top 10%\n" + wide()))


def test_other_things_that_a_file_may_be(read):
    assert "excess=" in said(read("Monthly excess returns\n" + wide()))
    assert_same(read("% A comment, on the top 30 percent\n" + wide()))
    with pytest.raises(InputError, match="more like AUM"):
        read(wide(panel(0.005, 0.03).add(1).cumprod() * 5e7))


def test_one_plus_the_return_is_not_a_price(read):
    with pytest.raises(InputError, match='units="gross"'):
        read(wide(CLEAN + 1))
    assert_same(read(wide(CLEAN + 1), units="gross"), tolerance=1e-15)


def test_log_returns_and_basis_points(read):
    assert_same(read("Monthly log returns\n" + wide(np.log1p(CLEAN))), tolerance=1e-15)
    assert_same(read(wide(np.log1p(CLEAN) * 100), units="log-percent"), tolerance=1e-15)
    points = (CLEAN * 1e4).round()
    assert_same(read("Returns (bps)\n" + wide(points)))
    with pytest.raises(InputError, match='units="bps"'):
        read(wide(points))


@pytest.mark.parametrize("scale", [1, 100])
def test_cumulative_returns_are_refused(read, scale):
    with pytest.raises(InputError, match="in doubt"):
        read(wide((panel(0.002, 0.03, months=120).add(1).cumprod() - 1) * scale))


@pytest.mark.parametrize(
    ("frame", "named"),
    [
        (CLEAN.assign(NA=PERCENT["NA"]), "'NA'"),
        (PERCENT.assign(NA=CLEAN["NA"]), "'NA'"),
        (CLEAN.assign(Level=np.arange(100.5, 130)), "'Level'"),
        (PERCENT.assign(Level=np.arange(100.5, 130)), "'Level'"),
        (pd.concat([CLEAN.iloc[:-1], PERCENT.iloc[-1:]]), "2018-06"),
        (pd.concat([PERCENT.iloc[:-1], CLEAN.iloc[-1:]]), "2018-06"),
        (pd.concat([CLEAN.iloc[:20], PERCENT.iloc[20:]])[["NA"]], "in doubt"),
    ],
)
def test_mixed_units_are_refused_by_name(read, frame, named):
    with pytest.raises(InputError, match=named):
        read(wide(frame))


def test_returns_among_prices_are_refused(read):
    prices = panel(0.005, 0.03).add(1).cumprod() * 10
    for other in (panel(0.005, 0.03)["F0"], panel(0.3, 0.1)["F0"].abs() / 100):
        with pytest.raises(InputError, match="in doubt"):
            read(wide(prices.assign(Other=other)))


def test_a_bare_number_among_percent_signs(read):
    text = "d,A\n2020-01,1.5%\n2020-02,0\n2020-03,-2%\n2020-04,0.7\n"
    with pytest.raises(InputError, match=r"0.7 \(line 5, 'A'\) has none"):
        read(text)
    assert list(read(text, units="percent")["A"]) == [0.015, 0, -0.02, 0.007]
    assert list(read(text, units="decimal")["A"]) == [0.015, 0, -0.02, 0.7]


def test_prices_with_gaps_and_zeros(read):
    text = "d,A,B\n2020-01,100,0\n2020-02,110,0\n2020-03,,50\n2020-04,121,55\n2020-05,133.1,{}\n"
    expected = [[0.1, np.nan], [np.nan, np.nan], [np.nan, 0.1], [0.1, 0.2]]
    np.testing.assert_allclose(read(text.format(66)), expected)
    with pytest.raises(InputError, match=r"'B' has a price of 0 \(line 6\)"):
        read(text.format(0))


def test_an_impossible_loss_is_kept_and_said(read):
    frame = CLEAN.copy()
    frame.iloc[5, 0] = -1.2
    found = read(wide(frame))
    assert_same(found, frame)
    assert "1 return below -100%" in said(found)
