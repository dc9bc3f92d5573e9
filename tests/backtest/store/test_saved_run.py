import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.store import run_folder
from tests.panels import ragged

RETURNS, FACTORS = ragged(0)
RETURNS = RETURNS.rename(columns={"F000": "007", "F001": "NA", "F002": "=1+1", "F003": "基金"})


@pytest.fixture(scope="module")
def old():
    options = {"cost_bps": 20, "notice": 1, "benchmark": FACTORS["market"]}
    return backtest.run(RETURNS, FACTORS.rename(columns={"size": "month"}), window=24, **options)


@pytest.fixture(scope="module")
def new():
    return backtest.run(RETURNS, window=30, methods="ind")


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_same(found, expected):
    for name in ("returns", "holdings", "trades", "frictionless", "factors"):
        if getattr(expected, name) is None:
            assert getattr(found, name) is None
        else:
            tables = getattr(found, name), getattr(expected, name)
            pd.testing.assert_frame_equal(*tables, check_exact=True, check_column_type=False)
    assert found.benchmark is expected.benchmark or found.benchmark.equals(expected.benchmark)
    assert found.info == expected.info


def test_a_run_comes_back_whole_and_can_be_saved_again(old, new, tmp_path):
    for result in (old, new):
        result.save(tmp_path / "a" / "b")
        backtest.load(tmp_path / "a" / "b").save(tmp_path / "copy")
        assert_same(backtest.load(tmp_path / "copy"), result)
    assert not (tmp_path / "copy" / "frictionless.parquet").exists()


def test_large_tables_are_built_and_saved_in_parts(old, tmp_path, monkeypatch):
    expected = old.holdings, old.trades
    monkeypatch.setattr("backtest.engine.tables._ROWS_AT_ONCE", 700)
    result = backtest.run(RETURNS, FACTORS, window=24, cost_bps=20, notice=1)
    result.save(tmp_path)
    for found in (result, backtest.load(tmp_path)):
        for table, whole in zip((found.holdings, found.trades), expected, strict=True):
            pd.testing.assert_frame_equal(table, whole, check_exact=True)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no colons in names")
def test_a_colon_or_a_tilde_in_the_folders_name(new, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name, place in [("lag:1", "lag:1"), ("~/run", "home/run")]:
        new.save(name)
        assert (tmp_path / place / "run.json").exists()
        assert_same(backtest.load(name), new)


def test_the_files_of_format_1(new, tmp_path):
    new.save(tmp_path)
    returns = pd.read_csv(tmp_path / "returns.csv")
    assert list(returns)[:7] == ["month", "method", "level", "return", "excess_return", "n_funds", "turnover"]
    assert returns["month"][0] == "2012-07"
    assert returns["level"].isna().equals(returns["method"] == "universe")
    holdings = list(pd.read_parquet(tmp_path / "holdings.parquet"))
    assert holdings[:7] == ["month", "method", "level", "fund", "weight", "alpha", "q_value"]
    manifest = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert (manifest["format_version"], manifest["settings"]["window"]) == (1, 30)
    assert [len(each["sha256"]) for each in manifest["inputs"]] == [64]


def test_a_run_saved_by_the_first_release_opens(tmp_path):
    folder = Path(__file__).parents[2] / "fixtures" / "saved_runs" / "format_1"
    result = backtest.load(folder)
    saved = pd.read_csv(folder / "summary.csv")
    pd.testing.assert_frame_equal(result.summary()[saved.columns], saved)
    rows = {
        name: len(pd.read_parquet(folder / f"{name}.parquet"))
        for name in ("holdings", "trades", "frictionless")
    }
    assert {name: len(getattr(result, name)) for name in rows} == rows
    assert result.benchmark.index.equals(result.factors.index)
    assert result.info["terms"] == {"cost_bps": 25, "notice": 1}
    assert "imulated" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_run_saved_by_the_second_release_opens_whole_and_reports():
    folder = Path(__file__).parents[2] / "fixtures" / "saved_runs" / "release_0_2"
    result = backtest.load(folder)
    saved = pd.read_csv(folder / "summary.csv")
    pd.testing.assert_frame_equal(result.summary()[saved.columns], saved)
    for name in ("returns", "holdings", "trades", "frictionless", "evidence", "cuts", "merged"):
        pd.testing.assert_frame_equal(getattr(result, name), pd.read_parquet(folder / f"{name}.parquet"))
    assert result.info | {"files": 0} == json.loads((folder / "run.json").read_bytes()) | {"files": 0}
    assert set(result.forward()["method"]) == {"sieve", "top_sharpe"}
    assert len(result.skill()) == 12
    assert "Did picking work?" in result.to_html()
    assert (
        "Top Sharpe at 15% held it"
        in result.fund(result.holdings.query("method == 'top_sharpe'")["fund"].iloc[0]).to_html()
    )


def test_reports_and_a_calibration_are_saved_with_the_run(tmp_path):
    result = backtest.run(RETURNS, window=30, methods="ind", levels=0.1)
    row = {"method": "ind", "level": 0.1} | {
        name + se: 0.25 for name in ("fdr", "power", "null_picks") for se in ("", "_se")
    }
    calibration = backtest.Calibration(pd.DataFrame([row]), "Planted.")
    backtest.check_folder(tmp_path, report=True)
    result.save(tmp_path, report=True, calibration=calibration)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == result.to_html(calibration=calibration)
    assert backtest.load(tmp_path).info["calibration"] == {"description": "Planted.", "table": [row]}
    backtest.check_file(tmp_path / "report.xlsx")
    (tmp_path / "report.xlsx").write_text("mine")
    backtest.check_folder(tmp_path)
    with pytest.raises(InputError, match=r"report\.xlsx is not part of a fundsieve run"):
        backtest.check_folder(tmp_path, report=True)


def test_other_peoples_files_are_kept_and_never_overwritten(old, new, tmp_path):
    old.save(tmp_path)
    for name in ("notes.txt", "report.html"):
        (tmp_path / name).write_text("mine")
    new.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "report.html").read_text() == "mine"
    (tmp_path / "benchmark.parquet").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"benchmark\.parquet is not part of a fundsieve run"):
        old.save(tmp_path)
    assert contents(tmp_path) == before


