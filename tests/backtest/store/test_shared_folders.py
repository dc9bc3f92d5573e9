"""Folders that other processes, other programs and other people use too."""

import errno
import itertools
import json
import os
import shutil
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import backtest
from backtest import InputError
from backtest.store import locks, run_folder
from backtest.store.staging import staging
from backtest.store.writing import atomic_file, atomic_files, ensure_replaceable, ensure_writable
from tests.backtest.cli.running import fundsieve
from tests.panels import ragged

ROOT = Path(__file__).parents[3]
RELEASED = ROOT / "tests" / "fixtures" / "saved_runs" / "format_1"
STUDY = ["run", "--config", ROOT / "data" / "study.toml", "--methods", "ind", "--no-report", "--out"]


@pytest.fixture(scope="module")
def new():
    return backtest.run(*ragged(0), window=31, methods="ind", levels=0.1)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "out")


def is_new(folder):
    return backtest.load(folder).info["settings"]["window"] == 31


def hidden(folder):
    return sorted(path.name for path in folder.rglob(".*"))


def open_in_excel(monkeypatch, file):
    """As on Windows, where the file can then be neither moved nor replaced."""
    real = Path.replace

    def replace(path, target):
        if file in (path, target):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)


@pytest.mark.parametrize("second", [lambda folder: run_folder.ensure_free(folder, []), backtest.load])
def test_a_second_process_does_not_disturb_a_swap(new, folder, monkeypatch, second):
    real, started = Path.replace, []
    with ThreadPoolExecutor(1) as pool:

        def replace(path, target):
            if target == folder / "trades.parquet" and path != target and not started:
                started.append(pool.submit(second, folder))
                threading.Event().wait(0.3)
            return real(path, target)

        monkeypatch.setattr(Path, "replace", replace)
        new.save(folder)
        started[0].result()
    assert is_new(folder)
    assert not hidden(folder)


def test_the_lock_admits_one_at_a_time(tmp_path):
    inside = []

    def enter(_):
        with locks.locked(tmp_path / "lock") as held:
            inside.append(None)
            threading.Event().wait(0.0005)
            together = len(inside)
            inside.pop()
        return held, together

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(enter, range(100))) == {(True, 1)}
    assert not list(tmp_path.iterdir())


def test_a_drive_whose_inode_numbers_change_can_be_locked(tmp_path, monkeypatch):
    real, numbers = Path.stat, itertools.count(1)

    def unstable(path, **keywords):
        mode, _, *rest = real(path, **keywords)
        return os.stat_result([mode, next(numbers), *rest])

    monkeypatch.setattr(Path, "stat", unstable)
    with locks.locked(tmp_path / "lock", wait=False) as held:
        assert held


def test_a_long_wait_is_announced_and_a_missing_folder_is_not_made(tmp_path, monkeypatch, caplog):
    def enter(folder):
        with locks.locked(folder / "lock") as held:
            return held

    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0)
    with ThreadPoolExecutor(1) as pool:
        with locks.locked(tmp_path / "lock"):
            waiting = pool.submit(enter, tmp_path)
            while not caplog.messages and not waiting.done():
                threading.Event().wait(0.01)
        assert waiting.result()
    assert "Waiting for another fundsieve process" in caplog.text
    assert not enter(tmp_path / "absent")
    assert not list(tmp_path.iterdir())


KILLED = """
import os, pathlib, sys
from backtest.store.locks import locked
from backtest.store.staging import staging

folder = pathlib.Path(sys.argv[1])
with staging(folder) as staged, locked(folder / ".fundsieve.lock"):
    (staged / "returns.csv").write_text("half")
    os._exit(0)
"""


def test_what_a_killed_process_left_is_cleared_and_what_a_live_one_uses_is_not(new, folder):
    subprocess.run([sys.executable, "-c", KILLED, folder], cwd=ROOT, check=True)
    assert len(hidden(folder)) == 3
    with staging(folder) as live:
        new.save(folder)
        assert hidden(folder) == [live.name, f"{live.name}.lock"]
    assert is_new(folder)
    assert not hidden(folder)


