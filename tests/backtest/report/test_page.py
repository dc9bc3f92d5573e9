"""The published figures against calculations that share no code with the report."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm

import backtest
from tests.backtest.report.samples import ODD_NAMES, Fixed, Page, panel, report, study

BEST = "<b>best</b> 5% $x$"
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    report(folder, result)
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder / "report.html")


def rows_of(table, method="twin"):
    return table[(table["method"] == method) & (table["level"] == 0.10)]


def annual(returns):
    return (1 + returns).prod() ** (12 / len(returns)) - 1


def sharpe(excess):
    return excess.mean() / excess.std() * 12**0.5


def test_risk_figures(result, page):
    own = rows_of(result.returns)
    net, excess = own["return"], own["excess_return"]
    value = (1 + net).cumprod()
    worst = (value / value.cummax().clip(lower=1) - 1).min()
    rho = sm.tsa.acf(excess, nlags=11)
    lo = sharpe(excess) / np.sqrt(1 + 2 * sum((1 - k / 12) * rho[k] for k in range(1, 12)))
    sortino = excess.mean() / (excess.clip(upper=0) ** 2).mean() ** 0.5 * 12**0.5
    assert page.row("risk", "twin at 10%") == [
        f"{annual(net):.1%}",
        f"{net.std() * 12**0.5:.1%}",
        *(f"{ratio:.2f}" for ratio in (sharpe(excess), lo, sortino, annual(net) / -worst)),
        f"{worst:.1%}",
        f"{net.nsmallest(4).mean():.1%}",
    ]
    assert page.row("risk", "idle at 10%")[2:5] == ["n/a"] * 3


def test_the_papers_table(result, page):
    own = rows_of(result.returns)
    expected = [
        f"{sharpe(own['excess_return']):.2f}",
        f"{own['return'].mean():.2%}",
        f"{own['n_funds'].mean():.1f}",
        "0",
    ]
    assert page.row("performance", "twin")[1::2] == expected
    assert page.row("performance", "idle")[1::6] == ["n/a", "72"]


def test_the_first_table_has_the_benchmark(result, page):
    excess = result.benchmark - rows_of(result.returns)["risk_free"].to_numpy()
    assert page.row("summary", "Benchmark")[:2] == [
        f"{annual(result.benchmark):.1%}",
        f"{sharpe(excess):.2f}",
    ]
    assert page.row("luck", "Benchmark")[0].startswith(f"{sharpe(excess):.2f}")
    assert f"Benchmark {sharpe(excess):.2f}" in " ".join(repr(result).split())


def test_the_split_of_a_return(result, page):
    own = rows_of(result.returns)
    fit = sm.OLS(
        (own["gross_return"] - own["risk_free"]).to_numpy(), sm.add_constant(result.factors.to_numpy())
    ).fit()
    costs = own["return"] - own["gross_return"]
    parts = [own["risk_free"].mean(), fit.params[1:] @ result.factors.mean(), fit.params[0], costs.mean()]
    assert sum(parts) == pytest.approx(own["return"].mean())
    assert page.row("sources", "twin at 10%") == [f"{12 * part:.2%}" for part in [*parts, sum(parts)]]


def test_contributions(result, page):
    own = result.holdings.query("method == 'twin' and level == 0.05")
    by_fund = (own["weight"] * own["fund_return"]).groupby(own["fund"]).agg(["sum", "size"])
    expected = [
        [fund, f"{total / 6:.2%}", str(months)]
        for fund, total, months in by_fund.sort_values("sum", ascending=False).itertuples()
    ]
    assert page.tables["sources"][2][1:] == expected


def test_what_happened_next(result, page):
    forward = result.forward().query("method == 'twin'").set_index("bin")
    spread, picks = forward.loc["top less bottom"], forward.loc["picks at 5%"]
    assert page.row("afterwards", "twin")[:3:2] == [
        f"{x['alpha']:.1%} ({x['t']:.1f})" for x in (spread, picks)
    ]
    assert page.row("afterwards", "twin")[1] == f"{spread['t_later']:.1f}"


def test_the_workbook_keeps_to_its_size_in_whole_months(result, tmp_path, monkeypatch):
    monkeypatch.setattr("backtest.report.writer.MOST_ROWS", 500)
    monkeypatch.setattr("backtest.engine.tables._ROWS_AT_ONCE", 300)
    result = study(Fixed("a", range(30)), months=60)
    for all_rows, months in ((False, 16), (True, 36)):
        sheets = pd.read_excel(result.report(tmp_path / "a.xlsx", all_rows=all_rows), None, engine="calamine")
        assert sheets["Holdings"].groupby("month").size().tolist() == [30] * months
        assert sheets["Holdings"]["month"].max() == "2014-12"
        assert sheets["Notes"]["note"].str.contains("leaves out 600 earlier").any() != all_rows


def test_calendar_years_compound(result, page):
    own = rows_of(result.returns)
    years = (1 + own["return"]).groupby(own["month"].str[:4]).prod() - 1
    assert page.row("performance", "twin at 10%", table=1) == [f"{100 * year:.1f}" for year in years]


def test_alpha_betas_and_benchmark(result, page):
    own = rows_of(result.returns)
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}}
    excess = own["excess_return"].to_numpy()
    fit = sm.OLS(excess, sm.add_constant(result.factors.to_numpy())).fit(**options)
    assert page.row("risk", "twin at 10%", table=1)[:2] == [
        f"{12 * fit.params[0]:.1%} ({fit.tvalues[0]:.1f})",
        f"{fit.params[1]:.3f} ({fit.tvalues[1]:.1f})",
    ]
    fit = sm.OLS(excess, sm.add_constant(result.factors["market"].to_numpy())).fit(**options)
    active = own["return"] - result.benchmark.to_numpy()
    assert page.row("risk", "twin at 10%", table=2) == [
        f"{12 * fit.params[0]:.1%} ({fit.tvalues[0]:.1f})",
        f"{fit.params[1]:.2f}",
        f"{active.std() * 12**0.5:.1%}",
        f"{sharpe(active):.2f}",
    ]


def test_gross_net_and_frictionless(result, page):
    own = rows_of(result.returns)
    free, gross, net = (
        annual(rows_of(result.frictionless)["return"]),
        annual(own["gross_return"]),
        annual(own["return"]),
    )
    expected = [f"{figure:.2%}" for figure in (free, gross, net, gross - net, 0, free - net)]
    assert page.row("terms", "twin at 10%")[:6] == expected
    assert net < gross


def test_waits_under_notice(tmp_path):
    page = report(tmp_path, study(Fixed("a", range(4), until="2011-12-31"), notice=2, end="2012-06"))
    trades = rows_of(study(Fixed("a", range(4), until="2011-12-31"), notice=2, end="2012-06").trades, "a")
    late = (trades["month_filled"] != trades["month_ordered"]).mean()
    assert 0 < late < 1
    assert page.row("terms", "a at 10%", table=1)[:3] == [str(len(trades)), f"{late:.0%}", "2.0"]


def test_holding_periods_and_funds_that_stopped(page):
    # Four funds are held throughout. One stops in its 27th month. One skips its 37th, is then
    # ineligible for 24 months, and comes back for the last 11.
    lengths = [72] * 4 + [27, 37, 11]
    assert page.row("holdings", "twin at 10%", table=-1) == [
        *("6", "72.0", f"{np.mean(lengths):.1f}", "72", f"{5 / 7:.0%}"),
        *("1", "1", f"{1 / 6 / 6:.1%}"),
    ]
    assert page.row("holdings", "twin", table=-2) == ["100", "–", f"{100 * 75 / sum(lengths):.0f}", "0"]
    returns, factors = (table[-25:-1] for table in panel())
    fit = sm.OLS(returns["f1"] - factors["RF"], sm.add_constant(factors.drop(columns="RF"))).fit()
    assert page.row("holdings", "=1+1") == [f"{12 * fit.params['const']:.1%}", "0.010", "20.0%", "20.0%"]


def test_users_text_stays_text(page):
    assert not page.tags & {"script", "b", "img"}
    for text in [*ODD_NAMES[:4], BEST, "=其余", "<script>index</script>", "Read <i>as</i> decimals."]:
        assert text in page.text


def test_the_workbook_holds_the_runs_numbers(result, folder):
    sheets = pd.read_excel(folder / "report.xlsx", sheet_name=None, engine="calamine")
    benchmark = sheets["Summary"].iloc[-1]
    assert (benchmark["method"], benchmark["cagr"]) == ("benchmark", pytest.approx(annual(result.benchmark)))
    sheets["Summary"] = sheets["Summary"].iloc[:-1]
    assert sheets["Forward"]["alpha"].tolist() == pytest.approx(
        result.forward()["alpha"].tolist(), nan_ok=True
    )
    pd.testing.assert_frame_equal(sheets["Skill"], result.skill(), check_dtype=False)
    holdings = result.holdings[result.holdings["method"] != "universe"].reset_index(drop=True)
    for name, table in {"Summary": result.summary(), "Returns": result.returns, "Holdings": holdings}.items():
        pd.testing.assert_frame_equal(sheets[name][table.columns], table, check_dtype=False, rtol=1e-12)
    assert sheets["Summary"]["simulated"].all()
    assert sheets["Notes"]["note"][0].startswith("Simulated data")
    book = openpyxl.load_workbook(folder / "report.xlsx", read_only=True)
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n", "b"}
    book.close()


def test_a_benchmark_on_other_days_of_the_month_has_beta_one_against_itself(tmp_path):
    own = study(Fixed("a", range(6))).series("a", 0.1)
    for dates in (own.index.to_period("M").to_timestamp(), own.index.map(pd.offsets.BMonthEnd().rollback)):
        page = report(tmp_path, study(Fixed("a", range(6)), benchmark=own.set_axis(dates)))
        assert page.row("risk", "a at 10%", table=2)[1:] == ["1.00", "0.0%", "n/a"]


@pytest.mark.parametrize("rate", [0.03, -0.01])
def test_the_risk_free_rate_moves_ratios_but_not_growth(tmp_path, rate):
    returns, _ = panel()
    options = {"methods": [Fixed("a", range(6))], "levels": [0.1], "window": 24}
    without, with_rate = (
        report(tmp_path, backtest.run(returns, rf=rf, **options)).row("risk", "a at 10%") for rf in (0, rate)
    )
    assert (with_rate[:2], with_rate[5:]) == (without[:2], without[5:])
    for ratio in (2, 4):
        assert (float(with_rate[ratio]) - float(without[ratio])) * rate < 0


def test_a_rebuilt_report_is_identical_silent_and_leaves_matplotlib_alone(result, folder, tmp_path):
    result.save(tmp_path)
    script = """
