from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import backtest
from backtest.cli.app import main

SMALL = ["--n-funds", "40", "--replications", "3", "--signals", "0.2,0.22"]


def simulate(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["simulate", *SMALL, *map(str, arguments)])
    return ended.value.code, *capsys.readouterr()


def test_prints_and_saves_what_python_returns(capsys, tmp_path):
    code, out, _ = simulate(capsys, "--design", "serial", "--methods", "yd", "--out", tmp_path)
    assert code == 0
    assert "3 simulated panels of the serial design" in out
    assert "46.3*" in out
    expected = backtest.simulate(
        design="serial", methods="yd", n_funds=40, replications=3, signals=[0.2, 0.22]
    )
    assert_frame_equal(pd.read_csv(tmp_path / "simulation.csv"), expected.table)
    assert (tmp_path / "simulation-serial.png").read_bytes().startswith(b"\x89PNG")


def test_hac_can_be_switched_off(capsys):
    assert "hac = True" in simulate(capsys, "--design", "heterogeneous")[1]
    code, out, _ = simulate(capsys, "--design", "heterogeneous", "--no-hac")
    assert code == 0
    assert "hac" not in out


def test_fits_moments_to_files(capsys, tmp_path):
    returns, factors = backtest.demo_data(n_funds=12, ragged=False)
    returns.to_csv(tmp_path / "returns.csv")
    factors.iloc[:, [0, -1]].to_csv(tmp_path / "factors.csv")
    code, out, _ = simulate(capsys, tmp_path / "returns.csv", "--factors", tmp_path / "factors.csv")
    assert code == 0
    assert "12 funds complete over 2010-01 to 2019-12" in out


def test_mistakes_exit_2_before_any_work(capsys, tmp_path):
    (tmp_path / "file").touch()
    for arguments, message in [
        (["--design", "norml"], "--design"),
        (["--out", tmp_path / "file"], "not a folder"),
        (
            ["--factors", Path(__file__).parents[3] / "data/simulated_factors.csv"],
            "takes both returns and factors",
        ),
    ]:
        code, out, error = simulate(capsys, *arguments)
        assert (code, out) == (2, "")
        assert message in error