@pytest.mark.skipif(os.name == "nt", reason="fcntl")
def test_a_drive_without_locks_is_usable(new, folder, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    with staging(folder) as live:
        new.save(folder)
        assert live.exists()
    assert is_new(folder)
    assert not hidden(folder)


def test_loading_needs_no_right_to_write(folder, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    assert not is_new(folder)
    (folder / "trades.parquet").unlink()
    with pytest.raises(InputError, match=r"trades\.parquet is missing"):
        backtest.load(folder)


@pytest.mark.parametrize(
    "text", ["", '{"format_version": 1, "sett', "{}", "[]", '{"format_version": 1}', "\0\0"]
)
def test_a_run_with_a_damaged_manifest_is_replaced(new, folder, text):
    (folder / "run.json").write_text(text)
    with pytest.raises(InputError, match="is damaged"):
        backtest.load(folder)
    new.save(folder)
    assert is_new(folder)
    assert not (folder / "frictionless.parquet").exists()


def test_another_programs_run_json_is_not(new, folder, tmp_path):
    for place, text in [(folder, '{"job": 7}'), (tmp_path, "{")]:
        (place / "run.json").write_text(text)
        with pytest.raises(InputError, match=r"run\.json is not part of a fundsieve run"):
            new.save(place)
        assert (place / "run.json").read_text() == text


def test_a_missing_key_is_named_or_not_needed(folder):
    whole = (folder / "run.json").read_text(encoding="utf-8")
    keys = [(key,) for key in json.loads(whole)]
    keys += [(key, inner) for key in ("settings", "data") for inner in json.loads(whole)[key]]
    for *outer, last in keys:
        manifest = json.loads(whole)
        del (manifest[outer[0]] if outer else manifest)[last]
        (folder / "run.json").write_text(json.dumps(manifest))
        try:
            repr(backtest.load(folder))
            assert outer == ["settings"]
        except InputError as error:
            assert f"no key {'.'.join([*outer, last])!r}" in str(error)


def test_an_open_file_is_found_before_the_work(folder, monkeypatch, capsys):
    open_in_excel(monkeypatch, folder / "summary.csv")
    monkeypatch.setattr("backtest.io.inputs.load_inputs", lambda sources: pytest.fail("the work began"))
    assert fundsieve(*STUDY, folder) == 2
    assert f"{folder / 'summary.csv'}, which may be open" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"summary\.csv, which may be open"):
        ensure_replaceable(folder, "summary.csv", "sharpe")


@pytest.mark.parametrize("name", ["summary.csv", "frictionless.parquet"])
def test_a_file_opened_during_the_work_loses_neither_run(new, folder, monkeypatch, name):
    open_in_excel(monkeypatch, folder / name)
    with pytest.raises(InputError, match=f"{name}, which may be open .* saved whole in .*run-2"):
        new.save(folder)
    assert (is_new(folder), is_new(folder / "run-2")) == (False, True)
    assert not hidden(folder)


def test_any_other_output_is_saved_beside_an_open_file(tmp_path, monkeypatch):
    for name in ("a.xlsx", "a-2.xlsx"):
        (tmp_path / name).write_text("old")
    open_in_excel(monkeypatch, tmp_path / "a.xlsx")
    with (
        pytest.raises(InputError, match=r"a\.xlsx, which .*saved as .*a-3\.xlsx"),
        atomic_files(tmp_path) as staged,
    ):
        for name in ("a.xlsx", "b.png"):
            (staged / name).write_text("new")
    found = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert found == {"a.xlsx": "old", "a-2.xlsx": "old", "a-3.xlsx": "new", "b.png": "new"}


def test_files_are_staged_in_a_plain_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    ensure_writable(tmp_path)
    with atomic_file(tmp_path / "a.txt") as temporary:
        temporary.write_text("")
        assert stat.S_IMODE(temporary.parent.stat().st_mode) == stat.S_IMODE(
            (tmp_path / "plain").stat().st_mode
        )


def test_a_full_disk_is_called_so(new, folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match=r"No space left on device\. Free some space") as raised:
        new.save(folder)
    assert f"{folder / 'returns.csv'}:" in str(raised.value)
    assert not is_new(folder)
