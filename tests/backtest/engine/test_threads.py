"""Two calls at once in one process keep apart what is theirs, and share what cannot be divided."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

from backtest.engine import pace
from backtest.engine.threads import mapped, one_blas_thread
from backtest.errors import mention, notices, notify
from strategies.jobs import share_out
from strategies.wording import as_flags, as_keywords


def test_workers_and_their_helpers_speak_to_their_own_caller():
    both = threading.Barrier(2, timeout=60)

    def say(text):
        notify(f"{text} {mention('min_aum')}")

    def work(name):
        say(f"{name}'s worker")
        share_out(say, [f"{name}'s helper"])

    def call(name, wording):
        with notices(wording=wording) as heard:
            both.wait()
            with mapped(work, [name] * 2, 2) as results:
                list(results)
                both.wait()
        return sorted(heard)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(call, "AB", [as_flags, as_keywords])
    assert first == ["A's helper --min-aum"] * 2 + ["A's worker --min-aum"] * 2
    assert second == ["B's helper min_aum"] * 2 + ["B's worker min_aum"] * 2


def test_the_pace_is_told_to_the_caller(monkeypatch):
    monkeypatch.setattr(pace, "_SAMPLE_SECONDS", 0.01)
    monkeypatch.setattr(pace, "_SILENT_SECONDS", 0)
    told = threading.Event()
    with notices(lambda notice: told.set()), pace.announcing(3):
        assert told.wait(10)


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_blas_limit_lasts_until_the_last_of_two_overlapping_calls_ends():
    with one_blas_thread():
        pass
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() <= {1}
        assert blas_threads() == before


LATE = """
import threadpoolctl
from backtest.engine.threads import one_blas_thread

with one_blas_thread():
    import scipy.linalg
    assert all(each["num_threads"] == 1 for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
"""


def test_scipys_blas_is_limited_though_it_is_imported_late():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", LATE], cwd=Path(__file__).parents[3], env=environment, check=True)
