"""A fund's page against calculations that share no code with it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import backtest
from backtest.report import charts, svg
from backtest.report.charts import Chart
from backtest.report.outlook import rate
from tests.backtest.report.samples import Fixed, Page, panel

pytestmark = pytest.mark.filterwarnings("error")
RETURNS, FACTORS = panel()
RETURNS["f9"] = 0.7 * RETURNS["f2"] + 0.3 * RETURNS["f9"]
RETURNS.iloc[:80, 39] = np.nan
EXCESS, OBSERVED = RETURNS.sub(FACTORS["RF"], axis=0), FACTORS.drop(columns="RF")
WINDOW = slice("2014-11", "2017-10")  # the last, with a lag of one month
FUNDS = pd.DataFrame(
    {"style": ["<Macro>", "Credit"] * 20, "notice": [3] * 3 + [0] * 37}, index=RETURNS.columns
)


@pytest.fixture(scope="module")
def result():
    aum = pd.DataFrame({"f2": np.linspace(9e8, 2.5e7, 96)}, index=RETURNS.index)
    methods = ["ind", Fixed("early", range(3), until="2014")]
    options = {"window": 36, "levels": 0.1, "lag": 1, "group_by": "style", "min_group": 10}
    return backtest.run(RETURNS, FACTORS, methods=methods, funds=FUNDS, aum=aum, **options)


def charts_of(page):
    blocks = [inner for block in page._blocks for inner in getattr(block, "blocks", [block])]
    return {block.title: block for block in blocks if isinstance(block, Chart)}


def test_figures(result, tmp_path):
    page = Page(result.fund("f2").save(tmp_path / "f2.html"))
    fit = sm.OLS(EXCESS["f2"][WINDOW], sm.add_constant(OBSERVED[WINDOW])).fit()
    low, high = 12 * fit.conf_int().loc["const"]
    growth = (1 + RETURNS[WINDOW].iloc[:, 0::2]).prod() ** (1 / 3) - 1
    alphas = result.evidence.query("month == '2017-12' and method == 'ind' and group == '<Macro>'").set_index(
        "fund"
    )
    rank = alphas["alpha"].rank(ascending=False)["f2"]
    for words in (
        f"{growth['f2']:.1%} return a year; rank {growth.rank(ascending=False)['f2']:.0f} of 20",
        f"{12 * fit.params['const']:.1%} past alpha a year ({low:.1%} to {high:.1%}); rank {rank:.0f} of 20",
        "Nov 2014 to Oct 2017. Its peers are the 20 funds tested then in <Macro>.",
        "flattered by having been picked",
    ):
        assert words in page.text.replace("−", "-")
    beta = fit.params["market"]
    assert page.row("fund", "market") == [
        f"{beta:.2f}",
        f"{12 * beta * OBSERVED['market'][WINDOW].mean():.1%}",
    ]
    assert page.row("fund", "Mean return")[1] == f"{12 * RETURNS['f2'][WINDOW].mean():.1%}"
    assert page.row("fund", "Smoothing", 1)[0].startswith(f"{EXCESS['f2'][WINDOW].autocorr():.2f} ")
    assert page.row("fund", "AUM", 1) == ["25m in Dec 2017; at most 900m in Jan 2010"]
    assert page.row("fund", "Terms", 1) == ["3 months of notice"]
    twins = EXCESS[WINDOW].iloc[:, :39].corr()["f2"].drop("f2").nlargest(3)
    assert page.tables["fund"][2][1:] == [[name, f"{value:.2f}"] for name, value in twins.items()]


def test_charts(result):
    charts = charts_of(result.fund("f2"))
    peers, own = (values for _, values in charts["Growth of 1"].panels[0].lines)
    np.testing.assert_allclose(own[1:], (1 + RETURNS["f2"]).cumprod())
    np.testing.assert_allclose(
        peers[1:], (1 + RETURNS.iloc[:, 0::2].drop(columns="f2").mean(axis=1)).cumprod()
    )
    fit = sm.OLS(EXCESS["f2"][14:50], sm.add_constant(OBSERVED[14:50])).fit()
    [rolling] = charts["Past alpha a year"].panels
    found = [rolling.lines[0][1][50], rolling.band[0][50], rolling.band[1][50]]
    assert found == pytest.approx([12 * fit.params["const"], *12 * fit.conf_int().loc["const"]])

    months, (ind, early) = charts["q-value"].months.astype(str), charts["q-value"].panels
    evidence = result.evidence.query("fund == 'f2' and method == 'ind'")
    assert evidence["month"].tolist() == list(months)
    np.testing.assert_allclose(ind.lines[1][1][:-1], evidence["q_value"].where(evidence["alpha"] > 0, 1))
    assert (
        list(months[early.shaded])
        == result.holdings.query("fund == 'f2' and method == 'early'")["month"].tolist()
    )


def test_a_loaded_run_gives_the_same_page(result, tmp_path):
    result.save(tmp_path)
    assert backtest.load(tmp_path).fund("f2")._repr_html_() == result.fund("f2")._repr_html_()


@pytest.mark.parametrize(
    "universe",
    [
        {"group_by": "style", "min_group": 10, "peers": True, "min_months": 30},
        {"backfill": 6, "min_months": 30, "min_aum": "100m", "merge_duplicates": 0.8, "exclude": ["f7"]},
    ],
)
def test_a_saved_run_gives_the_edge_that_rank_gives_after_its_verdict(universe, tmp_path):
    aum = pd.DataFrame(
        np.random.default_rng(0).uniform(5e7, 1e9, RETURNS.shape), RETURNS.index, RETURNS.columns
    )
    study = backtest.Study(RETURNS, FACTORS, funds=FUNDS, aum=aum, methods="ind", window=36, **universe)
    study.replace(start="2017-06").run().save(tmp_path)
    ranking = study.rank(as_of="2017-11")
    best = ranking.table.iloc[0]
    text = repr(backtest.load(tmp_path).fund(best["fund"]))
    expected = (
        f"{rate(best['edge'])} edge a year (80% range {rate(best['low'])} to {rate(best['high'])})\n1 of "
    )
    assert (
        text.index(ranking.verdict)
        < text.index(expected)
        < text.index(f"{best['past_alpha']:.1%} past alpha")
    )


def test_a_run_of_release_0_2_has_edges():
    old = backtest.load(Path(__file__).parents[2] / "fixtures" / "saved_runs" / "release_0_2")
    assert "edge a year" in repr(old.fund(old.holdings["fund"].iloc[-1]))


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_an_older_runs_screens_are_repeated_where_its_data_allows(looks_ahead, tmp_path):
    aum = pd.DataFrame(2e8, RETURNS.index, RETURNS.columns)
    aum.loc[:"2013-06", "f5"] = aum.loc["2017-06":, "f6"] = 1e6
    funds = FUNDS.assign(net_of_fee=[True] * 36 + [False, None] * 2)
    screens = {"min_aum": "100m", "net_of_fee": True, "backfill": 3, "whole_sample": looks_ahead}
    options = {"methods": "ind", "window": 36, "lag": 1, "merge_duplicates": 0.8, "end": "2016-12"}
    result = backtest.run(RETURNS, FACTORS, funds=funds, aum=aum, **screens, **options)
    result.save(tmp_path)
    old = backtest.load(tmp_path)
    del old._table("fund_returns")["eligible"]
    if looks_ahead:  # f6 was barred for a month that the run did not save
        assert "No edge or rank. This run was saved before" in repr(old.fund("f2"))
        assert "past alpha a year" in repr(old.fund("f2"))
    else:
        assert "edge a year" in repr(old.fund("f2"))
        assert old.fund("f2").to_html() == result.fund("f2").to_html()


def test_the_track_records_charts_come_before_the_edge(result):
    page = result.fund("f2").to_html()
    assert page.index("By fifth of the ranking") < page.index("By year") < page.index("edge a year")


def test_the_indian_fund_whose_alpha_is_one_month(shared):
    returns = backtest.read_returns(shared / "data" / "india_mutual.csv")
    factors = backtest.read_factors(shared / "data" / "india_mutual_factors.csv")
    result = backtest.run(returns.iloc[-61:], factors, methods="sieve")
    assert "S119539</th><td>5.8%†" in result.to_html()
    text = repr(result.fund("S119539"))
    assert "5.8% past alpha a year" in text
    assert "One month makes the alpha." in text


def test_a_fund_that_was_never_tested(result):
    text = repr(result.fund("f39"))
    assert "Never tested." in text
    assert "; rank" not in text
    assert "No edge." in text
    assert "flattered" not in text


def test_a_drawdown_of_none_has_no_axis_of_gains():
    panel = charts.Panel("", "", [(charts.SOLID, np.zeros(13))])
    chart = charts.Chart(
        "Drawdown", "", pd.period_range("2010-01", periods=12, freq="M"), [panel], percent=True
    )
    assert [tick.label for tick in svg.draw(chart)[0].y_ticks] == ["0%"]
