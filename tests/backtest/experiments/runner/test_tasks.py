import importlib
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.engine.threads import stop_if_abandoned
from backtest.errors import notices
from backtest.experiments.runner.tasks import run_tasks
from tests.panels import ragged

PERFORMED = []


def scaled(shared, task):
    PERFORMED.append(task)
    return {"value": np.asarray(shared * task)}


def values(results):
    return [each["value"].tolist() for each in results]


def test_an_interrupted_job_resumes_and_redoes_damaged_tasks(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    job = {
        "function": scaled,
        "shared": np.arange(2),
        "tasks": range(5),
        "checkpoint": tmp_path,
        "workers": 1,
    }
    with pytest.raises(KeyboardInterrupt):
        run_tasks(**job, progress=interrupt)
    PERFORMED.clear()
    assert values(run_tasks(**job)) == [[0, task] for task in range(5)]
    assert PERFORMED == [3, 4]
    next(tmp_path.iterdir()).write_bytes(b"PK\x03\x04 cut short")
    assert values(run_tasks(**job)) == [[0, task] for task in range(5)]
    assert len(PERFORMED) == 3


def test_editing_a_users_method_or_what_it_imports_discards_its_results(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "edited_rule.py").write_text(
        "import edited_helper\n\nclass Rule:\n    def __mul__(self, task):\n        return edited_helper.SIZE * task\n"
    )
    for written, reload, size in [(2, True, 2), (3, False, 2), (3, True, 3)]:
        (tmp_path / "edited_helper.py").write_text(f"SIZE = {written}\n")
        importlib.invalidate_caches()
        if reload:
            importlib.reload(importlib.import_module("edited_helper"))
        rule = importlib.import_module("edited_rule").Rule()
        assert values(run_tasks(scaled, rule, [5], checkpoint=tmp_path / "kept")) == [5 * size]


@pytest.mark.parametrize("place", ["top", "inside"])
def test_a_setting_imported_in_any_way_is_watched(tmp_path, monkeypatch, place):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    line = f"from {place}_params import SIZES"
    (tmp_path / f"{place}_rule.py").write_text(
        f"{line if place == 'top' else ''}\nclass Rule:\n    def __mul__(self, task):\n"
        f"        {line if place == 'inside' else ''}\n        return SIZES[0] * task\n"
    )
    PERFORMED.clear()
    for size in (2, 2, 3):
        (tmp_path / f"{place}_params.py").write_text(f"SIZES = [{size}]\n")
        importlib.invalidate_caches()
        for name in (f"{place}_params", f"{place}_rule"):
            sys.modules.pop(name, None)
        rule = importlib.import_module(f"{place}_rule").Rule()
        assert values(run_tasks(scaled, rule, [5], checkpoint=tmp_path / "kept")) == [5 * size]
    assert PERFORMED == [5, 5]


def test_an_interrupt_stops_the_tasks_under_way():
    started, steps = threading.Event(), []

    def work(shared, task):
        if task == 0:
            started.wait(30)
            raise KeyboardInterrupt
        for step in range(3000):
            started.set()
            stop_if_abandoned()
            steps.append(step)
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        run_tasks(work, None, [0, 1], workers=2)
    assert len(steps) < 3000


def test_what_cannot_be_fingerprinted_is_not_kept(tmp_path, caplog):
    assert values(
        run_tasks(lambda shared, task: {"value": np.array(task)}, None, [1], checkpoint=tmp_path)
    ) == [1]
    assert "will not be kept" in caplog.text
    assert not list(tmp_path.iterdir())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real scheduler and two workers, as separate processes on loopback."""
    distributed = pytest.importorskip("distributed")
    port = free_port()
    address, common = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", "--death-timeout", "60"]
    environment = os.environ | {"PYTHONPATH": str(Path(backtest.__file__).parents[1])}
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *common],
            cwd=tmp_path_factory.mktemp("dask"),
            env=environment,
            stderr=subprocess.DEVNULL,
        )
        for role in (["scheduler", "--port", str(port)], worker, worker)
    ]
    try:
        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


FATAL_RULE = """
import os, pathlib, strategies

class Rule:
    name = "fatal"

    def __init__(self, fuse):
        self.fuse = fuse

    def test(self, X, F):
        if str(X.index[-1]) == "2013-06":
            try:
                pathlib.Path(self.fuse).rmdir()
                os._exit(9)
            except FileNotFoundError:
                pass
        return strategies.IND().test(X, F)
"""


LEARNER = """
import strategies

class Rule:
    name, learns = "learner", True

    def __init__(self, decay=0.5):
        self.fade, self.memory = lambda memory: decay * memory, {}

    def test(self, X, F, context):
        from nearby.sizes import MONTHS

        strategies.errors.notify(f"Looking back {MONTHS} months.")
        for fund, mean in X.tail(MONTHS).mean().items():
            self.memory[fund] = self.fade(self.memory.get(fund, 0.0)) + mean
        score = context.funds["age"] * X.columns.map(self.memory)
        return strategies.Evidence(score, score, score.rank(ascending=False, pct=True))
"""


def test_a_learner_travels_with_its_lambda_and_what_it_imports_later(scheduler, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "nearby").mkdir()
    (tmp_path / "learner.py").write_text(LEARNER)
    options = {"grid": {"learner.decay": [0.2, 0.9]}, "methods": f"{tmp_path / 'learner.py'}:Rule"}
    options |= {"window": 24, "levels": 0.1, "start": "2014-01"}
    for months in (3, 12):
        (tmp_path / "nearby/sizes.py").write_text(f"MONTHS = {months}")
        for name in ("nearby", "nearby.sizes"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        local = backtest.sweep(*ragged(2), **options).table
        with notices() as heard:
            remote = backtest.sweep(*ragged(2), scheduler=scheduler[0], **options).table
        pd.testing.assert_frame_equal(remote, local, check_exact=True)
        assert heard.count(f"Looking back {months} months.") == 1


def test_a_lost_scheduler_is_named_and_the_finished_tasks_are_kept(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        **loopback,
    ) as cluster:
        job = {"function": slow, "shared": None, "tasks": [0, 0.2, 0.2, 0.2], "checkpoint": tmp_path}
        with pytest.raises(InputError, match=r"scheduler at .* was lost.*finished tasks are kept"):
            run_tasks(**job, scheduler=cluster.scheduler_address, progress=lambda *_: cluster.close())
    with notices() as heard:
        assert values(run_tasks(**job)) == job["tasks"]
    assert heard[0].startswith("Resuming")


def slow(shared, seconds):
    time.sleep(seconds)
    return {"value": np.array(seconds)}


def test_a_cluster_gives_the_local_results_even_when_a_worker_dies(scheduler, tmp_path, monkeypatch):
    address, workers = scheduler
    panel = ragged(2)
    calibration = {"methods": "ind,decoy", "window": 24, "replications": 30}
    for job, options in [(backtest.calibrate, calibration), (backtest.sweep, {"grid": {"window": [24, 30]}})]:
        local = job(*panel, **options).table  # first, so that the workers find the kernels compiled
        pd.testing.assert_frame_equal(job(*panel, scheduler=address, **options).table, local)

    # The workers cannot import this module, and it kills the first that reaches the middle of its task.
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "fatal_rule.py").write_text(FATAL_RULE)
    rule = importlib.import_module("fatal_rule").Rule(str(tmp_path / "fuse"))
    options = {"grid": {"window": [24, 30], "notice": [0, 1]}, "methods": [rule, "yd_r"]}
    local = backtest.sweep(*panel, **options).table
    (tmp_path / "fuse").mkdir()
    pd.testing.assert_frame_equal(
        backtest.sweep(*panel, scheduler=address, **options).table, local, check_exact=True
    )
    assert {worker.poll() for worker in workers} == {9, None}


def test_an_address_that_is_no_scheduler():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
        run_tasks(scaled, 1, [1], scheduler="nonsense://127.0.0.1:1")
