import numpy as np
import pytest

from backtest.cli.app import main
from backtest.data import near_duplicates
from backtest.data.diagnostics import coverage, warnings_about
from tests.backtest.io.samples import CLEAN, INPUTS, panel, wide


def check(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["check", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def healthy():
    frame = panel(0.005, 0.03, funds=8)
    frame.iloc[20:, 7] = np.nan
    return frame


def test_coverage_by_hand():
    # Birch starts in May 2016, 007 skips November 2016, and Cedar stops at the end of 2017.
    assert coverage(CLEAN, 12).to_numpy().tolist() == [
        [2016, 12, 5, 5, 0, 1, 3],
        [2017, 12, 5, 0, 1, 0, 5],
        [2018, 6, 4, 0, 0, 0, 4],
    ]


def test_a_healthy_panel_has_no_warning():
    assert warnings_about(healthy()) == []


@pytest.mark.parametrize(
    ("rows", "column", "value", "words"),
    [
        (3, 1, 2.5, "outside -100% to 200% ('F1' +250% in 2012-04)"),
        (3, 1, 1.2, "typical size ('F1' +120% in 2012-04)"),
        (slice(10, 13), 2, 0.0, "zero returns in a row ('F2' from 2012-11)"),
        (slice(10, 16), 2, 0.01, "same return 6 or more months in a row ('F2' from 2012-11)"),
        (slice(None), 3, healthy()["F0"] - 0.0005, "('F0' and 'F3')"),
        (slice(None), 7, panel(0, 0.03, seed=1)["F0"], "No fund ever dies"),
        (slice(None), 4, np.nan, "No returns at all for 'F4'"),
    ],
)
def test_each_fault_gives_its_own_warning(rows, column, value, words):
    frame = healthy()
    frame.iloc[rows, column] = value
    (warning,) = warnings_about(frame)
    assert words in warning


def test_deaths_that_begin_late():
    frame = panel(0.005, 0.03, funds=100, months=120)
    for fund in range(40):
        frame.iloc[60 + fund :, fund] = np.nan
    (warning,) = warnings_about(frame)
    assert "Almost no fund dies up to 2017-0" in warning


def test_share_classes_are_found_beyond_the_size_for_all_pairs(monkeypatch):
    monkeypatch.setattr(near_duplicates, "_ALL_PAIRS", 100)
    monkeypatch.setattr(near_duplicates, "_NEIGHBOURS", 50)
    values = panel(0.005, 0.03, funds=600).to_numpy().copy()
    values[:, 500:] = values[:, :100] + panel(0, 0.0005, funds=100, seed=1).to_numpy()
    assert near_duplicates.near_duplicates(values) == [(fund, 500 + fund) for fund in range(100)]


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
