import pytest

from backtest.cli.app import main
from backtest.data.diagnostics import coverage
from tests.backtest.io.samples import CLEAN, INPUTS, panel, wide


def check(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["check", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_coverage_by_hand():
    # Birch starts in May 2016, 007 skips November 2016, and Cedar stops at the end of 2017.
    assert coverage(CLEAN, 12).to_numpy().tolist() == [
        [2016, 12, 5, 5, 0, 1, 3],
        [2017, 12, 5, 0, 1, 0, 5],
        [2018, 6, 4, 0, 0, 0, 4],
    ]


def test_the_command_shows_what_was_read(capsys):
    code, out, err = check(capsys, INPUTS / "german_excel.csv", "--backfill", "2")
    assert (code, err) == (0, "")
    for words in (
        "5 funds, 30 months (2016-01 to 2018-06)",
        "read as percent",
        "-2.43%",
        "Coverage",
        "first 2",
    ):
        assert words in out


def test_the_command_checks_factors_alone_or_against_the_returns(capsys, write):
    factors = write(wide(panel(0, 0.03, funds=1).assign(RF=0.001)))
    assert "averages 1.20% a year" in check(capsys, "--factors", factors)[1]
    assert "No factors for 18 months" in check(capsys, INPUTS / "clean.csv", "--factors", factors)[1]


def test_the_command_refuses_without_a_traceback(capsys):
    code, out, err = check(capsys, INPUTS / "refuse_typo.csv")
    assert (code, out) == (2, "")
    assert "'0.O12' at line 10" in err
    assert "Traceback" not in err


def test_names_are_not_markup(capsys, write):
    frame = CLEAN.rename(columns={"NA": "[bold]x\x1b[31m"})
    out = check(capsys, write(wide(frame)))[1]
    assert "[bold]x" in out
    assert "\x1b" not in out
