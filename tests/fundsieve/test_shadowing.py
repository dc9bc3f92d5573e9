"""Quants have their own strategies.py or backtest.py."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def own(folder, name):
    """Makes the user's file, and returns what a message should name."""
    file = folder / name
    file.parent.mkdir(exist_ok=True)
    file.write_text("print('my code ran')")
    return folder / Path(name).parts[0]


@pytest.mark.parametrize(
    ("name", "imported"),
    [
        ("strategies.py", "fundsieve"),
        ("strategies.py", "backtest"),
        ("strategies/__init__.py", "backtest"),
        ("backtest.py", "fundsieve"),
        ("backtest/__init__.py", "fundsieve"),
    ],
)
def test_an_import_names_the_file_beside_the_script_and_the_remedy(tmp_path, name, imported):
    place = own(tmp_path, name)
    (tmp_path / "study.py").write_text(f"import {imported}")
    done = python(tmp_path.parent, str(tmp_path / "study.py"))
    assert done.stderr.splitlines()[-1].startswith(f"ImportError: {place} hides")
    assert "Rename it" in done.stderr and done.stderr.count("Traceback") == 1
    assert done.stdout == ""


def test_the_script_itself_may_be_the_culprit(tmp_path):
    (tmp_path / "backtest.py").write_text("import fundsieve")
    assert f"{tmp_path / 'backtest.py'} hides" in python(tmp_path, "backtest.py").stderr


def test_a_file_that_was_imported_first_is_named_too(tmp_path):
    place = own(tmp_path, "strategies.py")
    assert f"{place} hides" in python(tmp_path, "-c", "import strategies, fundsieve").stderr


def installed_command():
    target = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["fundsieve"]
    module, function = target.split(":")
    return ["-c", f"from {module} import {function}; {function}()"]


@pytest.mark.parametrize("command", [["-m", "fundsieve"], ["-m", "backtest"], installed_command()])
def test_the_command_gives_one_line_and_status_2(tmp_path, command):
    place = own(tmp_path, "strategies.py")
    done = python(tmp_path, *command, "run", "--help")
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and line.startswith(f"Error: {place} hides")


def test_plain_folders_of_those_names_hide_nothing(tmp_path):
    for name in ("backtest", "strategies", "fundsieve"):
        (tmp_path / name).mkdir()
    assert python(tmp_path, "-m", "fundsieve", "--help").returncode == 0


def test_a_script_named_fundsieve_can_still_import_backtest(tmp_path):
    (tmp_path / "fundsieve.py").write_text("import backtest; print(backtest.Settings().window)")
    assert python(tmp_path, "fundsieve.py").stdout == "60\n"
