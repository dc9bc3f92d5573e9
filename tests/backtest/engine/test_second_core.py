import json
import subprocess
import sys
from pathlib import Path

import pytest

from backtest.engine import second_core
from strategies import IND
from strategies.kernels.compile import compile_watchers

ROOT = Path(__file__).parents[3]
# Counts the calls from Python that the helper foresees and that a real run makes, and names any foreseen wrongly.
# Types are compared, not their names: a class imported twice has one name and two types.
FORESEEN_AND_MADE = """
import json, sys
from backtest.cli.rehearsal import compile_backwards, dispatcher, rehearse

calls = rehearse(["ind", "pca", "yd", "yd_th"])
import numba
from backtest.experiments.simulation.demo import demo_data
from backtest.study import run

run(*demo_data(n_funds=40), start="2019-10")
values = [value for module in list(sys.modules.values()) for value in list(vars(module).values())]
kernels = {value for value in values if type(value).__name__ == "Kernel"}
made = {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}
foreseen = {(call.name, call.types) for call in calls if call.from_python}
assert all(dispatcher(call)._cache for call in calls)
compile_backwards([call for call in calls if call.from_python])
print(json.dumps([len(foreseen), len(made), [name for name, _ in foreseen - made]]))
"""


def test_the_rehearsal_foresees_what_a_real_run_compiles():
    printed = subprocess.check_output([sys.executable, "-c", FORESEEN_AND_MADE], cwd=ROOT)
    foreseen, made, wrong = json.loads(printed)
    assert foreseen > 5
    assert wrong == []
    assert foreseen > 0.7 * made


@pytest.fixture
def started(monkeypatch):
    helpers, real = [], second_core._start
    monkeypatch.setattr(second_core, "core_count", lambda: 2)
    monkeypatch.setattr(second_core, "_start", lambda names: helpers.append(real(names)) or helpers[-1])
    return helpers


def compile_something(can_keep=True):
    for watcher in compile_watchers:
        watcher(can_keep)


def test_one_helper_starts_at_the_first_compile_and_ends_with_the_block(started):
    with pytest.raises(KeyboardInterrupt), second_core.compiling_ahead([IND()], None):
        assert not started
        compile_something()
        compile_something()
        raise KeyboardInterrupt
    [helper] = started
    assert helper.returncode is not None
    assert not compile_watchers


@pytest.mark.parametrize(("workers", "cores", "can_keep"), [(1, 2, True), (None, 1, True), (None, 2, False)])
def test_none_starts_where_it_could_not_help(started, monkeypatch, workers, cores, can_keep):
    monkeypatch.setattr(second_core, "core_count", lambda: cores)
    with second_core.compiling_ahead([IND()], workers):
        compile_something(can_keep)
    assert not started


def test_the_helper_ends_when_its_parent_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    with second_core._start(["yd"]) as helper:
        helper.stdin.close()
        assert helper.wait(60) == 0
    assert not list(tmp_path.rglob("*.nbc"))
