"""Replacing the run in a folder that may also hold other people's files.

The new files are written aside. Then the old ones move into a rollback folder, run.json first, and the new
ones move in, run.json last. Until that last move the previous run can be read, and restored, from the two
places; so even a killed process leaves one whole run. A lock keeps a second process from taking a swap under
way for one that was killed.
"""

import json
import os
import shutil
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from backtest.errors import InputError, aside
from backtest.store.locks import locked
from backtest.store.staging import ROLLBACK, staging
from backtest.store.tables import ADDED_LATER
from backtest.store.writing import (
    cannot_replace,
    cannot_write,
    ensure_closed,
    ensure_writable,
    has_column,
    held_open,
    may_be_open,
    unused_name,
)

MANIFEST = "run.json"
REPORTS = ("report.html", "report.xlsx")
ALWAYS_SAVED = (
    MANIFEST,
    "returns.parquet",
    "returns.csv",
    "holdings.parquet",
    "trades.parquet",
    *(f"{name}.parquet" for name in ADDED_LATER),
    "factors.parquet",
    "summary.csv",
)
_OTHER_PAGES = ("tear-sheet-*.html", "fund-*.html")
_INCOMING = "incoming.json"


def undisturbed(folder: Path) -> AbstractContextManager[bool]:
    """Wait for any swap under way in the folder, and keep others from starting."""
    return locked(folder / ".fundsieve.lock")


def _interrupted(folder: Path) -> bool:
    return (folder / ROLLBACK / _INCOMING).exists() and not (folder / MANIFEST).exists()


def locate(folder: Path, name: str) -> Path:
    """Where the folder's last whole run keeps this file."""
    kept = folder / ROLLBACK / name
    return kept if _interrupted(folder) and kept.exists() else folder / name


def is_our_report(path: Path) -> bool:
    try:
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as workbook:
                return b">fundsieve<" in workbook.read("docProps/core.xml")
        with path.open("rb") as page:
            return b'name="generator" content="fundsieve' in page.read(2048)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _run_files(folder: Path) -> list[str]:
    """Those that run.json lists. If it is damaged, the usual ones, provided that the tables are ours."""
    manifest = None
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if "fundsieve" in manifest["versions"] and "returns.parquet" in manifest["files"]:
            return [MANIFEST, *(name for name in manifest["files"] if Path(name).name == name)]
    is_foreign = (
        isinstance(manifest, dict) and manifest and not {"format_version", "versions"} & manifest.keys()
    )
    has_our_tables = has_column(folder / "summary.csv", "months_in_cash") and (folder / MANIFEST).exists()
    # Not benchmark.parquet: with no list to go by, that may be the user's own.
    return [*ALWAYS_SAVED, "frictionless.parquet"] if has_our_tables and not is_foreign else []


def _our_files(folder: Path) -> list[str]:
    reports = [*REPORTS, *(path.name for pattern in _OTHER_PAGES for path in folder.glob(pattern))]
    names = [*_run_files(folder), *(name for name in reports if is_our_report(folder / name))]
    return [name for name in names if (folder / name).is_file()]


def _settle(folder: Path) -> None:
    """Undo a swap that did not finish, or clear up after one that did."""
    rollback = folder / ROLLBACK
    if _interrupted(folder):
        # The list is empty only if the process was killed as it wrote it, before anything had moved.
        for name in json.loads((rollback / _INCOMING).read_text(encoding="utf-8") or "[]"):
            (folder / name).unlink(missing_ok=True)
        for kept in sorted(rollback.iterdir(), key=lambda path: path.name == MANIFEST):
            if kept.name != _INCOMING:
                kept.replace(folder / kept.name)
    shutil.rmtree(rollback, ignore_errors=True)


def _replaceable(folder: Path, names: Iterable[str]) -> list[str]:
    """The previous run's files, if none of these names is somebody else's. The caller holds the lock."""
    _settle(folder)
    ours = _our_files(folder)
    for name in names:
        if name not in ours and (folder / name).exists():
            raise InputError(
                f"{folder / name} is not part of a fundsieve run, and saving here would overwrite it. "
                f"Move it, or choose another folder{aside('out')}."
            )
    return ours


def ensure_free(folder: Path, names: Collection[str], *, closed: bool = False) -> None:
    """Refuse a folder that cannot be written, or in which one of these names is somebody else's file.

    With ``closed``, also one whose run is open in another program.
    """
    ensure_writable(folder)
    try:
        with undisturbed(folder):
            if closed:
                ensure_closed(folder / name for name in names)  # first: an open file may be unreadable too
            ours = _replaceable(folder, names)
            if closed:
                ensure_closed(folder / name for name in ours)
    except OSError as error:
        raise cannot_write(folder, error) from None


def check_folder(folder: str | os.PathLike[str], *, report: bool = False, benchmark: bool = False) -> None:
    """Raise an `InputError` now, before the work, if `Result.save` could not write to this folder.

    That is so if it cannot be written to, if a file that would be replaced is not fundsieve's, or if one is
    open in another program.

    Args:
        folder: It need not exist yet.
        report: The reports will be saved too.
        benchmark: The run will have a benchmark.

    Examples:
        >>> fundsieve.check_folder("out", report=True)
    """
    names = ALWAYS_SAVED + REPORTS * report + ("benchmark.parquet",) * benchmark
    ensure_free(Path(folder).expanduser(), names, closed=True)


def check_file(path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Raise an `InputError` now, before the work, if a page or a workbook should not be written to this path.

    Args:
        path: A file that is open in another program is refused.
        overwrite: Accept a file that fundsieve did not write.

    Examples:
        >>> fundsieve.check_file("out/paper.html")
    """
    place = Path(path).expanduser()
    ensure_closed([place])  # first: an open file may be unreadable too
    if not overwrite and place.exists() and not is_our_report(place):
        raise InputError(
            f"{place} was not written by fundsieve. Move it, or choose another place{aside('out')}."
        )


def _set_aside(staged: Path, cause: str) -> InputError:
    """Keep a run that cannot take the previous one's place."""
    staged.replace(beside := unused_name(staged.parent / "run"))
    return InputError(f"{cause} The previous run is unchanged, and the new one is saved whole in {beside}.")


def _swap(folder: Path, staged: Path, keep: Collection[Path]) -> None:
    new = sorted((path.name for path in staged.iterdir()), key=lambda name: name == MANIFEST)
    if cause := held_open(folder / name for name in new):
        raise _set_aside(staged, cause)
    old = [name for name in _replaceable(folder, new) if name in new or (folder / name).resolve() not in keep]
    rollback = folder / ROLLBACK
    rollback.mkdir()
    try:
        (rollback / _INCOMING).write_text(
            json.dumps([name for name in new if name not in old]), encoding="utf-8"
        )
        for name in old:
            try:
                (folder / name).replace(rollback / name)
            except OSError as error:
                if may_be_open(error):
                    raise _set_aside(staged, cannot_replace(folder / name, error)) from None
                raise
        for name in new:
            (staged / name).replace(folder / name)
    finally:
        _settle(folder)


@contextmanager
def replacing(folder: Path, *, keep: Collection[Path] = ()) -> Iterator[Path]:
    """Gives an empty folder, whose files then replace the run in ``folder``, and its reports but ``keep``."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with staging(folder) as staged:
            yield staged
            with undisturbed(folder):
                _swap(folder, staged, keep)
    except OSError as error:
        raise cannot_write(folder, error) from None
