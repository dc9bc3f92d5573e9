"""The app as its user meets it. Every test also fails on a script's error, a dialog, or a request to another host."""

import re
import tomllib

import pandas as pd
import pytest
from playwright.sync_api import expect

import fundsieve
from backtest.io import limits
from tests.backtest.app.running import Client, serving, started
from tests.backtest.cli import running

PATIENCE = 180_000  # the first test on a computer compiles the kernels
POLICY = {"methods": "outlook", "min_months": 36, "merge_duplicates": 0.99}


class Tab:
    def __init__(self, page, address):
        self.page, self.root = page, address.partition("?")[0]
        page.goto(address)
        self.settle()

    def __call__(self, selector):
        return self.page.locator(selector)

    def settle(self):
        self("body:not(.changing) #page:not([data-busy], [inert])").wait_for()

    def go(self, screen):
        self.page.goto(self.root + screen)
        self.settle()

    def click(self, selector, leads_to=None):
        self(selector).first.click()
        if leads_to:
            self(f"main.on-{leads_to}").wait_for()
        self.settle()

    def upload(self, role, file):
        self(f"#file-{role}").set_input_files(file)
        self.settle()

    def set(self, name, value, *, wait=True):
        field = self(f"[id='{name}']")
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(value)
        else:
            field.fill(value)
            field.press("Enter")
        if wait:
            self.settle()

    def download(self, selector):
        with self.page.expect_download() as arriving:
            self(selector).click()
        self.settle()
        return arriving.value.path()

    def figures(self):
        """The backtest's return a year and Sharpe ratio, by portfolio."""
        rows = [row.split("\t") for row in self(".headline tbody tr").all_inner_texts()]
        return {name.strip(): [cell.replace("−", "-") for cell in cells[:2]] for name, *cells in rows}


@pytest.fixture
def open_tab(browser):
    context, problems, roots = browser.new_context(viewport={"width": 1366, "height": 768}), [], []
    context.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)

    def is_foreign(url):
        return not url.startswith(tuple(roots))

    def open_one(address):
        roots.append(address.partition("?")[0])
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        # What the page's own policy blocks is never requested, and shows only here.
        page.on("console", lambda said: "Content Security Policy" in said.text and problems.append(said.text))
        return Tab(page, address)

    context.route(is_foreign, lambda route: (problems.append(route.request.url), route.abort()))
    yield open_one
    context.close()
    assert problems == []


def ambiguous_export(returns, path):
    """A row a fund and month, in percent, with two columns that could be the returns."""
    long = (100 * returns).round(4).reset_index().melt("month", var_name="fund", value_name="Return B")
    long.assign(**{"Return A": long["Return B"] + 1}).to_csv(path, index=False)
    return path


def figures_of(result):
    own = result.summary().iloc[0]
    return [f"{own['cagr']:.1%}", f"{own['sharpe']:.2f}"]


def test_two_months_from_an_ambiguous_export_to_orders(open_tab, folder, data, tmp_path, capsys):
    rules = POLICY | {"top": 8, "rebalance_every": 1}
    with serving(folder) as address:
        tab = open_tab(address)
        tab.upload("returns", ambiguous_export(data.returns, tmp_path / "November.csv"))
        assert "unclear which column" in tab("#card-returns").inner_text() and not tab("#confirm").count()
        tab.set("returns.value_column", "Return B")
        latest = data.returns.iloc[-1, 0]
        tab.set("returns.units", "bps")
        assert f"{latest:.2%}" not in tab("#latest").inner_text()
        tab.set("returns.units", "percent")
        assert f"{latest:.2%}" in tab("#latest").inner_text()
        tab.upload("factors", data.files["factors"])
        tab.click("#confirm", "funds")

        ranked = fundsieve.rank(data.returns, data.factors, merge_duplicates=0.99).table["fund"].tolist()
        assert tab("#ranking tbody th").all_inner_texts() == ranked[:50]
        tab.click("#ranking tbody th a", "fund")
        assert tab("h1").inner_text() == ranked[0] and "Growth of 1" in tab("#result").inner_text()

        tab.click("nav a[href=portfolio]", "portfolio")
        tab.set("count", "8")
        before = tab.figures()["OUTLOOK"]
        tab.set("rebalance_every", "")
        assert tab.figures()["OUTLOOK"] == figures_of(fundsieve.run(data.returns, data.factors, **rules))
        assert tab.figures()["Last try"] == before != tab.figures()["OUTLOOK"]
        assert re.match("3 tries so far.*12 portfolios", tab("#tries").inner_text())

        # The command line gives the same figures, and the same verdict for the same count of tries.
        assert running.fundsieve("run", "--config", folder / "study.toml", "--no-report") == 0
        saved = fundsieve.load(folder / "run")
        assert figures_of(saved) == tab.figures()["OUTLOOK"] and saved.info["settings"]["trials"] == 12
        printed = " ".join(capsys.readouterr().out.split())
        assert " ".join(tab(".verdict").inner_text().replace("−", "-").split()) in printed

        tab.click("a.primary[href=orders]", "orders")
        tab.set("cash", "10m")
        december = fundsieve.select(data.returns, data.factors, book=fundsieve.Book(cash=10e6), **rules)
        first = december.portfolio["fund"][0]
        expect(tab.page.frame_locator("iframe").locator("body")).to_contain_text(first)
        paper = tab.download("[id='download-paper.html']").read_text(encoding="utf-8")
        assert first in paper and "12 portfolios" in paper
        assert_same_orders(tab.download("#download-orders"), december)
        book = tab.download("#download-book").rename(tmp_path / "book.csv")
        pd.testing.assert_series_equal(fundsieve.read_book(book).weights, december.book.weights)

    with serving(folder) as address:
        tab = open_tab(address)
        tab.upload("returns", ambiguous_export(data.later, tmp_path / "December.csv"))
        assert not tab("#confirm").count()
        tab.click("a.primary[href=orders]", "orders")
        assert "saved with the orders for Dec 2019" in tab("#start").inner_text()
        january = fundsieve.select(data.later, data.factors, book=december.book, **rules)
        assert january.month == "2020-01" and "sell" in set(january.orders["action"])
        assert_same_orders(tab.download("#download-orders"), january)
        tab.go("portfolio")
        assert tab("#tries").inner_text().startswith("3 tries")


