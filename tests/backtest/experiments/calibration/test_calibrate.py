import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest import InputError, MethodError
from backtest.cli.app import main
from backtest.experiments.calibration.experiment import circular_blocks
from strategies import DECOY, Evidence


def panel(n_months=120, n_funds=60, seed=0):
    """Every fund has a large alpha of its own, which a calibration must remove."""
    rng = np.random.default_rng(seed)
    months = pd.period_range("2001-01", periods=n_months, freq="M")
    market = rng.normal(0.004, 0.04, n_months)
    noise = rng.normal(1, 1, (n_months, n_funds)) * rng.uniform(0.005, 0.03, n_funds)
    returns = 0.002 + np.outer(market, rng.uniform(0, 1, n_funds)) + noise
    return (
        pd.DataFrame(returns, months, [f"F{i}" for i in range(n_funds)]),
        pd.DataFrame({"MKT": market, "RF": 0.002}, months),
    )


class Always:
    """Picks every fund from level 10% up."""

    name = "Always <b>"

    def test(self, X, F):
        ones = np.ones(X.shape[1])
        return Evidence(ones, ones, 0.10 * ones)


def windows_seen(returns, factors, **options):
    """The (X, F) handed to a user's method: planted, then null, for each replication."""
    seen = []

    class Spy(Always):
        def test(self, X, F):
            seen.append((X, F))
            return super().test(X, F)

    calibration = backtest.calibrate(returns, factors, methods=[Spy()], workers=1, **options)
    return seen, calibration


def test_blocks_are_consecutive_wrap_round_and_favour_no_month():
    rng = np.random.default_rng(0)
    rows = np.array([circular_blocks(rng, 10, 14, 6) for _ in range(3000)])
    assert rows.shape[1] == 14
    assert (np.delete(np.diff(rows) % 10, [5, 11], axis=1) == 1).all()
    np.testing.assert_allclose(np.bincount(rows.ravel()) / rows.size, 0.1, atol=0.005)


def test_windows_and_scores_are_those_of_a_calculation_by_hand():
    returns, factors = panel()
    before = returns.copy()
    seen, calibration = windows_seen(returns, factors, replications=13, alpha_share=0.3, information_ratio=2)
    excess, market = returns - 0.002, factors["MKT"]
    slope, alpha = np.polyfit(market, excess, 1)
    sd = (excess - np.outer(market, slope)).std()
    false_shares = []
    for (planted, F), (null, _) in zip(seen[::2], seen[1::2], strict=True):
        drawn = pd.Index(market).get_indexer(F["MKT"])
        np.testing.assert_allclose(null, (excess - alpha).iloc[drawn], atol=1e-12)
        skilled = (planted != null).any()
        np.testing.assert_allclose(planted, null + skilled * 2 / 12**0.5 * sd, atol=1e-12)
        false_shares.append(1 - skilled.mean())
    assert len(false_shares) == 13
    assert np.mean(false_shares) == pytest.approx(0.7, abs=0.05)
    everyone = [np.mean(false_shares), stats.sem(false_shares), 1, 0, 1, 0]
    np.testing.assert_allclose(calibration.table.iloc[:, 2:], [[0] * 6, everyone, everyone])
    assert list(seen[0][0].index) == list(returns.index[-60:])
    pd.testing.assert_frame_equal(returns, before)


def test_ind_has_the_power_and_fdr_that_theory_gives():
    table = backtest.calibrate(*panel(600, 200), methods="ind", levels=0.05, start="2001-01", block=1).table
    cut = stats.t.isf(0.025, 58)
    power = stats.nct.sf(cut, 58, 1.5 * 5**0.5 / (1 + 0.01 + 1 / 58) ** 0.5)
    assert table["power"].item() == pytest.approx(power, abs=0.015)
    assert table["fdr"].item() == pytest.approx(0.9 * 0.025 / (0.9 * 0.025 + 0.1 * power), abs=0.015)


def test_the_seed_alone_decides_the_figures(tmp_path):
    data, steps = panel(), []
    options = {"methods": ["ind", "decoy"], "replications": 25}
    first = backtest.calibrate(*data, **options, workers=1, progress=lambda *step: steps.append(step)).table
    assert steps == [(1, 3), (2, 3), (3, 3)]
    for _ in range(2):
        again = backtest.calibrate(*data, **options, workers=2, checkpoint=tmp_path).table
        pd.testing.assert_frame_equal(first, again)
    assert not first.equals(backtest.calibrate(*data, **options, seed=1, checkpoint=tmp_path).table)
    alone = backtest.calibrate(*data, methods="ind", replications=25).table
    pd.testing.assert_frame_equal(alone, first[:3])


def test_default_span_is_the_last_two_windows_that_the_factors_cover():
    returns, factors = panel(150)
    returns.iloc[5, 0] = returns.iloc[70, 1] = np.nan
    returns["Cash"], returns["Tracker"] = 0.003, factors["MKT"] + 0.004
    returns.attrs["fundsieve"] = {"simulated": True}
    calibration = backtest.calibrate(returns, factors[:-10], replications=2)
    assert calibration.description.startswith("The 59 simulated funds complete from 2002-09 to 2012-08 ")
    assert list(calibration.table["method"].unique()) == ["ind", "pca", "yd", "yd_th", "yd_r", "decoy"]


def test_screens_apply_and_factors_are_optional():
    returns, _ = panel()
    returns.iloc[50, 3] = 2.5
    seen, _ = windows_seen(returns, None, replications=2, screen_returns=True)
    assert list(seen[0][0].columns) == list(returns.columns.drop("F3"))
    assert seen[0][1] is None


