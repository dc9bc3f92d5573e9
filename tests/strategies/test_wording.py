"""Python callers are told keywords, the command line flags, and a page's reader plain words."""

import ast
import inspect
import logging
import pickle
import re
import threading
from pathlib import Path

import pytest

import backtest
from backtest.cli.app import app
from backtest.study_keys import KEYS
from strategies.errors import InputError, notices, notify
from strategies.wording import (
    READER_OPTIONS,
    TABLES,
    as_flags,
    as_keywords,
    as_words,
    aside,
    command,
    mention,
    named,
    spelled,
)
from tests.backtest.cli.running import fundsieve

ROOT = Path(backtest.__file__).parents[1]


@pytest.mark.parametrize(
    ("written", "flags", "keywords", "words"),
    [
        (named("as_of"), "as_of (--as-of)", "as_of", "as of"),
        (f"later{aside('as_of')}", "later (--as-of)", "later (as_of)", "later"),
        (f"elsewhere{aside('out')}", "elsewhere (--out)", "elsewhere", "elsewhere"),
        (mention("min_aum", "10m"), "--min-aum 10m", 'min_aum="10m"', "the setting “min aum” (10m)"),
        (mention("lag", 1), "--lag 1", "lag=1", "the setting “lag” (1)"),
        (mention("backfill", "N"), "--backfill N", "backfill=N", "the setting “backfill”"),
        (mention("peers", True), "--peers", "peers=True", "the setting “peers”"),
        (mention("funds", "FILE"), "--funds FILE", "funds=read_funds(...)", "the setting “funds”"),
        (
            mention("units", "bps", role="factors"),
            "--factor-units bps",
            'units="bps"',
            "the setting “units” (bps)",
        ),
        (mention("sheet", 2, role="fx"), "--file-option fx:sheet=2", "sheet=2", "the setting “sheet” (2)"),
        (command("calibrate"), "`fundsieve calibrate`", "`fundsieve.calibrate`", "fundsieve's calibrate"),
    ],
)
def test_an_option_is_worded_for_each_reader(written, flags, keywords, words):
    message = spelled(written)
    assert [spelled(message, each) for each in (as_flags, as_keywords, as_words)] == [flags, keywords, words]


@pytest.mark.parametrize(("system", "quoted"), [("posix", "'US$A & co'"), ("nt", '"US$A & co"')])
def test_a_suggested_flag_is_quoted_for_the_systems_shell(monkeypatch, system, quoted):
    with monkeypatch.context() as patch:
        patch.setattr("os.name", system)
        said = spelled(mention("exclude", ["Alder", "US$A & co"]), as_flags)
    assert said == f"--exclude Alder --exclude {quoted}"


@pytest.mark.parametrize("name", ["funds --old copy", "--start", "a (--end) b", "`fundsieve run`"])
def test_the_users_text_is_left_alone(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=re.escape(name)):
        backtest.read_returns(name)


A_FLAG = r"(?<![^\s(`])--(?!python )[a-z]"  # --python is uv's


def test_an_error_is_worded_for_whoever_reads_it_and_lists_its_options():
    error = pickle.loads(pickle.dumps(InputError(f"'--a' is late. Set {mention('as_of', '2010-01')}.")))
    assert str(error) == error.args[0] == "'--a' is late. Set as_of=\"2010-01\"."
    assert [(each.name, each.value) for each in error.mentions] == [("as_of", "2010-01")]
    with notices(wording=as_flags):
        assert str(error) == "'--a' is late. Set --as-of 2010-01."


def test_a_notice_goes_to_its_own_caller_alone(caplog):
    both_listening, heard = threading.Barrier(2), {}

    def call(name):
        with notices() as heard[name]:
            both_listening.wait()
            notify(f"{name}: set {named('end')}.")
            both_listening.wait()

    threads = [threading.Thread(target=call, args=[name]) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    notify("to nobody")
    assert heard == {"a": ["a: set end."], "b": ["b: set end."]}
    assert caplog.record_tuples == [("fundsieve", logging.WARNING, "to nobody")]


def test_one_mistake_from_the_command_line_and_then_from_python(tmp_path, capsys):
    (path := tmp_path / "f.csv").write_text("date,A\n01/02/2016,0.01\n01/03/2016,0.02\n01/04/2016,x\n")
    assert fundsieve("check", path, "--date-column", "when") == 2
    assert "'when' for --date-column." in capsys.readouterr().err
    for read in (backtest.read_returns, backtest.read_factors):
        with pytest.raises(InputError, match=r"'when' for date_column\."):
            read(path, date_column="when")


def library_nodes():
    for path in sorted([*ROOT.glob("backtest/**/*.py"), *ROOT.glob("strategies/**/*.py")]):
        place = path.relative_to(ROOT).as_posix()
        if not place.startswith(("backtest/cli/", "strategies/wording.py")):
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            yield from ((place, node) for node in nodes if node not in docstrings)


def test_no_message_spells_a_flag_and_each_names_an_option_that_exists():
    flags = {
        flag
        for each in app.commands.values()
        for one in each.params
        for flag in one.opts + one.secondary_opts
    }
    known = {*KEYS, *(flag.strip("-").replace("-", "_") for flag in flags), "mixed_currencies"}
    by_hand, options = [], []
    for place, node in library_nodes():
        if isinstance(node, ast.Constant) and re.search(A_FLAG, str(node.value)):
            by_hand.append(f"{place}:{node.lineno}")
        names_one = isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
            "mention",
            "named",
            "aside",
        )
        if names_one and isinstance(node.args[0], ast.Constant):
            options.append(node.args[0].value)
    assert not by_hand
    assert len(options) > 100 and not set(options) - known


def test_the_exceptions_to_the_rule_are_true():
    for call in READER_OPTIONS.values():
        reader, keyword = re.fullmatch(r"(\w+)\((\w+)=\.\.\.\)", call).groups()
        assert keyword in inspect.signature(getattr(backtest, reader)).parameters
    for name in TABLES:
        assert name in inspect.signature(backtest.run).parameters
        assert callable(getattr(backtest, f"read_{name}"))