def assert_same_orders(path, selection):
    got = pd.read_csv(path)
    assert got[["month", "fund", "action"]].values.tolist() == (
        selection.orders[["month", "fund", "action"]].values.tolist()
    )
    assert got["trade"].tolist() == pytest.approx(selection.orders["trade"].tolist(), abs=1e-9)


GATED = """
import pathlib, time
import fundsieve

class Gated:
    name = "gated"

    def test(self, X, F):
        while pathlib.Path(__file__).with_name("closed").exists():
            time.sleep(0.02)
        return fundsieve.get("ind").test(X, F)
"""


@pytest.fixture
def gate(folder, data, monkeypatch):
    """A study whose backtests last for as long as this file exists."""
    folder.mkdir()
    monkeypatch.chdir(folder)  # as the command does
    (folder / "gated.py").write_text(GATED)
    keys = {name: str(data.files[name]) for name in ("returns", "factors")}
    fundsieve.Study.read(**keys, methods=f"{folder / 'gated.py'}:Gated", top=5).save(folder / "study.toml")
    yield folder / "closed"
    (folder / "closed").unlink(missing_ok=True)


def gated_figures(data, **rules):
    return figures_of(fundsieve.run(data.returns, data.factors, methods="ind", **{"top": 5} | rules))


def test_cancelling_reloading_and_a_second_tab_show_nothing_stale(open_tab, gate, address, data):
    tab, other = open_tab(address), open_tab(address)
    for each in (tab, other):
        each.go("portfolio")
    assert other.figures()["gated"] == gated_figures(data)

    gate.touch()
    tab("#more summary").click()
    tab.set("window", "48", wait=False)
    for each in (tab, other):  # the old figures stay in place, but greyed and out of reach
        expect(each("#cancel")).to_be_visible()
        expect(each("#result")).to_have_css("opacity", "0.3")
        assert each("#result").evaluate("result => result.inert")
    tab.page.reload()
    assert tab("#cancel").is_visible() and tab("#window").input_value() == "48" and not tab.figures()

    tab.click("#cancel")
    for each in (tab, other):
        expect(each("#progress")).to_contain_text("Cancelled")
        assert not each.figures()
    gate.unlink()
    tab.click("#again")
    expect(other("#tries")).to_contain_text("2 tries")
    assert tab.figures()["gated"] == other.figures()["gated"] == gated_figures(data, window=48)


def test_a_server_killed_in_mid_job_loses_nothing(open_tab, gate, folder, data):
    with started(folder) as (address, process):
        tab = open_tab(address)
        tab.go("portfolio")
        gate.touch()
        tab("#more summary").click()
        tab.set("window", "48", wait=False)
        expect(tab("#cancel")).to_be_visible()
        process.kill()
        expect(tab("#stopped")).to_be_visible()
        assert tab("#page").evaluate("page => page.inert")
    gate.unlink()
    with serving(folder) as address:
        tab = open_tab(address)
        tab.go("portfolio")
        assert tab.figures()["gated"] == gated_figures(data, window=48)
        assert gated_figures(data) in tab.figures().values()
        assert tab("#tries").inner_text().startswith("2 tries")


