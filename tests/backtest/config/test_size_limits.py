"""Absurd requests, in a process whose memory and time are capped."""

import subprocess
import sys
from pathlib import Path

import pytest

from backtest.config.options import integer
from backtest.errors import MethodError
from backtest.sweeps.grid import plan
from tests.backtest.cli.running import fundsieve

REFUSED = {
    "simulate(replications=10**12)": "at most 1,000,000",
    "simulate(replications=10**400)": "a whole number",
    "simulate(n_funds=10**7)": "at most 200,000",
    "simulate(n_months=10**7)": "at most 12,000",
    "simulate(n_factors=10**6)": "at most 500",
    "simulate(signals=range(10**12))": "at most 1,000 entries",
    "simulate(design='serial', ar=[0.0] * 10**5)": "at most 100 entries",
    "simulate(n_funds=200_000, n_months=12_000)": "200,000 funds × 12,000 months make 2,400,000,000 returns",
    "simulate(n_funds=200_000, replications=10**6)": "returns to test",
    "simulate(n_funds=2, replications=10**6, signals=range(1000))": "scores to keep",
    "demo_data(n_funds=10**7)": "at most 200,000",
    "sweep(*panel, grid={'window': range(24, 124), 'lag': range(100), 'cost_bps': range(100)})": "12,000,000 trials",
    "sweep(*panel, grid={'cost_bps': range(10**12)})": "over 50,000 values",
    "run(*panel, window=10**21)": "at most 12",
    "run(*panel, levels=[n / 10**5 for n in range(1, 10**5)])": "at most 1,000 entries",
    "calibrate(*panel, replications=10**12)": "at most 1,000,000",
    "run(*panel, methods=itertools.repeat('ind'))": "entries",
}
SCRIPT = """
import itertools, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
import backtest
panel = backtest.demo_data(n_funds=20)
for call in sys.argv[1:]:
    try:
        eval("backtest." + call)
        print("accepted")
    except backtest.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_each_is_refused_in_a_sentence_that_states_the_limit(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    command = [sys.executable, "-X", "utf8", "-c", SCRIPT, *REFUSED]
    said = subprocess.check_output(command, cwd=Path(__file__).parents[3], encoding="utf-8", timeout=120)
    for expected, message in zip(REFUSED.values(), said.splitlines(), strict=True):
        assert expected in message
        assert len(message) < 350


def test_a_large_sweep_says_so_before_it_is_laid_out(caplog):
    plan({"cost_bps": range(10)}, {})
    assert not caplog.messages
    plan({"cost_bps": range(1000)}, {})
    assert "12,000 trials" in caplog.text


def test_a_limit_itself_is_allowed():
    assert integer(1, 5)("5") == 5
    with pytest.raises(ValueError, match="at most 5"):
        integer(1, 5)(6)


@pytest.mark.parametrize("in_a_method", [False, True])
def test_running_out_of_memory_gives_one_message(monkeypatch, capsys, in_a_method):
    def draw(*_):
        if in_a_method:
            raise MethodError("The method failed") from MemoryError()
        raise MemoryError

    monkeypatch.setattr("backtest.experiments.simulation.generator.FactorModel.draw", draw)
    assert fundsieve("simulate") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "more memory than is free" in line
