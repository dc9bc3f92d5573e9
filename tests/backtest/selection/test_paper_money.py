"""What the paper says of a book, against hand calculations."""

import re

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import Evidence
from tests.backtest.cli.running import fundsieve
from tests.backtest.report.samples import Fixed, Page
from tests.backtest.selection.test_paper import FACTORS, FOUR, RETURNS, paper, select, sheets

TERMS = {"lock_up": 12, "notice": 3, "rebalance_every": 3, "start": "2016-01"}
OTHERS = Fixed("four", [0, 1, 2, 5])


@pytest.fixture(scope="module")
def july():
    """250 in each of f0 to f3, bought on 1 July 2016."""
    return select(FOUR, book=backtest.Book(1000, "EUR"), as_of="2016-06", **TERMS).book


@pytest.fixture(scope="module")
def october(july):
    return select(OTHERS, book=july, as_of="2016-09", **TERMS)


def stakes(last_month):
    return 250 * (1 + RETURNS.loc["2016-07":last_month, "f0":"f3"]).prod()


def test_a_month_after_buying_nothing_is_ordered_or_redeemable(july, tmp_path):
    selection = select(FOUR, book=july, as_of="2016-07", **TERMS)
    page, gains = paper(selection, tmp_path), stakes("2016-07") - 250
    for text in (page.text, repr(selection)):
        assert "Place no new orders in Aug 2016. Funds are next chosen in Oct 2016." in text
        assert re.search(r"(?<!10)0% redeemable in 6 months", text)
    assert page.row("orders", "All of it by") == ["Jul 2017"]
    assert f"earned in Jul 2016, to stand at {1000 + gains.sum():,.0f} EUR" in page.text
    for fund, gain in gains.items():
        assert page.row("orders", fund, table=1)[2:] == [f"{gain / 1000:.2%}", f"{gain:.2f}"]
    assert sheets(selection, tmp_path)["liquidity"]["redeemable"].tolist() == pytest.approx([0, 0, 0, 1])


def test_a_sale_waits_for_its_lock_up_and_a_purchase_for_the_sale(october, tmp_path):
    page, held = paper(october, tmp_path), stakes("2016-09")
    sold = f"{(held - held.sum() / 4).clip(lower=0).drop('f3').sum() + held['f3']:.0f}"
    assert "Move to 4 funds: 1 in, 1 out." in page.text
    assert page.row("orders", "f3")[:2] == ["Sell", f"{held['f3']:.0f}"]
    assert page.row("orders", "f3")[4:6] == ["Oct 2016", "Jul 2017"]
    assert page.row("orders", "f5")[4:7] == ["Jul 2017", "Jul 2017", "cash"]
    assert page.tables["orders"][1][1:] == [["Oct 2016", "0", "0", "0"], ["Jul 2017", sold, sold, "0"]]
    assert page.row("orders", "All of it by", table=2) == ["Jul 2017", "Jul 2018"]


def test_open_orders_are_listed_and_not_sent_twice(october, tmp_path):
    page = paper(select(OTHERS, book=october.book, as_of="2016-10", **TERMS), tmp_path)
    assert f"{len(october.orders)} orders from earlier months are still open; send none twice." in page.text
    assert page.row("orders", "f3")[4:7] == ["Oct 2016", "Oct 2016", "Jul 2017"]


def test_only_what_has_cash_is_to_be_sent_and_the_rest_when_it_arrives(tmp_path):
    terms, one = TERMS | {"lock_up": 0, "notice": 1}, Fixed("one", [5])
    first = select(one, holdings={"f3": 0.75}, as_of="2016-09", **terms)
    assert "Send now 1 sale (75.0%) and 1 purchase (25.0%)." in repr(first)
    assert re.search(r"f5 +Buy +100.0% +– +100.0% +25.0% now +Nov 2016", repr(first))
    second = select(one, book=first.book, as_of="2016-10", **terms)
    grown = pd.Series({"f3": 0.75, "f5": 0.25}) * (1 + RETURNS.loc["2016-10", ["f3", "f5"]])
    page, rest = paper(second, tmp_path), f"{grown['f3'] / grown.sum():.1%}"
    assert "Send 1 earlier purchase in Nov 2016, and no new orders." in page.text
    assert f"Funds are next chosen in Jan 2017. Send now 1 purchase ({rest})" in page.text
    assert page.row("summary", "f5")[4] == "Nov 2016"
    assert re.search(r"f5 +Add ", repr(second))


