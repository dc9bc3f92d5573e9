import inspect
import subprocess
import sys
from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd
import pytest

import backtest
import fundsieve
import strategies
from backtest.config.keywords import takes
from backtest.config.options import integer, option
from backtest.config.stubs import stubs
from backtest.errors import mention
from tests.fundsieve import editors

ROOT = Path(__file__).resolve().parents[2]
SETTINGS = fundsieve.Settings(methods="ind", levels=0.2, window=36, start="2019-01", cost_bps=25)


@pytest.fixture(scope="module")
def data():
    return fundsieve.demo_data(n_funds=40)


def test_fundsieve_gives_the_objects_of_both_packages():
    for package in (backtest, strategies):
        for name in package.__all__:
            assert getattr(fundsieve, name) is getattr(package, name)
    assert {*fundsieve.__all__, "__version__"} <= set(dir(fundsieve))


@pytest.mark.parametrize("arguments", [["-c", "import fundsieve"], ["-m", "fundsieve", "run", "--help"]])
def test_importing_and_help_load_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "backtest" in loaded and not loaded & {"numpy", "pandas", "numba"}


def test_the_stubs_are_current():
    for path, text in stubs().items():
        assert path.read_text(encoding="utf-8") == text, "Run: python -m backtest.config.stubs"


def test_jedi_sees_every_name_and_keyword():
    editors.check_jedi(ROOT)


def test_mypy_accepts_right_calls_and_refuses_wrong_ones():
    # Leaving out NumPy's and the other libraries' types keeps it quick.
    editors.check_mypy(ROOT, "--no-site-packages", f"--cache-dir={ROOT / '.mypy_cache' / 'callers'}")


def test_run_shows_every_setting_with_its_default():
    parameters = inspect.signature(fundsieve.run).parameters
    assert {each.name: parameters[each.name].default for each in fields(fundsieve.Settings)} == vars(
        fundsieve.Settings()
    )


def test_a_new_setting_costs_one_declaration():
    @dataclass(frozen=True, kw_only=True)
    class More(fundsieve.Settings):
        patience: int = option(3, integer(0), "Months to wait after " + mention("lock_up") + ".")

    @takes(More)
    def wait(**options):
        """Wait."""
        return More.build(options).patience

    assert str(inspect.signature(wait).parameters["patience"]) == "patience: int | None = 3"
    assert "patience: Months to wait after `lock_up`. Default: `3`." in wait.__doc__
    assert wait(patience=5) == 5


@pytest.mark.parametrize(
    ("function", "typed", "meant"),
    [
        ("run", "windw", "window"),
        ("run", "benchmrk", "benchmark"),
        ("select", "holding", "holdings"),
        ("calibrate", "replication", "replications"),
        ("sweep", "grd", "grid"),
        ("simulate", "desing", "design"),
        ("read_returns", "shet", "sheet"),
    ],
)
def test_an_unknown_keyword_gets_a_suggestion(function, typed, meant):
    with pytest.raises(fundsieve.InputError, match=f"Did you mean '{meant}'"):
        getattr(fundsieve, function)(None, **{typed: 1})


def test_run_takes_settings_and_keywords_override_them(data):
    spelled_out = fundsieve.run(*data, methods="ind", levels=0.2, window=36, start="2019-01", cost_bps=25)
    pd.testing.assert_frame_equal(fundsieve.run(*data, SETTINGS).returns, spelled_out.returns)
    used = fundsieve.run(*data, settings=SETTINGS, cost_bps=0, window=None).info["settings"]
    assert (used["cost_bps"], used["window"], used["levels"]) == (0, 60, [0.2])


def test_the_other_functions_use_the_settings_that_they_share(data):
    shared = {"methods": "ind", "levels": 0.2, "window": 36}
    assert fundsieve.select(*data, SETTINGS).portfolio.equals(fundsieve.select(*data, **shared).portfolio)
    calibrated = fundsieve.calibrate(*data, SETTINGS, replications=3)
    assert repr(calibrated) == repr(fundsieve.calibrate(*data, **shared, replications=3))
    swept = fundsieve.sweep(*data, SETTINGS, grid={"lag": [0]})
    assert swept.table["sharpe"].item() == fundsieve.run(*data, SETTINGS).summary()["sharpe"][0]


def test_settings_of_another_type_are_refused(data):
    with pytest.raises(fundsieve.InputError, match="must be a Settings; got a dict"):
        fundsieve.run(*data, {"window": 36})
