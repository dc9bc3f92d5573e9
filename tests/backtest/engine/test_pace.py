import time

import backtest
from backtest.engine import pace
from backtest.engine.pace import forecast
from backtest.experiments.runner.tasks import run_tasks
from strategies import IND
from tests.panels import ragged


def test_the_forecast_leaves_out_the_first_tasks_compiling():
    finished = [30, 32, 34]
    assert forecast(finished, 34, 303) == "This will take roughly 10 minutes more: 3 of 303 tasks are done."
    assert forecast(finished, 34, 30) is None
    assert forecast(finished[:2], 32, 303) is None


def test_a_job_whose_first_task_takes_minutes_is_not_silent():
    assert forecast([], 59, 20) is None
    assert forecast([], 60, 20) == "This is a long job: after 60 seconds, 0 of 20 tasks are done."


def test_the_runner_says_it_once(monkeypatch, caplog):
    monkeypatch.setattr(pace, "_SAMPLE_SECONDS", 0.01)
    monkeypatch.setattr(pace, "_LONG_SECONDS", 0)
    run_tasks(lambda shared, task: time.sleep(0.02), None, range(15), workers=1)
    [message] = caplog.messages
    assert "of 15 tasks are done" in message


class Slow(IND):
    def test(self, X, F=None):
        time.sleep(0.005)
        return super().test(X, F)


def test_a_slow_run_says_it_too_and_a_sweeps_own_tasks_do_not(monkeypatch, caplog):
    monkeypatch.setattr(pace, "_SAMPLE_SECONDS", 0.01)
    monkeypatch.setattr(pace, "_LONG_SECONDS", 0)
    backtest.run(*ragged(0), methods=Slow(), window=24)
    assert caplog.text.count("tasks are done") == 1
    caplog.clear()
    backtest.sweep(*ragged(0), methods=Slow(), grid={"window": [24]})
    assert caplog.text.count("tasks are done") == 0
