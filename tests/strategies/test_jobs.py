"""FARM inside a job: its threads, its interruption, and its notice."""

import threading
import time
from concurrent.futures import Future

import numpy as np
import pytest

import strategies
from backtest.engine.threads import mapped
from strategies.kernels import huber, slopes

X = np.random.default_rng(0).standard_normal((30, 160))


@pytest.fixture
def calls(monkeypatch):
    """The thread of each call of a slow stand-in for the covariance kernel."""
    threads = []

    def fill(*_):
        threads.append(threading.get_ident())
        time.sleep(0.005)

    monkeypatch.setattr(huber, "_fill_band", fill)
    monkeypatch.setattr(huber, "_TERMS_A_CALL", 1)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    return threads


def covariance(n_funds):
    return huber.huber_covariance(np.zeros((30, n_funds)), np.ones(n_funds))


@pytest.mark.parametrize("workers", [1, 3])
def test_farm_uses_as_many_threads_as_there_are_workers(calls, workers):
    with mapped(covariance, [64] * 4, workers) as results:
        list(results)
    assert len(set(calls)) == workers


@pytest.mark.parametrize("workers", [None, 1, 2])
def test_ctrl_c_stops_the_bands_under_way(calls, monkeypatch, workers):
    def interrupted(future, timeout=None):
        while not calls:
            time.sleep(0.001)
        raise KeyboardInterrupt

    real = Future.result
    is_main = lambda: threading.current_thread() is threading.main_thread()  # noqa: E731
    monkeypatch.setattr(Future, "result", lambda *given: (interrupted if is_main() else real)(*given))
    with pytest.raises(KeyboardInterrupt):
        if workers is None:
            covariance(3200)
        else:
            with mapped(covariance, [3200] * 2, workers) as results:
                list(results)
    assert len(calls) < 200  # the first band alone takes 200 calls
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("fundsieve")]


def test_cutting_the_covariance_into_calls_changes_no_digit(monkeypatch):
    whole = huber.huber_covariance(X, np.ones(160))
    monkeypatch.setattr(huber, "_TERMS_A_CALL", 1)
    np.testing.assert_array_equal(huber.huber_covariance(X, np.ones(160)), whole)


def test_a_regression_that_does_not_settle_says_so_once_a_job(monkeypatch, caplog):
    def test(_):
        return strategies.FARM(n_latent=0).test(X[:, 2:], X[:, :2])

    test(0)
    assert not caplog.messages
    monkeypatch.setattr(slopes, "_MOST_ROUNDS", 2)
    with mapped(test, range(4), 2) as results:
        list(results)
    [message] = caplog.messages
    assert "had not settled after 2 rounds" in message