def test_bad_uploads_and_rules_get_a_message_and_change_nothing(
    open_tab, client, address, folder, data, monkeypatch
):
    tab, study = open_tab(address), (folder / "study.toml").read_text()
    heading, text = tab("h1").inner_text(), data.files["later"].read_bytes()
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    for name, content, message in [
        ("empty.csv", b"", "empty.csv is empty"),
        ("cut.xlsx", b"PK\x03\x04" + bytes(range(256)), "cut.xlsx"),
        ("typo.csv", text.replace(b",0.0", b",0.O"), "is not a number"),
        ("huge.csv", text * 40, "the limit is 1 MB"),
    ]:
        tab.upload("returns", {"name": name, "mimeType": "text/plain", "buffer": content})
        assert message in tab("#slot-returns .refusal").inner_text()
        assert tab("h1").inner_text() == heading and (folder / "study.toml").read_text() == study
    assert not list(folder.rglob("huge.csv"))

    tab.go("portfolio")
    assert "from your earlier data" in tab("main").inner_text() and tab.figures()
    tab.set("cost_bps", "lots")
    assert tab("#field-cost_bps .refusal").inner_text().startswith("“Trading cost, bps” must be")
    assert "cost_bps" not in tomllib.loads((folder / "study.toml").read_text()) and tab.figures()
    tab.set("min_aum", "50m")  # only the data can refuse this one
    said = tab("#field-min_aum .refusal").inner_text()
    assert "“AUM” on the Data screen" in said and not re.search("--|min_aum", said) and not tab.figures()


def test_hostile_names_stay_text(open_tab, address, data, tmp_path):
    marks = [
        "<script>alert(1)</script>",
        '"><img src=x onerror=alert(2)>',
        "</td><b id=in>x",
        "=1+1 {{7*7}} &q=#",
    ]
    names = [f"{marks[place % 4]} {place}" for place in range(60)]
    data.returns.set_axis(names, axis=1).to_csv(tmp_path / "returns.csv")
    pd.DataFrame({"fund": names, "<b id=in>kind": marks[1:3] * 30}).to_csv(
        tmp_path / "funds.csv", index=False
    )
    tab, file_name = open_tab(address), "'&amp;<img src=x onerror=alert(3)>.csv"

    def shows(*texts):
        assert not tab("main :is(script, img, #in)").count()
        return all(text in tab("main").inner_text() for text in texts)

    tab.upload(
        "returns", {"name": file_name, "mimeType": "", "buffer": (tmp_path / "returns.csv").read_bytes()}
    )
    tab.upload("funds", tmp_path / "funds.csv")
    assert shows("'&amp;_img src=x onerror=alert(3)_.csv", names[0])
    tab.click("#confirm", "funds")
    assert shows(*marks, "compared with their peers")
    tab.set("group_by", "<b id=in>kind")
    tab("#q").fill("{{7*7}} &q=# 59")
    expect(tab("#ranking tbody th")).to_have_text([names[59]])
    tab("#ranking tbody input").check()
    tab("#q").fill("alert(1) 56")
    expect(tab("#ranking tbody th")).to_have_text([names[56]])
    tab("#ranking tbody input").check()
    tab.click("#compare[href]", "compare")
    assert shows(names[56], names[59], "Correlations")
    tab.click(f"tbody a:text-is('{names[59]}')", "fund")
    tab.click("#exclusion")
    assert shows(names[59], "restore it")
    tab.go("portfolio")
    assert shows("Growth of 1")
    tab.go("orders")
    paper = tab.page.frame_locator("iframe")
    expect(paper.locator("body")).to_contain_text(marks[0])
    assert not paper.locator("img[src=x], #in").count()
    assert not re.search(r',"?=1\+1', tab.download("#download-orders").read_text(encoding="utf-8"))


def test_the_example_works_from_the_keyboard(open_tab, address):
    tab = open_tab(address)

    def press_on(selector, key="Enter"):
        for _ in range(40):
            tab.page.keyboard.press("Tab")
            if tab(selector).first.evaluate("wanted => wanted === document.activeElement"):
                return tab.page.keyboard.press(key)
        pytest.fail(f"The Tab key does not reach {selector}.")

    press_on("#file-returns", "Shift")
    press_on("#example")
    expect(tab("#ranking")).to_be_visible()
    assert "Simulated data" in tab("nav").inner_text()
    press_on("#sort-past_alpha")
    expect(tab("[aria-sort=descending]")).to_have_text("Past alpha")
    expect(tab("#sort-past_alpha")).to_be_focused()
    alphas = [
        float(cell.strip("%").replace("−", "-")) for cell in tab("#ranking .whisker + td").all_inner_texts()
    ]
    assert len(alphas) == 50 and alphas == sorted(alphas, reverse=True)
    with Client(address) as client:
        link = tab("[id='download-ranking.xlsx']").get_attribute("href")
        assert "simulated-ranking.xlsx" in client.get(link).headers["content-disposition"]
