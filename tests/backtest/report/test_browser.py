"""The pages in a real browser, with every request for anything but the page itself blocked and recorded."""

import shutil

import pytest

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


def visit(browser, path):
    """The open page, and a list that collects whatever goes wrong on it."""
    page, problems = browser.new_page(offline=True), []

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


@pytest.mark.parametrize("kind", ["report", "tear sheet"])
def test_opens_cleanly_on_a_phone_and_on_paper(browser, result, tmp_path, kind):
    path = tmp_path / "page.html"
    page, problems = visit(
        browser, result.report(path) if kind == "report" else result.tear_sheet(path, "twin", 0.1)
    )
    assert page.locator("figure svg").first.is_visible()
    page.set_viewport_size({"width": 360, "height": 740})
    assert overflow(page, "html") == 0
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    assert overflow(page, "html, .scroll") == 0
    assert problems == []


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
