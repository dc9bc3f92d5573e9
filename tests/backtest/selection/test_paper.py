"""The selection paper against hand calculations, and against `select` a month earlier."""

import re
import threading

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm

import backtest
from backtest import InputError
from backtest.data.doubts import Doubt
from tests.backtest.cli.running import fundsieve
from tests.backtest.report.samples import Fixed, Page, panel

pytestmark = pytest.mark.filterwarnings("error")
RETURNS, FACTORS = panel()
RETURNS["f1"] = 0.8 * RETURNS["f0"] + 0.2 * RETURNS["f1"]
EXCESS, OBSERVED = RETURNS.sub(FACTORS["RF"], axis=0).tail(36), FACTORS.drop(columns="RF").tail(36)
FOUR = Fixed("four", range(4))


def select(method="ind", returns=RETURNS, **options):
    return backtest.select(returns, FACTORS, **{"methods": method, "levels": 0.3, "window": 36} | options)


def paper(selection, folder, **options):
    selection.save(folder / "paper.html", **options)
    return Page(folder / "paper.html")


def sheets(selection, folder):
    selection.save(folder / "paper.xlsx")
    return pd.read_excel(folder / "paper.xlsx", sheet_name=None, engine="calamine")


def test_the_first_page(tmp_path):
    holdings = pd.DataFrame({"amount": {"f0": 400.0, "f1": 100.0, "f9": 500.0}, "currency": "EUR"})
    page = paper(select(FOUR, holdings=holdings, max_weight=0.2, notice=2), tmp_path)
    for words in (
        "Move to 4 funds, and 20% in cash: 2 in, 1 out.",
        "2 sales (700 EUR, 70.0%) and 3 purchases (500 EUR, 50.0%). Send now 2 sales (700 EUR, 70.0%).",
        "Under 1 of the 4 picks may be false",  # 4 × 0.01, whatever the level
        "hold up 5 orders, the last until Mar 2018",
    ):
        assert words in page.text
    alpha = 12 * sm.OLS(EXCESS["f2"], sm.add_constant(OBSERVED)).fit().params["const"]
    shown = page.row("summary", "f2", table=1)
    assert (shown[0], *shown[4:6]) == ("20.0%", f"{alpha:.1%}", "0.010")  # the method itself says 4.8%
    assert page.row("summary", "f0")[:6] == ["Trim", "200", "40.0%", "20.0%", "Jan 2018", "Mar 2018"]
    assert page.row("summary", "f2")[:6] == ["Buy", "200", "–", "20.0%", "Mar 2018", "Mar 2018"]
    assert page.row("summary", "f9")[:4] == ["Sell", "500", "50.0%", "–"]
    own = RETURNS["f2"].tail(36)
    assert page.row("positions", "f2", table=1)[:3] == [
        f"{(1 + own).prod() ** (1 / 3) - 1:.1%}",
        f"{own.std() * 12**0.5:.1%}",
        "36",
    ]
    assert {f"fund-{number}" for number in (0, 1, 2, 3, 9)} <= set(page.tables)
    assert len(page.tables["scorecard"][0]) == 41


@pytest.mark.parametrize("lag", [0, 2])
def test_what_changed_is_what_select_gave_a_month_earlier(tmp_path, lag):
    returns = RETURNS.copy()
    returns.iloc[-1 - lag, 3] = np.nan
    now, before = (select(returns=returns, lag=lag, as_of=month) for month in ("2017-12", "2017-11"))
    changes = sheets(now, tmp_path)["changes"].set_index("fund")
    new, old = set(now.portfolio["fund"]), set(before.portfolio["fund"])
    assert new ^ old > {"f3"}
    assert changes["change"].to_dict() == dict.fromkeys(new - old, "new") | dict.fromkeys(
        old - new, "dropped"
    )
    assert "no return for" in changes["reason"]["f3"]
    q_values = [each.scorecard.set_index("fund")["q_value"] for each in (before, now)]
    for fund, row in changes.drop("f3").iterrows():
        assert "from {:#.3g} to {:#.3g}".format(*(each[fund] for each in q_values)) in row["reason"]