def test_negative_controls_are_never_given_an_alpha():
    returns, factors = panel()
    options = {"controls": list(returns.columns), "alpha_share": 0.9, "replications": 3}
    calibration = backtest.calibrate(returns, factors, methods="yd_th", **options)
    assert calibration.table["power"].isna().all()
    assert "n/a" in repr(calibration)


def test_notices_about_a_short_span_and_few_funds(caplog):
    backtest.calibrate(*panel(80, 20), methods="ind", replications=2)
    assert "drawn from only 80" in caplog.text
    assert "20 complete funds" in caplog.text


def test_draws_that_miss_a_factor_are_repeated_but_collinear_factors_are_refused(caplog):
    returns, factors = panel()
    factors["CRISIS"] = 0.1 * (factors.index.year == 2008)
    table = backtest.calibrate(returns, factors, methods=["ind", "yd"], replications=20).table
    assert table.notna().all(axis=None)
    assert "drawn again" in caplog.text
    with pytest.raises(InputError, match="collinear"):
        backtest.calibrate(returns, factors.assign(CRISIS=2 * factors["MKT"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1999-01"}, "returns cover 2001-01 to 2010-12"),
        ({"start": "2008-01"}, "2008-01 to 2010-12 is 36 months"),
        ({"start": "2008-01", "end": "2002-01"}, "is 0 months"),
        ({"window": 12, "methods": "decoy"}, "too short for DECOY"),
        ({"block": 61}, "longer than the window"),
        ({"alpha_share": 10}, "alpha_share .* between 0 and 1"),
        ({"information_ratio": -1}, "information_ratio .* above 0"),
        ({"replications": 1}, "at least 2"),
        ({"replication": 5}, "Did you mean 'replications'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        backtest.calibrate(*panel(), **options)


def test_bad_data_is_refused():
    returns, factors = panel()
    with pytest.raises(InputError, match="no value of MKT, RF for 2005-03"):
        backtest.calibrate(returns, factors.drop(factors.index[50]))
    with pytest.raises(InputError, match="has both returns and every factor"):
        backtest.calibrate(returns, factors.set_axis(factors.index + 500))
    returns.iloc[30] = np.nan
    with pytest.raises(InputError, match="No fund reported in all 120 months from 2001-01 to 2010-12"):
        backtest.calibrate(returns, factors)


def test_a_failing_method_is_named_and_never_passes_for_an_empty_selection():
    method = Always()
    method.test = lambda X, F: 1 / 0
    with pytest.raises(MethodError, match=r"'Always <b>' failed on .* replication 1: ZeroDivisionError"):
        backtest.calibrate(*panel(), methods=[method])
    method.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be copied"):
        backtest.calibrate(*panel(), methods=[method])


def test_plot_and_page_show_the_table():
    calibration = backtest.calibrate(*panel(), methods=["ind", Always()], replications=10)
    for axes, measure in zip(calibration.plot().axes, ["fdr", "power", "null_picks"], strict=True):
        np.testing.assert_allclose([bar.get_width() for bar in axes.patches], calibration.table[measure])
    page = calibration._repr_html_()
    assert "always &lt;b&gt;" in page
    assert f"* {100 * calibration.table['fdr'].iloc[-1]:.1f} ±" in page


def test_command_prints_and_saves_what_the_function_returns(tmp_path, capsys):
    data = panel()
    for frame, name in zip(data, ("returns.csv", "factors.csv"), strict=True):
        frame.to_timestamp().to_csv(tmp_path / name, index_label="date")
    files = [str(tmp_path / "returns.csv"), "--factors", str(tmp_path / "factors.csv")]
    flags = ["--methods", "decoy", "--replications", "20", "--alpha-share", "0.2", "--seed", "3"]
    with pytest.raises(SystemExit) as stopped:
        main(["calibrate", *files, *flags, "--out", str(tmp_path / "out")])
    assert not stopped.value.code
    expected = backtest.calibrate(*data, methods="decoy", replications=20, alpha_share=0.2, seed=3).table
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/calibration.csv"), expected)
    assert f"{100 * expected['power'][1]:.1f} ±" in capsys.readouterr().out
    assert (tmp_path / "out/calibration.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def real(shared):
    data = shared / "data"
    return backtest.read_returns(data / "hedge_funds.csv"), backtest.read_factors(data / "fung_hsieh7.csv")


@pytest.mark.parametrize(("end", "n_funds"), [("2019-12", 418), ("2014-12", 292)])
def test_decoy_keeps_near_its_level_with_power_on_real_funds(real, end, n_funds):
    calibration = backtest.calibrate(*real, methods="decoy", end=end, replications=3000)
    table = calibration.table
    assert f"The {n_funds} funds" in calibration.description
    assert (table["fdr"] <= table["level"] + 0.015).all()
    assert (table["null_picks"] <= table["level"] + 0.03).all()
    assert table["power"][1] >= 0.65


def test_decoy_without_the_guard_holds_what_the_reference_study_held(real):
    result = backtest.run(*real, methods=[DECOY(skew_guard=False)], start="2010-01", end="2019-12")
    summary = result.summary().query("method == 'decoy'")
    assert summary["months_in_cash"].tolist() == [67, 15, 0]
    assert summary["mean_funds"].round().tolist() == [9, 24, 40]
    assert summary["sharpe"].round(2).tolist() == [1.33, 1.27, 1.64]
