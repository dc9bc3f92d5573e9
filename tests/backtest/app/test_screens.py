"""What the screens remember and count."""

import html
import re
import threading
import tomllib

import pandas as pd
import pytest

import fundsieve
from backtest.app import data as data_screen
from backtest.app.desk import Desk
from benchmarks import app as benchmark
from benchmarks.placebo import no_skill


def study(folder):
    return tomllib.loads((folder / "study.toml").read_text())


def funds_on(page):
    return [html.unescape(name) for name in re.findall(r'<a href="fund\?[^"]*">([^<]*)', page)]


def take_orders(client):
    key = re.search(r'data-do="keep" name="([^"]+)"', client.screen("orders"))[1]
    return client.get(client.do("keep", key, "orders.csv").json()["download"])


def test_every_try_counts_once_wherever_it_is_seen(client, folder):
    client.screen("portfolio")
    client.do("rule", "count", "10")
    client.screen("orders")  # its paper has a backtest too
    assert study(folder)["trials"] == 8
    client.do("rule", "count", "20")
    assert "2 tries so far" in client.screen("portfolio")
    client.do("exclude", value="Simulated 0001")
    assert "from 12 portfolios" in client.screen("portfolio")
    client.do("rule", "methods", "sieve")  # the ranking rules beside it were seen before
    page = client.screen("portfolio")
    report = client.get(html.unescape(re.search(r'href="(download[^"]*report.html)', page)[1]))
    assert "4 tries so far" in page and "from 13 portfolios" in page and "from 13 portfolios" in report.text


@pytest.mark.parametrize("design", ["plain", "smoothed"])
def test_searching_the_rules_finds_no_skill_where_there_is_none(design):
    """Were one search in twenty to succeed, two of three would do so in under 1% of runs."""
    panels = [no_skill(design, seed, n_funds=100, n_months=108) for seed in range(3)]
    assert sum(benchmark.search(*panel, benchmark.TRIES[:5])["counted"] for panel in panels) <= 1


def test_a_download_from_a_page_that_is_out_of_date_is_refused(client):
    link = html.unescape(re.search(r'href="(download[^"]*paper.xlsx)', page := client.screen("orders"))[1])
    assert client.get(link).content.startswith(b"PK")
    client.do("rule", "count", "10")
    client.screen("orders")
    assert client.get(link).status_code == 409
    key = re.search(r'data-do="keep" name="([^"]+)"', page)[1]
    assert "have changed" in client.do("keep", key).json()["message"]


def test_next_month_starts_from_the_orders_that_were_taken_last(client, data):
    client.do("rule", "count", "3")
    first = take_orders(client).text
    assert "The next book is saved" in client.screen("orders") and take_orders(client).text == first
    client.do("rule", "count", "4")
    assert "You downloaded other orders" in client.screen("orders")
    take_orders(client)
    client.do("undo", value="1")
    assert "Take the orders or the book" in client.screen("orders")
    take_orders(client)
    client.do("rule", "count", "5")
    client.upload("returns", data.files["later"])
    assert "orders for Dec 2019</strong>: 4 funds" in client.screen("orders")


def test_holdings_start_the_orders_and_a_bad_book_does_not(client, tmp_path):
    (held := tmp_path / "held.csv").write_text("fund,value\nSimulated 0001,600\nSimulated 0002,400\n")
    client.upload("book", held)
    (tmp_path / "bad.csv").write_text("nothing here")
    assert "bad.csv" in client.upload("book", tmp_path / "bad.csv").json()["message"]
    assert "held.csv</strong>: 2 funds" in client.screen("orders")


def test_a_newer_file_in_other_units_must_be_confirmed(client, folder, data, tmp_path):
    before = study(folder)
    (data.later / 10).to_csv(tmp_path / "tenths.csv")
    client.upload("returns", tmp_path / "tenths.csv")
    assert "Is this read correctly?" in client.screen("data") and study(folder) == before
    assert "This is from your earlier data" in client.screen("funds")


def test_funds_are_filtered_and_excluded_by_group(client, folder, data, tmp_path):
    kinds = pd.Series(["Debt", "Equity", "Equity"] * 20, data.returns.columns.rename("fund"), name="category")
    kinds.to_csv(tmp_path / "funds.csv")
    client.give(funds=tmp_path / "funds.csv")
    debt = set(kinds.index[kinds == "Debt"])
    assert set(funds_on(client.screen("funds", q="debt"))) == debt
    page = client.screen("funds", group="Debt", sort="-fund")
    assert funds_on(page) == sorted(debt, reverse=True)
    client.do("exclude", value=re.search(r'value="([^"]*)">Exclude this group', page)[1])
    assert set(funds_on(client.screen("funds"))) == set(kinds.index) - debt
    client.do("restore", value="category=Debt")
    assert len(funds_on(client.screen("funds", page=2))) == 10


def test_a_study_file_written_by_hand_is_used_and_a_copy_is_kept(client, folder):
    text = "# Ours\n" + re.sub(r"#.*\n", "", (folder / "study.toml").read_text()) + "trials = 100\n"
    (folder / "study.toml").write_text(text)
    assert "from 104 portfolios" in client.screen("portfolio")
    assert [path.read_text() for path in folder.glob("study-before-*")] == [text]


def test_the_rehearsal_that_compiles_the_kernels_runs_to_its_end(tmp_path):
    desk = Desk(tmp_path)
    try:
        assert desk.warm_up().wait(None).state == "done"
    finally:
        desk.close()


def test_a_chart_of_growth_is_empty_without_returns(data):
    assert fundsieve.Excerpts.growth(data.returns.iloc[:0]) == ""


@pytest.mark.parametrize("screen", ["data", "funds", "portfolio", "orders"])
def test_a_job_that_ends_while_its_page_is_drawn_still_shows_as_running(client, data, monkeypatch, screen):
    may_read, stamp = threading.Event(), Desk.stamp

    def ending_the_job(desk, state):
        jobs = [job for kind in desk.jobs._jobs.values() for job in kind.values()]
        may_read.set()
        assert all(job.wait(60).state == "done" for job in jobs)
        return stamp(desk, state)

    client.upload("returns", data.files["later"])
    take_in = data_screen._take_in
    monkeypatch.setattr(data_screen, "_take_in", lambda *given: may_read.wait(60) and take_in(*given))
    monkeypatch.setattr(Desk, "stamp", ending_the_job)
    assert "data-busy" in client.get(screen).raise_for_status().text
