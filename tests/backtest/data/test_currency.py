import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.settings import Money
from backtest.data.panel import build_panel
from tests.backtest.cli.running import fundsieve
from tests.backtest.data.universes import MONTHS, QUICK, healthy, stating

ENDS = pd.period_range("2019-12", periods=3, freq="M")
LOCAL = pd.DataFrame({"rand": [0.10, 0.0], "euro": [0.02, -0.5], "dollar": [0.01, 0.03]}, ENDS[1:])
FUNDS = pd.DataFrame({"currency": ["ZAR", "eur", "USD"]}, LOCAL.columns)
FX = pd.DataFrame({"USDZAR": [10.0, 11.0, 8.8], "EURUSD": [1.0, 1.25, 1.5]}, ENDS)

RETURNS, FACTORS = healthy()
RAND = pd.DataFrame({"USDZAR": 8 * np.exp(np.random.default_rng(1).normal(0, 0.03, 73).cumsum())})
RAND.index = MONTHS.union(MONTHS - 1)
IN_RAND = (1 + RETURNS).mul(RAND["USDZAR"].pct_change().iloc[1:] + 1, axis=0) - 1
TO_DOLLARS = {"returns_currency": "ZAR", "currency": "USD"}


def converted(fx=FX, currency="USD", returns=LOCAL, funds=FUNDS, **options):
    return build_panel(returns, None, Money(currency=currency, **options), funds=funds, fx=fx).reported


def test_direct_and_inverted_pairs_by_hand():
    # 100 rand are $10; 110 at 11 are $10; 110 at 8.8 are $12.50. €100 are $100, €102 $127.50, €51 $76.50.
    np.testing.assert_allclose(converted(), [[0, 0.275, 0.01], [0.25, -0.4, 0.03]], atol=1e-15)
    np.testing.assert_array_equal(converted()[:, 2], LOCAL["dollar"])


def test_cross_rates_by_hand():
    # The rand stake is €10, €8 and €8.33; $100, $101 and $104.03 are €100, €80.80 and €69.353.
    expected = [[-0.2, 0.02, -0.192], [1 / 24, -0.5, 104.03 / 1.5 / 80.8 - 1]]
    np.testing.assert_allclose(converted(currency="EUR"), expected, atol=1e-15)


def test_a_direct_rate_comes_before_a_cross_rate():
    fx = FX.assign(EURZAR=[20.0, 20.0, 20.0])
    np.testing.assert_allclose(converted(fx, "EUR")[:, 0], LOCAL["rand"])


def test_the_returns_own_file_comes_before_the_table_of_funds():
    np.testing.assert_array_equal(converted(returns=stating(LOCAL, "USD")), LOCAL)
    np.testing.assert_array_equal(converted(funds=FUNDS[1:], returns_currency="ZAR"), converted())
    np.testing.assert_array_equal(
        converted(returns=stating(LOCAL, {"rand": "ZAR"}), funds=FUNDS[1:]), converted()
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fx": FX[["USDZAR"]]}, "do not link it to USD. Add the pair USDEUR"),
        ({"fx": FX.rename(columns={"USDZAR": "rand"})}, "'rand' does not name two currencies"),
        ({"fx": FX.assign(USDZAR=[0.1, -0.2, 0.1])}, "is -0.2 in 2020-01"),
        ({"funds": FUNDS[1:]}, "the currency of 'rand' with returns_currency"),
        ({"currency": None}, "to convert to"),
        ({"excess": True}, "cannot be converted"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        converted(**changes)


def test_a_study_in_rand_converts_back_to_the_study_in_dollars():
    benchmark = stating(IN_RAND["F1"], "ZAR")
    result = backtest.run(IN_RAND, FACTORS, fx=RAND, benchmark=benchmark, **TO_DOLLARS, **QUICK)
    pd.testing.assert_frame_equal(result.returns, backtest.run(RETURNS, FACTORS, **QUICK).returns)
    np.testing.assert_allclose(result.benchmark, RETURNS["F1"][36:])
    assert "ZAR are converted to USD" in result.info["inferred"][-1]
    assert "fx" in {each["role"] for each in result.info["inputs"]}


@pytest.mark.parametrize("later", [np.nan, 1000.0])
def test_later_rates_are_neither_needed_nor_seen(later):
    changed = RAND.copy()
    changed.loc["2014-01":] = later
    options = {"methods": "ind", "window": 36, "as_of": "2013-12", **TO_DOLLARS}
    first, second = (backtest.select(IN_RAND, FACTORS, fx=fx, **options).portfolio for fx in (RAND, changed))
    assert len(first)
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_a_constant_record_is_not_made_eligible_by_its_currency():
    result = backtest.run(IN_RAND.assign(Fixed=0.01), FACTORS, fx=RAND, **TO_DOLLARS, **QUICK)
    assert "Fixed" not in set(result.evidence["fund"])


def test_aum_is_compared_in_one_currency():
    funds = pd.DataFrame({"currency": ["ZAR"] * 6 + ["USD"] * 6}, RETURNS.columns)
    aum = pd.DataFrame(50e6, MONTHS, RETURNS.columns).assign(F0=150e6)
    options = {"funds": funds, "min_aum": "10m", "currency": "USD", **QUICK}
    fx = pd.DataFrame({"USDZAR": 10.0}, RAND.index)

    def tested(**more):
        return set(backtest.run(RETURNS, FACTORS, **options, **more).evidence["fund"])

    assert tested(aum=aum, fx=fx) == {"F0", *RETURNS.columns[6:]}
    assert tested(aum=stating(aum, "USD")) == set(RETURNS.columns)
    assert tested(aum=aum, exclude="currency!=USD") == set(RETURNS.columns[6:])
    with pytest.raises(InputError, match="amounts are in USD, ZAR"):
        tested(aum=aum)


def test_holdings_are_added_at_the_rate_of_the_last_month():
    held = pd.DataFrame(
        {"amount": [300.0, 1000.0], "currency": ["USD", "ZAR"], "is_cash": False}, ["F1", "F2"]
    )
    fx = pd.DataFrame({"USDZAR": 20.0}, RAND.index)
    fx.iloc[-1] = 10.0
    options = {"holdings": held, "methods": "ind", "levels": 0.1, "window": 36}
    orders = backtest.select(stating(RETURNS, "USD"), FACTORS, fx=fx, currency="USD", **options).orders
    assert orders.set_index("fund")["current_weight"][["F1", "F2"]].tolist() == pytest.approx([0.75, 0.25])
    with pytest.raises(InputError, match="cannot be added up"):
        backtest.select(RETURNS, FACTORS, **options)


@pytest.mark.parametrize(
    "arguments",
    [
        ["check"],
        ["select", "--methods", "ind"],
        ["calibrate", "--methods", "ind", "--replications", 2, "--workers", 1],
        ["sweep", "--methods", "ind", "--sweep", "cost_bps=0,10", "--workers", 1, "--out", "out"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_every_command_converts(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, frame in (("funds", IN_RAND), ("factors", FACTORS), ("rand", RAND)):
        frame.round(6).rename_axis("month").to_csv(f"{name}.csv")
    given = [
        *arguments,
        "funds.csv",
        "--factors",
        "factors.csv",
        "--returns-currency",
        "ZAR",
        "--currency",
        "USD",
    ]
    assert fundsieve(*given) == 0
    assert "nothing converts them" in capsys.readouterr().out
    assert fundsieve(*given, "--fx", "rand.csv") == 0
    assert "SERIOUS" not in capsys.readouterr().out
