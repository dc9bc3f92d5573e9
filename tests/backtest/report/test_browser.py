"""The pages in a real browser, with every request for anything but the page itself blocked and recorded."""

import re
import shutil
import subprocess

import pytest

import backtest
from tests.backtest.report.samples import ODD_NAMES, Fixed, panel, study

playwright = pytest.importorskip("playwright.sync_api")

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip("no Chromium or Chrome on PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=executable, args=QUIET)
        yield launched
        launched.close()


def visit(browser, path, **options):
    """The open page, and a list that collects whatever goes wrong on it."""
    page, problems = browser.new_page(offline=True, **options), []

    def gate(route):
        if route.request.url == path.as_uri():
            route.continue_()
        else:
            problems.append(f"request: {route.request.url}")
            route.abort()

    page.route("**/*", gate)
    page.on("console", lambda message: problems.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: problems.append(f"error: {error}"))
    page.on("dialog", lambda dialog: (problems.append("dialog"), dialog.dismiss()))
    page.goto(path.as_uri())
    return page, problems


def overflow(page, selector):
    return page.evaluate(
        "selector => Math.max(...[...document.querySelectorAll(selector)].map(e => e.scrollWidth - e.clientWidth))",
        selector,
    )


def test_the_watch_notices_requests_and_errors(browser, tmp_path):
    path = tmp_path / "bad.html"
    path.write_text('<img src="beside.png"><script>missing()</script>')
    _, problems = visit(browser, path)
    assert {"request", "error"} <= {problem.split(":")[0] for problem in problems}


LONG = "W" * 300
NAMES = [*ODD_NAMES, "</script><script>alert(2)//", LONG]


@pytest.fixture(scope="module")
def inputs():
    returns, factors = panel()
    returns = returns.rename(columns=dict(zip(returns, NAMES, strict=False)))
    returns[LONG] += 0.03
    returns.iloc[-1, -1] = None
    funds = returns.T.assign(category=["G" * 300, "<b>"] * 20, notice=2)[["category", "notice"]]
    return {"returns": returns, "factors": factors.rename(columns={"size": "F" * 300}), "funds": funds}


@pytest.fixture(scope="module")
def paper(inputs, tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "paper.html"
    options = {"methods": "ind", "levels": 0.1, "group_by": "category", "min_group": 5}
    backtest.select(**inputs, holdings={"f20": 0.5, LONG: 0.1}, **options).save(path)
    return path


@pytest.mark.parametrize("kind", ["report", "tear sheet", "fund", "paper"])
def test_opens_cleanly_on_a_phone_and_on_paper(browser, inputs, paper, tmp_path, kind):
    path = paper if kind == "paper" else tmp_path / "page.html"
    if kind != "paper":
        options = {
            "methods": ["ind", "pca"],
            "window": 36,
            "cost_bps": 10,
            "benchmark": inputs["returns"][LONG],
        }
        result = backtest.run(**inputs, **options)
        write = {"report": result.report, "fund": result.fund(LONG).save}
        write.get(kind, lambda path: result.tear_sheet(path, "ind", 0.1))(path)
    page, problems = visit(browser, path)
    if kind == "paper":
        page.locator("#scorecard").get_by_role("link", name=LONG).click()
    assert page.locator("figure svg:visible").count()
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 740})
        assert overflow(page, "html") == 0
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    assert overflow(page, "html, .scroll") == 0
    assert problems == []


def test_the_scorecard_is_searched_and_sorted_and_leads_to_a_fund(browser, paper):
    page, problems = visit(browser, paper)
    card = page.locator("#scorecard")

    def column(number):
        return card.locator(f"tbody tr:visible > :nth-child({number})").all_inner_texts()

    assert len(column(1)) == 40
    assert set(NAMES) <= set(column(1))
    for sign in (1, -1):
        card.get_by_role("button", name="Alpha").click()
        *alphas, untested = column(4)
        alphas = [sign * float(text.replace("−", "-").rstrip("%")) for text in alphas]
        assert (alphas, untested) == (sorted(alphas), "–")
    card.get_by_role("searchbox").fill("UNTESTED return")
    assert column(1) == ["f39"]
    card.get_by_role("searchbox").fill("alert(1)")
    assert column(1) == [NAMES[0]]
    assert not page.locator("article:visible").count()
    card.get_by_role("link", name=NAMES[0]).click()
    heading = page.locator("article:visible h2")
    assert heading.inner_text() == NAMES[0]
    assert 0 <= heading.bounding_box()["y"] < 200
    assert problems == []


def test_the_paper_works_with_scripts_off(browser, paper):
    page, _ = visit(browser, paper, java_script_enabled=False)
    assert page.locator("#scorecard tbody tr:visible").count() == 40
    assert not page.get_by_role("searchbox").count()
    page.locator("#summary").get_by_role("link", name="f20").click()
    assert page.locator("article:visible h2").inner_text() == "f20"


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="no pdftotext on PATH")
def test_printing_loses_no_holding_and_leaves_no_blank_page(browser, paper, tmp_path):
    def printed(path):
        visit(browser, path)[0].pdf(path=tmp_path / "a.pdf", prefer_css_page_size=True)
        pages = subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"], text=True).split("\f")[:-1]
        assert min(len(page.split()) for page in pages) > 30
        return pages

    report = study(Fixed("most", range(37)), months=50).report(tmp_path / "report.html")
    assert {f"f{number}" for number in range(37)} <= set(re.findall(r"f\d+", " ".join(printed(report))))
    first, *later = printed(paper)
    assert all(words in first for words in ("Portfolio", "Orders", "In its backtest", "false picks"))
    assert any(page.startswith("f20\n") for page in later)


def test_a_laptops_first_screen_has_the_findings_and_the_table(browser, result, tmp_path):
    page, _ = visit(browser, result.report(tmp_path / "report.html"))
    page.set_viewport_size({"width": 1366, "height": 700})
    table = page.locator("#summary table").bounding_box()
    assert table["y"] + table["height"] < 700
    assert page.get_by_role("rowheader", name="<script>alert(1)</script>").first.is_visible()
    later_pick = page.locator(".folded").first
    assert not later_pick.is_visible()
    page.get_by_text("Show 7 more").click()
    assert later_pick.is_visible()
