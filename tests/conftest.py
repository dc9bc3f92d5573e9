import gc
import os
import shutil
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="session")
def shared():
    """The reference folder beside the checkout. Its data belongs to its publishers and is not shipped."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The test workers already fill the cores, and BLAS threads would only fight them."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module", autouse=True)
def leaks_show_at_home():
    """What a module leaves open is reported with it, and not in a later test that treats warnings as errors."""
    yield
    gc.collect()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if (executable := next(filter(None, map(shutil.which, BROWSERS)), None)) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium or Chrome on PATH")
    with sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=executable, args=QUIET)
        yield launched
        launched.close()