import io, sys, backtest, strategies
result = backtest.load(sys.argv[1])
repr(result), result.report(sys.argv[1] + "/again.html"), result.report(sys.argv[1] + "/again.xlsx")
assert not {"matplotlib", "quantstats", "scipy.stats"} & set(sys.modules), "A report must stay quick."
import matplotlib
from matplotlib.colors import to_hex
state = lambda: (dict(dict.items(matplotlib.rcParams)), [to_hex(colour) for colour in "bgrmyck"])
before = state()
result.tear_sheet(sys.argv[1] + "/sheet.html", "=其余", 0.1)
result.plot().savefig(io.BytesIO())
assert state() == before
assert not sys.modules["matplotlib.pyplot"].get_fignums()
"""
    done = subprocess.run([sys.executable, "-c", script, str(tmp_path)], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert (tmp_path / "again.html").read_bytes() == (folder / "report.html").read_bytes()


def test_real_panel(shared, tmp_path):
    returns = backtest.read_returns(shared / "data" / "hedge_funds.csv")
    factors = backtest.read_factors(shared / "data" / "fung_hsieh7.csv")
    backtest.run(returns, factors, start="2010-01", end="2019-12").report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert page.row("performance", "PCA")[:3] == ["2.20", "2.00", "1.77"]
    assert page.row("performance", "YD")[:3] == ["n/a", "0.13", "0.70"]
    assert page.row("performance", "YD")[-3:] == ["120", "109", "85"]
    for words in (
        "PCA at 5% beat holding every eligible fund",
        "not a bug",
        "28% of the 418 funds",
        "never invested at 5%",
    ):
        assert words in page.text
    assert "Simulated" not in page.text