def test_the_paper_knows_nothing_after_its_window(tmp_path):
    pages = []
    for returns in (RETURNS, RETURNS.mask(RETURNS.index.to_series() > "2016-06", 0.2, axis=0)):
        select(returns=returns, as_of="2016-06").save(tmp_path / "paper.html")
        pages.append((tmp_path / "paper.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1]


def test_exposures_groups_twins_and_near_misses(tmp_path):
    funds = pd.DataFrame({"Category": ["A", "B", "B", None] * 10}, index=RETURNS.columns)
    found = sheets(select(FOUR, funds=funds, holdings={"f4": 0.5}), tmp_path)
    portfolios = {
        "beta": EXCESS.iloc[:, :4].mean(axis=1),
        "current_beta": EXCESS["f4"] / 2,
        "universe_beta": EXCESS.mean(axis=1),
    }
    for name, excess in portfolios.items():
        np.testing.assert_allclose(
            found["exposures"][name], sm.OLS(excess, sm.add_constant(OBSERVED)).fit().params[1:]
        )
    assert found["groups"].to_numpy().tolist() == [
        ["B", 0.5, 0, 2, 20],
        ["(no group)", 0.25, 0, 1, 10],
        ["A", 0.25, 0.5, 1, 10],
    ]
    assert found["together"][["cluster", "fund", "cluster_weight"]].to_numpy().tolist() == [
        ["f0", "f0", 0.5],
        ["f0", "f1", 0.5],
    ]
    assert found["together"]["correlation"][1] == pytest.approx(EXCESS["f0"].corr(EXCESS["f1"]))
    assert "liquidity" not in found

    fits = {fund: sm.OLS(EXCESS[fund], sm.add_constant(OBSERVED)).fit() for fund in EXCESS}
    missed = {fund: fit.pvalues["const"] for fund, fit in fits.items() if fit.params["const"] > 0}
    expected = sorted((fund for fund in missed if missed[fund] > 0.3), key=missed.get)[:10]
    assert sheets(select(), tmp_path)["near misses"]["fund"].tolist() == expected


def test_how_much_could_be_redeemed(tmp_path):
    """Orders go in at the start of February. A fifth is cash, and a fifth is in each fund."""
    terms = {
        "f0": {"notice": 1},  # 1 March
        "f1": {"notice": 1, "dealing": 3},  # 1 April
        "f2": {"notice": 3, "dealing": 12},  # 1 January
        "f3": {"lock_up": 6},  # half is held already, and the rest is free on 1 August
    }
    options = {"funds": pd.DataFrame(terms).T, "holdings": {"f3": 0.1}, "max_weight": 0.2, "as_of": "2017-01"}
    table = sheets(select(FOUR, **options), tmp_path)["liquidity"]
    assert table["months"].tolist() == [1, 3, 6, 12]
    assert table["redeemable"].tolist() == pytest.approx([0.5, 0.7, 0.8, 1])
    assert table["after_lock_ups"].tolist() == pytest.approx([0.6, 0.8, 0.8, 1])


def test_notice_runs_during_a_lock_up(tmp_path):
    """Free after six months, not after nine."""
    table = sheets(select(FOUR, lock_up=6, notice=3), tmp_path)["liquidity"]
    assert table["redeemable"].tolist() == pytest.approx([0, 0, 1, 1])


def test_a_serious_doubt_comes_first_everywhere(tmp_path):
    selection = select(FOUR)
    selection.doubts = [Doubt("currency", True, "Rand against dollars.", "Convert.")]
    selection.save(tmp_path / "paper.xlsx")
    first_sheet = " ".join(row[1] for row in openpyxl.load_workbook(tmp_path / "paper.xlsx").active.values)
    for text in (paper(selection, tmp_path).text, first_sheet, repr(selection), selection._repr_html_()):
        assert text.index("Rand against") < text.index("Do not act on this")
        assert "may be false" not in text


def test_which_portfolio_is_proposed(tmp_path):
    selection = select("top_return,ind,pca", levels=[0.1, 0.3])
    assert "PCA at 10% chose among" in paper(selection, tmp_path).text
    assert "IND at 30% chose among" in paper(selection, tmp_path, method="IND", level=0.3).text
    with pytest.raises(InputError, match="top_return, ind, pca"):
        selection.save(tmp_path / "paper.html", "yd")
    assert len(sheets(selection, tmp_path)["scorecard"]) == 3 * 40


class Remembers(Fixed):
    latest = ""

    def test(self, X, F):
        assert str(X.index[-1]) > self.latest
        self.latest = str(X.index[-1])
        return super().test(X, F)


@pytest.mark.filterwarnings("ignore:.*learns")
def test_a_paper_leaves_a_users_method_alone_and_feeds_its_copies_in_order(tmp_path):
    method = Remembers("mine", range(4))
    selection = select(method, levels=[0.1, 0.3])
    for level in (0.1, 0.3):
        assert paper(selection, tmp_path, level=level).row("positions", "f2", table=1)[2] == "36"
    assert method.latest == "2017-12"


def test_a_method_that_cannot_be_copied_gets_a_paper_with_no_earlier_months(tmp_path):
    method = Fixed("mine", range(4))
    method.lock = threading.Lock()
    assert "There is no earlier month" in paper(select(method), tmp_path).text


class FailsBefore(Fixed):
    def test(self, X, F):
        assert str(X.index[-1]) == "2017-12"
        return super().test(X, F)


ODD = {
    "cash": lambda: select(Fixed("idle", []), holdings={"f1": 0.5, "stranger": 0.5}, notice=1),
    "held for want of picks": lambda: select(
        Fixed("idle", []), holdings={"f1": 0.5, "stranger": 0.5}, when_empty="hold"
    ),
    "the universe": lambda: select(Fixed("idle", []), when_empty="universe"),
    "the first window": lambda: select(as_of="2012-12"),
    "nobody eligible": lambda: select(
        returns=RETURNS.mask(RETURNS.index.to_series() == "2017-06", axis=0), holdings={"f1": 1.0}
    ),
    "a tiny window": lambda: backtest.select(RETURNS, methods=FOUR, window=3, rf=0),
    "peers alone": lambda: backtest.select(
        RETURNS, methods="ind", peers=True, rf=0, weights=["equal", "inverse-vol"]
    ),
    "a held twin": lambda: select(FOUR, merge_duplicates=0.9, holdings={"f1": 1.0}),
    "a method that fails on earlier months": lambda: select(FailsBefore("late", range(3))),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_selection(name, tmp_path):
    selection = ODD[name]()
    assert not re.search(r"\b(nan|inf)\b", paper(selection, tmp_path).text + repr(selection.fund("f1")))
    assert len(sheets(selection, tmp_path)["scorecard"]) >= 40


def test_pages_give_way_to_the_limit_on_size_and_no_link_dangles(tmp_path, monkeypatch):
    monkeypatch.setattr("backtest.selection.paper.page.MOST_BYTES", 150_000)
    monkeypatch.setattr("backtest.selection.paper.page._LEAST_PAGES", 2)
    page = paper(select(Fixed("most", range(30)), holdings={"f39": 1.0}), tmp_path)
    source = (tmp_path / "paper.html").read_bytes()
    shown = set(re.findall(rb'id="(fund-\d+)"', source))
    assert 130_000 < len(source) <= 150_000
    assert b"fund-39" in shown
    assert set(re.findall(rb'href="#(fund-\d+)"', source)) == shown
    assert f"{31 - len(shown)} funds of those to hold or sell have no page" in page.text


def test_the_terminal_shows_a_screenful_unless_asked_for_all(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (RETURNS + 0.02).to_csv("funds.csv", index_label="month")
    command = ["select", "funds.csv", "--rf", 0]
    assert fundsieve(*command, "--out", "paper.html", "--propose", "ind:0.15") == 0
    assert len(capsys.readouterr().out.splitlines()) <= 40
    assert "IND at 15% chose" in Page(tmp_path / "paper.html").text
    fundsieve(*command, "--all-rows")
    assert capsys.readouterr().out.count("f39 ") >= 3


def test_a_held_share_class_has_the_record_and_the_reason_of_its_pick(tmp_path):
    returns = RETURNS.assign(f40=RETURNS["f2"] - 0.0001)
    page = paper(select(FOUR, returns, holdings={"f40": 1}, merge_duplicates=0.999), tmp_path)
    assert page.row("positions", "f40", table=1)[2] == "36"
    assert "held in place of f2" in page.row("positions", "f40", table=1)[-1]


def test_the_weighting_of_a_users_method_is_named_like_any_other():
    found = select([Fixed("my/rule", range(4))], weights=["equal", "inverse-vol"])
    assert "my/rule (inverse-vol) at 30%" in repr(found)
