import pytest

import backtest
from backtest.errors import InputError
from tests.backtest.report.samples import Fixed, Page, panel


def test_twelve_months_of_one_percent(tmp_path):
    returns, _ = panel(months=39)
    # A loss the month before shows if a trailing return reaches too far back.
    returns.iloc[-13:, 0] = [-0.2, *[0.01] * 12]
    result = backtest.run(returns, methods=[Fixed("5% $x$", [0])], levels=[0.1], window=24, start="2012-03")
    page = Page(result.tear_sheet(tmp_path / "sheet.html", "5% $X$"))
    trailing = [page.row("", label, table=1)[0] for label in ("3 months", "1 year", "10 years, annualised")]
    assert trailing == ["3.03%", "12.68%", "n/a"]
    assert page.row("", "Worst drawdown")[0] == "-20.0%"
    assert page.row("", "2013", table=3) == ["1.00"] * 3 + [""] * 9 + ["3.03"]
    assert page.row("", "Mar 2012", table=4) == ["-20.00%", "Mar 2012", "not yet", "13"]
    assert "day" not in page.text.lower()


def test_cash_against_a_benchmark(result, tmp_path):
    page = Page(result.tear_sheet(tmp_path / "sheet.html", "idle", 0.1))
    assert page.tables[""][0][0] == ["", "Portfolio", "Benchmark"]
    assert page.row("", "Sharpe")[0] == "n/a"
    assert "Simulated data" in page.text
    assert "Mostly in cash" in page.text
    assert "script" not in page.tags


@pytest.mark.parametrize(("method", "level"), [("twin", None), ("twin", 0.2), ("nobody", 0.1)])
def test_one_portfolio_must_be_named(result, tmp_path, method, level):
    with pytest.raises(InputError, match=r"levels 0\.05, 0\.1"):
        result.tear_sheet(tmp_path / "sheet.html", method, level)
