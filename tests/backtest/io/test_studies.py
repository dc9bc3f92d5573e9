"""Files and screens, through whole studies."""

import json

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.cli.app import main
from tests.backtest.io.samples import observations, panel, text_of


def run_command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["run", *map(str, arguments), "--no-report"])
    assert stop.value.code == 0


def crashing_panel():
    """F0 is selected every month until it loses 90% in 2015-01, when its AUM falls to 1m."""
    returns = panel(0, 0.02, funds=6)
    returns["F0"] += 0.03
    returns.loc["2015-01", "F0"] = -0.9
    aum = returns * 0 + 5e7
    aum.loc["2015-01":, "F0"] = 1e6
    return returns, aum


def held(result, month):
    table = result.holdings
    return table[(table["month"] == month) & (table["method"] == "ind")].set_index("fund")


@pytest.mark.parametrize(
    ("shock", "screens"),
    [
        (-0.9, {"min_aum": "10m"}),
        (2.5, {"screen_returns": True}),
        (-1.0, {"min_aum": "10m", "screen_returns": True}),
    ],
)
def test_what_a_held_fund_makes_is_booked_though_it_is_screened_for_it(shock, screens):
    returns, aum = crashing_panel()
    returns.loc["2015-01", "F0"] = shock
    result = backtest.run(returns, aum=aum, methods=["ind"], levels=[0.01], window=24, **screens)
    assert list(held(result, "2015-01").index) == ["F0"]

    assert result.series("ind", 0.01)["2015-01"].item() == pytest.approx(shock)
    table = result.returns.query("method == 'universe'").set_index("month")
    assert table.loc[["2015-01", "2015-02"], "n_eligible"].tolist() == [6, 5]
    assert not result.info["look_ahead"]


def test_the_command_line_screens_a_long_file_and_flags_look_ahead(write, tmp_path, capsys):
    returns, aum = crashing_panel()
    rows = [
        [name, f"{day:%F}", value, aum.loc[f"{day:%Y-%m}", name] / 1e6]
        for name, day, value in observations(returns)
    ]
    path = write(text_of([["fund", "date", "return", "AUM ($m)"], *rows]))
    common = [path, "--methods", "ind", "--levels", "0.01", "--window", "24", "--min-aum", "10m", "--out"]
    run_command(*common, tmp_path / "fair")
    assert "removed 24 months of 1 fund" in capsys.readouterr().out
    assert backtest.load(tmp_path / "fair").series("ind", 0.01)["2015-01"].item() == pytest.approx(-0.9)
    run_command(*common, tmp_path / "hindsight", "--whole-sample")
    assert "LOOK-AHEAD" in capsys.readouterr().out
    assert "F0" not in set(backtest.load(tmp_path / "hindsight").holdings["fund"])
    info = json.loads((tmp_path / "hindsight" / "run.json").read_text())
    assert info["look_ahead"]
    assert any("AUM is in millions" in sentence for sentence in info["inferred"])


def test_the_long_file_gives_the_study_of_the_wide_one(shared, tmp_path):
    long, wide = shared / "data/hedge_funds_long.parquet", shared / "data/hedge_funds.csv"
    pd.testing.assert_frame_equal(backtest.read_returns(long), backtest.read_returns(wide), check_exact=True)
    study = ["--factors", shared / "data/fung_hsieh7.csv", "--start", "2010-01", "--end", "2019-12"]
    run_command(long, *study, "--methods", "ind,pca,yd,yd_th,yd_r", "--out", tmp_path / "long")
    expected = pd.read_csv(shared / "expected/hedge_funds_study.csv")
    both = expected.merge(backtest.load(tmp_path / "long").returns, on=["month", "method", "level"])
    assert len(both) == len(expected)
    np.testing.assert_allclose(both["return_x"], both["return_y"], rtol=0, atol=1e-10)


def test_the_aum_screen_on_real_funds_matches_a_count_by_pandas(shared, tmp_path):
    long = shared / "data/hedge_funds_long.parquet"
    study = ["--factors", shared / "data/fung_hsieh7.csv", "--start", "2019-01", "--end", "2019-01"]
    run_command(long, *study, "--min-aum", "10m", "--out", tmp_path)
    rows = pd.read_parquet(long).query("'2014-01-01' <= date < '2019-01-01'").sort_values("date")
    whole = rows.groupby("fund").size().loc[lambda months: months == 60].index
    latest = rows.query("date >= '2018-10-01' and aum > 0").groupby("fund")["aum"].last()
    expected = (latest.reindex(whole) >= 1e7).sum()
    assert 0 < expected < len(whole)
    assert set(backtest.load(tmp_path).returns["n_eligible"]) == {expected}