def test_the_previous_runs_reports_go_with_it(old, new, tmp_path):
    old.save(tmp_path)
    old.report(tmp_path / "report.xlsx")
    old.tear_sheet(tmp_path / "tear-sheet-ind.html", "ind", 0.1)
    new.report(tmp_path / "report.html")
    new.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir() if path.suffix in (".html", ".xlsx")] == ["report.html"]


@pytest.mark.parametrize("killed", [False, True])
def test_an_interruption_at_any_move_leaves_the_previous_run(old, new, tmp_path, monkeypatch, killed):
    old.save(tmp_path / "whole")
    real_replace, before = Path.replace, contents(tmp_path / "whole")
    for fatal in range(len(before) + 7):
        folder, moves = shutil.copytree(tmp_path / "whole", tmp_path / str(fatal)), []

        def replace(path, target, folder=folder, moves=moves, fatal=fatal):
            if folder in (path.parent, target.parent):
                moves.append(path)
                if len(moves) == fatal + 1:
                    raise KeyboardInterrupt
            return real_replace(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            if killed:  # a killed process clears up nothing
                patch.setattr(run_folder, "_settle", lambda folder: None)
            with pytest.raises(KeyboardInterrupt):
                new.save(folder)
        assert_same(backtest.load(folder), old)
        assert killed or contents(folder) == before
        run_folder.ensure_free(folder, [])
        assert contents(folder) == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "run.json").unlink(), "holds no saved run"),
        (lambda folder: (folder / "run.json").write_text("{"), "is damaged"),
        (lambda folder: (folder / "run.json").write_text('{"format_version": 99}'), "Upgrade fundsieve"),
        (lambda folder: (folder / "holdings.parquet").unlink(), "holdings.parquet is missing"),
        (lambda folder: shutil.copy(folder / "trades.parquet", folder / "returns.parquet"), "has changed"),
    ],
)
def test_a_damaged_run_is_refused(new, tmp_path, damage, message):
    new.save(tmp_path)
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        backtest.load(tmp_path)


def test_the_evidence_is_saved_and_an_older_run_says_that_it_has_none(new, tmp_path):
    new.save(tmp_path)
    pd.testing.assert_frame_equal(backtest.load(tmp_path).evidence, new.evidence)
    with pytest.raises(InputError, match="saved before fundsieve kept the table 'evidence'"):
        _ = backtest.load(Path(__file__).parents[2] / "fixtures" / "saved_runs" / "format_1").evidence
