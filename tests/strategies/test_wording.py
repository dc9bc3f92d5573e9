"""Python callers are told keywords, and the command line flags."""

import ast
import inspect
import pickle
import re
from pathlib import Path

import pytest

import backtest
from backtest.cli.app import app
from backtest.config.settings import SelectSettings
from backtest.config.sources import Reading
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.simulation.designs import Design
from backtest.report.writer import write_report
from strategies.errors import InputError, notify
from strategies.wording import READER_OPTIONS, SWITCHES, TABLES, command_line, respelled
from tests.backtest.cli.running import fundsieve

ROOT = Path(backtest.__file__).parents[1]
# Only the command line runs these.
COMMAND_LINE_ONLY = ("backtest/cli/", "backtest/io/inputs.py", "backtest/config/study_file.py")


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("set start (--start) and end (--end) to", "set start and end to"),
        ("Use a later month (--as-of).", "Use a later month (as_of)."),
        (
            "Widen the span (--start, --end) or shorten --window.",
            "Widen the span (start, end) or shorten window.",
        ),
        (
            "when_empty='hold' (--when-empty) and max_funds=3 (--max-funds).",
            "when_empty='hold' and max_funds=3.",
        ),
        ("Give --min-aum 10m.", 'Give min_aum="10m".'),
        ("Give --lag 1, or --start 2010-01.", 'Give lag=1, or start="2010-01".'),
        ("--backfill infer needs ids. Use --backfill N.", 'backfill="infer" needs ids. Use backfill=N.'),
        ("Add --screen-returns or --min-aum.", "Add screen_returns=True or min_aum."),
        ("Give one with --funds FILE.", "Give one with funds=read_funds(...)."),
        ("factor_units (--factor-units) must be", "read_factors(units=...) must be"),
        ("Choose another folder (--out).", "Choose another folder."),
        (
            "Try `--when-empty hold` or `fundsieve calibrate`.",
            'Try `when_empty="hold"` or `fundsieve.calibrate`.',
        ),
        ("`fundsieve check` shows it.", "`fundsieve check` (in a terminal) shows it."),
        ("The funds' fees need --lag, as the factors' do.", "The funds' fees need lag, as the factors' do."),
    ],
)
def test_flags_become_keywords(written, read):
    assert respelled(written) == read
    assert respelled(read) == read
    with command_line():
        assert respelled(written) == written


@pytest.mark.parametrize(
    "own",
    [
        *map(repr, ["Alder --start", "Alder's (--end) fund", "both ' and \" --lag", "--"]),
        *[
            "a--start.csv",
            "--start.csv",
            "my --start file.xlsx",
            "/data/--out/run",
            "old --lag/run",
            "A -- B",
        ],
    ],
)
def test_the_users_text_is_left_alone(own):
    assert respelled(f"{own}: too short for --window.") == f"{own}: too short for window."


def test_an_error_is_worded_for_whoever_reads_it():
    error = pickle.loads(pickle.dumps(InputError("'--a' is late. Set --as-of.")))
    assert str(InputError(f"In 2010 (--start): {error}")) == "In 2010 (start): '--a' is late. Set as_of."
    with command_line():
        assert str(InputError(f"In 2010: {error}")) == "In 2010: '--a' is late. Set --as-of."


def test_notices_are_respelled(caplog):
    notify("Set an earlier end (--end).")
    assert caplog.messages == ["Set an earlier end."]


def test_one_mistake_from_the_command_line_and_then_from_python(tmp_path, capsys):
    (path := tmp_path / "f.csv").write_text("date,A\n01/02/2016,0.01\n01/03/2016,0.02\n01/04/2016,x\n")
    assert fundsieve("check", path, "--date-column", "when") == 2
    assert "'when' for --date-column." in capsys.readouterr().err
    for read in (backtest.read_returns, backtest.read_factors):
        with pytest.raises(InputError, match=r"'when' for date_column\."):
            read(path, date_column="when")


def messages():
    """Every string in the library that names a flag, docstrings apart."""
    for path in sorted([*ROOT.glob("backtest/**/*.py"), *ROOT.glob("strategies/**/*.py")]):
        place, source = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
        if place.startswith(COMMAND_LINE_ONLY) or place == "strategies/wording.py" or "--" not in source:
            continue
        nodes = list(ast.walk(ast.parse(source)))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = (
                isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
            )
            if (
                is_text
                and re.search(r"(?<![^\s(`])--[a-z]", node.value)
                and "--file-option" not in node.value
            ):
                yield f"{place}:{node.lineno}", node.value


def test_every_flag_in_a_message_becomes_a_keyword_that_exists():
    groups = [backtest.Settings, SelectSettings, CalibrationSettings, Design, Reading]
    readers = [backtest.read_factors, backtest.read_aum, backtest.read_funds]
    functions = [backtest.run, backtest.select, backtest.calibrate, backtest.simulate, write_report, *readers]
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    keywords |= {name for group in groups for name in group.names()}
    flags = {flag for command in app.commands.values() for each in command.params for flag in each.opts}
    found = list(messages())
    assert len(found) > 40
    for place, message in found:
        assert not re.search(r"--[a-z]", respelled(message)), place
        for flag in re.findall(r"--[a-z][a-z-]*", message):
            name = flag[2:].replace("-", "_")
            assert flag in flags, f"{place}: no command has {flag}"
            assert name in keywords | READER_OPTIONS.keys() or "(--out)" in message, f"{place}: {name}"


def test_the_exceptions_to_the_rule_are_true():
    for call in READER_OPTIONS.values():
        reader, keyword = re.fullmatch(r"(\w+)\((\w+)=\.\.\.\)", call).groups()
        assert keyword in inspect.signature(getattr(backtest, reader)).parameters
    for name in TABLES:
        assert name in inspect.signature(backtest.run).parameters
        assert callable(getattr(backtest, f"read_{name}"))
    assert all(getattr(backtest.Settings(), name) is False for name in SWITCHES)