def test_unknown_purchase_dates_give_ranges(tmp_path):
    selection = select(
        OTHERS, holdings=dict.fromkeys(["f0", "f1", "f2", "f3"], 0.25), as_of="2016-07", **TERMS
    )
    page = paper(selection, tmp_path)
    assert "0% to 100% redeemable in 6 months, as purchase dates are unknown" in page.text
    assert page.row("summary", "f3")[5] == "Nov 2016 to Jul 2017"


def test_the_proposal_beside_the_present_portfolio_and_the_backtest(october, tmp_path):
    found, held = sheets(october, tmp_path), stakes("2016-09")
    table, worst = found["side by side"].set_index("portfolio"), found["worst months"].set_index("month")
    edges = backtest.rank(RETURNS, FACTORS, window=36, as_of="2016-09").table.set_index("fund")["edge"]
    past, proposed = RETURNS[:"2016-09"], pd.Series(0.25, ["f0", "f1", "f2", "f5"])
    months = past.mean(axis=1).nsmallest(5).index
    assert worst.index.tolist() == months.astype(str).tolist()
    for name, weights in {"proposed": proposed, "present": held / held.sum()}.items():
        earned = past[weights.index] @ weights
        expected = [edges[weights.index] @ weights, earned.tail(36).std() * 12**0.5, earned.min()]
        assert table.loc[name, ["edge", "volatility", "worst_month"]].tolist() == pytest.approx(expected)
        np.testing.assert_allclose(worst[name], earned[months])
    run = backtest.run(RETURNS, FACTORS, methods=OTHERS, levels=0.3, window=36, end="2016-09", **TERMS)
    tested = run.summary().query("method == 'four'")["volatility"].item()
    assert table.loc["backtest", "volatility"] == pytest.approx(tested)


class Overtaken:
    """In the last month f0's q-value moves from 0.05 to ``last``, and f1's from 0.5 to 0.01."""

    name = "overtaken"

    def __init__(self, last):
        self.last = last

    def test(self, X, F):
        now = {"f0": self.last, "f1": 0.01} if str(X.index[-1]) == "2017-12" else {"f0": 0.05, "f1": 0.5}
        q_values = np.array([now.get(fund, 1.0) for fund in X])
        return Evidence(np.full(len(q_values), 0.004), 1 / q_values, q_values)


@pytest.mark.parametrize(
    ("q_value", "change", "why"),
    [
        (0.04, "Displaced", "It passes the test"),
        (0.35, "No longer passes", "Its evidence is good enough to keep it"),
    ],
)
def test_a_fund_that_the_limit_pushes_out_is_said_to_be_so(tmp_path, q_value, change, why):
    selection = select(Overtaken(q_value), holdings={"f0": 1.0}, max_funds=1, keep_level=0.4, start="2017-12")
    page = paper(selection, tmp_path)
    assert page.row("positions", "f0", table=2)[0] == change
    assert page.row("summary", "f0")[-1] == f"{why}, but stronger funds fill the only place."


def test_a_paper_from_the_command_line_has_no_flags_and_no_monthly_alphas(july, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.to_csv("funds.csv", index_label="month")
    july.save("book.csv")
    command = ["select", "funds.csv", "--rf", 0, "--book", "book.csv", "--min-trade", 5, "--as-of", "2016-07"]
    for name in ("paper.html", "paper.xlsx"):
        assert fundsieve(*command, "--methods", "ind", "--out", name) == 0
    words = pd.read_excel("paper.xlsx", ["paper", "notes"], engine="calamine")
    for text in (Page(tmp_path / "paper.html").text, *(" ".join(each["note"]) for each in words.values())):
        assert "trade band" in text
        assert not re.search(r"--[a-z]|% a month", text)
