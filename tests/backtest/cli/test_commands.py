import hashlib
import json
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import backtest
from backtest.cli.app import COMMANDS, app
from tests.backtest.cli.running import fundsieve
from tests.panels import ragged

ROOT = Path(__file__).parents[3]
FILES = ["funds.csv", "--factors", "factors.csv", "--window", "24"]
RUN = ["run", *FILES, "--no-report"]
ODD_NAMES = ["=1+1", "[bold]x[/y]", "基金", "\x1b[2J"]


@pytest.fixture(autouse=True)
def panel(tmp_path, monkeypatch):
    returns, factors = ragged(0)
    factors["RF"] = 0.002
    strongest = backtest.select(returns, factors, window=24, methods="ind", levels=0.05).portfolio["fund"]
    returns = returns.rename(columns=dict(zip(strongest, ODD_NAMES, strict=False)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    returns.to_csv("funds.csv", index_label="month")
    factors.to_csv("factors.csv", index_label="month")
    return returns, factors


def test_run_saves_what_the_library_gives(panel, capsys):
    terms = ["--exit-return", "-0.3", "--dealing", "quarterly", "--n-latent", "edge"]
    assert fundsieve(*RUN, "--methods", "IND,yd_r", "--levels", "0.1,0.2", *terms, "--out", "out") == 0
    options = {"exit_return": -0.3, "dealing": 3, "n_latent": "edge"}
    expected = backtest.run(*panel, window=24, methods=["ind", "yd_r"], levels=[0.1, 0.2], **options)
    saved = backtest.load("out")
    pd.testing.assert_frame_equal(saved.returns, expected.returns)
    assert hashlib.sha256(Path("funds.csv").read_bytes()).hexdigest() in json.dumps(saved.info["inputs"])
    assert saved.info["inferred"]
    printed = capsys.readouterr()
    assert f"{expected.summary()['sharpe'][0]:.2f}" in printed.out and "Months in cash" in printed.out
    assert "Saved to out" in printed.err
    assert not Path("out/report.html").exists()


def test_a_study_file_is_read_from_its_own_folder_and_flags_override_it(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "house_rule.py").write_text(
        "import strategies\n\nclass Rule:\n    name = 'House'\n\n"
        "    def test(self, X, F):\n        return strategies.IND().test(X, F)\n"
    )
    (tmp_path / "study" / "s.toml").write_text(
        '\ufeffreturns = "../funds.csv"\nfactors = "../factors.csv"\nout = "result"\nreport = false\n'
        'methods = ["house_rule:Rule"]\nlevels = [0.1]\nwindow = 30\ncost-bps = 10\nend = 2014-06-30\n',
        encoding="utf-8",
    )
    assert fundsieve("run", "--config", "study/s.toml", "--window", "24") == 0
    settings = backtest.load("study/result").info["settings"]
    assert [settings[name] for name in ("methods", "window", "cost_bps", "end")] == [
        ["house"],
        24,
        10,
        "2014-06",
    ]


@pytest.mark.parametrize(
    ("arguments", "study", "message"),
    [
        ([*RUN, "--out", "o", "--levels", "5"], "", "between 0 and 1"),
        ([*RUN, "--out", "o", "--methods", "ydth"], "", "Did you mean 'yd_th'?"),
        ([*RUN, "--out", "o", "--start", "2010-06"], "", "Too little history"),
        (RUN, "", "Add --out DIR"),
        (["run", "absent.csv", "--out", "funds.csv/o"], "", "is a file, not a folder"),
        (["run", "absent.csv", "--out", "o"], "", "absent.csv"),
        (["run", "--config", "absent.toml"], "", "Cannot read the study file"),
        (
            ["run", "--config", "s.toml"],
            "windw = 3",
            "Unknown key 'windw' in the study file s.toml. Did you mean 'window'?",
        ),
        (["run", "--config", "s.toml"], "window = 'long'", "In the study file s.toml: window"),
        (["run", "--config", "s.toml"], "start = 2010-01", "not valid TOML"),
        (["sweep", *FILES, "--out", "o"], "", "There is no grid"),
        (["sweep", *FILES, "--out", "o", "--config", "s.toml"], "[sweep]\nlagg = [1]", "Did you mean 'lag'?"),
        (["select", *FILES, "--out", "funds.csv"], "", "one of the inputs"),
    ],
)
def test_a_mistake_exits_2_with_one_message(arguments, study, message, capsys):
    Path("s.toml").write_text(study)
    assert fundsieve(*arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("Error:")) == ("", 1)
    assert not Path("o").exists()


def test_a_month_missing_from_the_file_is_named(panel, capsys):
    panel[0].drop(pd.Period("2013-02")).to_csv("funds.csv", index_label="month")
    assert fundsieve(*RUN, "--out", "o") == 2
    assert "no row for 2013-02" in capsys.readouterr().err


def test_an_input_named_like_an_output_is_not_overwritten(capsys):
    content = Path("funds.csv").rename("returns.csv").read_bytes()
    assert fundsieve("run", "returns.csv", "--out", ".") == 2
    assert "returns.csv is not part of a fundsieve run" in capsys.readouterr().err
    assert Path("returns.csv").read_bytes() == content


def test_select_keeps_names_as_text_everywhere(capsys):
    choose = ["select", *FILES, "--methods", "ind", "--levels", "0.05"]
    assert fundsieve(*choose, "--out", "picks.csv") == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in ODD_NAMES[:3]) and "\x1b" not in printed
    assert pd.read_csv("picks.csv")["fund"][:3].tolist() == ["'=1+1", *ODD_NAMES[1:3]]

    assert fundsieve(*choose, "--holdings", "picks.csv", "--out", "orders.xlsx", "--explain", "=1+1") == 0
    assert "IND at 5%: in, at a weight of" in capsys.readouterr().out
    sheet = openpyxl.load_workbook("orders.xlsx")["orders"]
    assert {cell.data_type for cell in sheet["D"]} <= {"s", "inlineStr"}
    assert {cell.value for cell in sheet["E"][1:]} == {"keep"}


def test_sweep_writes_its_table_and_resumes(capsys):
    arguments = [
        "sweep",
        *FILES,
        "--methods",
        "ind",
        "--sweep",
        "lag=0,1",
        "--sweep",
        "max_funds=none,3",
        "--out",
        "o",
    ]
    assert fundsieve(*arguments) == 0
    first = Path("o/sweep.csv").read_bytes()
    assert "12 trials" in capsys.readouterr().out
    assert Path("o/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert fundsieve(*arguments) == 0
    assert "Resuming: 4 of 4" in capsys.readouterr().err
    assert Path("o/sweep.csv").read_bytes() == first


def test_sweep_flags_add_up_and_take_switches():
    grid = ["--sweep", "hac=true", "--sweep", "hac=false"]
    assert fundsieve("sweep", *FILES, "--methods", "fat", "--levels", "0.1", *grid, "--out", "o") == 0
    assert pd.read_csv("o/sweep.csv")["hac"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["sweep", *FILES, "--sweep", "lag=0"], "sweep.csv"),
        (["calibrate", *FILES], "calibration.png"),
        (["simulate"], "simulation.csv"),
    ],
)
def test_experiments_leave_other_peoples_files(arguments, name, capsys):
    Path(name).write_text("mine")
    assert fundsieve(*arguments, "--out", ".") == 2
    assert f"{name} was not written by fundsieve" in capsys.readouterr().err


