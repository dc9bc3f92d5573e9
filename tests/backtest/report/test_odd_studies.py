"""Every study gets a report, with "n/a" where a figure does not exist."""

import re

import pandas as pd
import pytest

import backtest
from backtest.errors import InputError
from backtest.experiments.calibration.result import Calibration
from tests.backtest.report.samples import Fixed, panel, report, study

A, B = Fixed("a", range(6)), Fixed("b", range(3, 12))
pytestmark = pytest.mark.filterwarnings("error")


def altered(change, **options):
    returns, _ = panel()
    return backtest.run(change(returns), methods=[A, B], window=24, **options)


def ruined(returns):
    returns.iloc[40, :6] = -1
    return returns


def all_ruined(returns):
    returns.iloc[40] = -1
    return returns


STUDIES = {
    "one month": lambda: study(A, B, months=25),
    "two months": lambda: study(A, months=26, levels=[0.05, 0.1]),
    "all cash": lambda: study(Fixed("idle", []), Fixed("idle too", []), cost_bps=10),
    "duplicates only": lambda: study(Fixed("all", range(40)), Fixed("again", range(40))),
    "twelve methods": lambda: study(*(Fixed(f"m{n}", range(n, n + 5)) for n in range(12)), months=50),
    "seven levels": lambda: study(A, levels=[0.001, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3], months=62),
    "no factors, huge gains": lambda: altered(lambda returns: 40 * returns.abs()),
    "ruin": lambda: altered(ruined),
    "ruin of all, under terms": lambda: altered(all_ruined, notice=1, benchmark=panel()[1]["market"]),
    "several weightings, a rule": lambda: study(
        "pca", "top_return", weights=["equal", "inverse-vol"], months=50
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_odd_study(name, tmp_path):
    result = STUDIES[name]()
    page = report(tmp_path, result)
    assert len(page.tables["risk"][0]) == 1 + len(result.summary()) + (result.benchmark is not None)
    result.tear_sheet(tmp_path / "sheet.html", *result.summary().iloc[0, :2])
    result.fund("f2").save(tmp_path / "fund.html")
    assert "nan" not in repr(result) + result.to_latex()
    for file in ("report.html", "sheet.html", "fund.html"):
        assert not re.search(r"\b(nan|inf)\b", (tmp_path / file).read_text(encoding="utf-8"))


def test_a_long_record_is_cut_into_tables_that_fit_a_page(tmp_path):
    _, first, second = report(tmp_path, study(A, months=24 + 12 * 15)).tables["performance"]
    assert first[0][1:] + second[0][1:] == [str(year) for year in range(2012, 2027)]
    assert [len(row) for row in first + second] == [9] * 3 + [8] * 3


def test_runs_are_compared_on_the_months_they_share(tmp_path):
    early, late = study(A, end="2016-06"), study(A, B, start="2013-01", cost_bps=10)
    page = report(tmp_path, early, late, names=["early", "late"])
    assert "only the months that all runs share, Jan 2013 to Jun 2016" in page.text
    excess = early.returns.query("method == 'a' and month >= '2013-01'")["excess_return"]
    assert page.row("summary", "early: a at 10%")[1] == f"{excess.mean() / excess.std() * 12**0.5:.2f}"
    assert page.row("performance", "late: b at 10%", table=1)[-1].endswith("*")
    assert page.row("appendix", "cost_bps") == ["0", "10"]
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None, engine="calamine")
    assert sheets["Summary"]["run"].tolist() == ["early"] * 2 + ["late"] * 3
    assert sheets["Holdings"]["month"].agg(["min", "max"]).tolist() == ["2013-01", "2016-06"]


def test_runs_of_different_periods_are_shown_but_not_ranked(tmp_path):
    page = report(tmp_path, study(A, end="2014-06"), study(A, start="2015-01"))
    assert "The runs are not ranked" in page.text
    assert [bool(cell) for cell in page.row("performance", "Run 2: a at 10%", table=1)] == [False] * 3 + [
        True
    ] * 3
    assert "luck" not in page.tables


def test_look_ahead_and_warnings_come_before_the_findings(tmp_path):
    result = study(A)
    screen = {"screen": "x", "description": "Whole sample", "funds": 2, "months": 9, "look_ahead": True}
    result.info.update(look_ahead=True, screens=[screen], warnings=["The last month is incomplete."])
    page = report(tmp_path, result)
    assert (
        page.text.index("No investor could")
        < page.text.index("is incomplete")
        < page.text.index("a at 10% earned")
    )
    assert page.row("data", "Whole sample", table=1) == ["2", "9", "yes"]


def test_cash_that_the_month_count_hides_is_flagged(tmp_path):
    page = report(tmp_path, study(A, Fixed("idle", []), max_weight=0.05, when_empty="universe"))
    assert "More than half in cash on average: a at 10%." in page.text
    assert "Selected nothing in most months: idle at 10%." in page.text


def test_calibration_section(tmp_path):
    errors = {"fdr_se": 0.01, "power": 0.8, "power_se": 0.02, "null_picks": 0.5, "null_picks_se": 0.03}
    table = pd.DataFrame({"method": ["ind", "a"], "level": 0.1, "fdr": [0.35, 0.11], **errors})
    page = report(tmp_path, study(A), calibration=Calibration(table, "Planted <alphas>."))
    assert page.row("calibration", "IND at 10%") == ["35.0% ± 1.0", "80.0% ± 2.0", "50.0% ± 3.0"]
    assert "Planted <alphas>." in page.text
    assert "the share of false picks was 35% for IND at 10%." in page.text
    assert "img" in page.tags
    assert len(pd.read_excel(tmp_path / "report.xlsx", "Calibration", engine="calamine")) == 2


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.pdf", {}, "ending in .html or .xlsx"),
        ("a.html", {"seed": -1}, "seed"),
        ("a.html", {"names": "ab"}, "names"),
    ],
)
def test_bad_requests_write_nothing(result, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        result.report(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