def test_a_run_is_kept_when_its_calibration_is_refused(panel, capsys):
    returns = panel[0].copy()
    returns.iloc[20, ::2] = returns.iloc[50, 1::2] = float("nan")
    returns.to_csv("funds.csv", index_label="month")
    assert fundsieve("run", *FILES, "--methods", "ind", "--calibrate", "--out", "o") == 2
    assert "The run is saved, but it could not be calibrated" in capsys.readouterr().err
    assert len(backtest.load("o").returns) == 36 * 4


def test_the_demo_is_labelled_simulated(capsys):
    assert fundsieve("demo", "--no-report") == 0
    screen = capsys.readouterr().out
    assert screen.startswith("SIMULATED data: 2,550 funds, 7 factors; held 2010-01 to 2019-12")
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in screen.splitlines()) <= 36
    assert all(words in screen for words in ("SIEVE", "80% range", "fundsieve app"))
    result = backtest.load("fundsieve-demo")
    assert result.info["simulated"]
    assert list(result.summary()["method"].unique()) == [
        "ind",
        "pca",
        "yd",
        "yd_th",
        "yd_r",
        "decoy",
        "sieve",
        "universe",
    ]
    assert result.info["doubts"] == []


def test_the_example_study_runs_with_a_calibrated_report():
    assert fundsieve("run", "--config", ROOT / "data" / "study.toml", "--out", "o", "--calibrate") == 0
    assert backtest.load("o").info["simulated"]
    assert openpyxl.load_workbook("o/report.xlsx", read_only=True)["Calibration"]["A2"].value == "ind"
    Path("o/report.html").unlink()
    assert fundsieve("report", "o") == 0
    assert 'id="calibration"' in Path("o/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [name for name, usual in COMMANDS.items() if usual])
def test_help_lists_a_dozen_options_and_help_all_every_one(name, capsys):
    def listed(flag):
        assert fundsieve(name, flag) == 0
        return set(re.findall(r"^  (?:-h, )?(--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))

    every = {each.opts[0] for each in app.commands[name].params if each.opts[0].startswith("--")}
    assert "--help-all" in (usual := listed("--help")) and len(usual) <= 13
    assert listed("--help-all") == every | {"--help"}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "backtest", "run", "--help"]
    finished = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", cwd=ROOT, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "numpy", "pandas", "matplotlib"}


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_files_are_saved_though_nobody_reads_the_output(tmp_path):
    """As after `| head`, or on leaving a pager."""
    returns, factors = backtest.demo_data(n_funds=40)
    returns.tail(62).to_csv(tmp_path / "returns.csv")
    factors.to_csv(tmp_path / "factors.csv")
    command = [sys.executable, "-m", "fundsieve", "select", tmp_path / "returns.csv", "--methods", "ind"]
    command += [
        "--levels",
        "0.1",
        "--factors",
        tmp_path / "factors.csv",
        "--save-book",
        tmp_path / "book.csv",
    ]
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as unread:
        assert subprocess.run(command, stdout=unread, stderr=unread, cwd=ROOT, check=False).returncode == 0
    assert backtest.read_book(tmp_path / "book.csv").month == "2020-01"
