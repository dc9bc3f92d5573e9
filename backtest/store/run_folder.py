"""Replacing the run in a folder that may also hold other people's files.

The new files are written aside. Then the old ones move into a rollback folder, run.json first, and the new
ones move in, run.json last. Until that last move the previous run can be read, and restored, from the two
places; so even a killed process leaves one whole run.
"""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from backtest.errors import InputError
from backtest.store.writing import cannot_write, ensure_writable

MANIFEST = "run.json"
REPORTS = ("report.html", "report.xlsx")
_ROLLBACK = ".fundsieve-previous"
_INCOMING = "incoming.json"


def _interrupted(folder: Path) -> bool:
    return (folder / _ROLLBACK / _INCOMING).exists() and not (folder / MANIFEST).exists()


def locate(folder: Path, name: str) -> Path:
    """Where the folder's last whole run keeps this file."""
    kept = folder / _ROLLBACK / name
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


def _our_files(folder: Path) -> list[str]:
    names = [*REPORTS, *(path.name for path in folder.glob("tear-sheet-*.html"))]
    names = [name for name in names if is_our_report(folder / name)]
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if "fundsieve" in manifest["versions"]:
            names = [MANIFEST, *(name for name in manifest["files"] if Path(name).name == name), *names]
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return [name for name in names if (folder / name).is_file()]


def _settle(folder: Path) -> None:
    """Undo a swap that did not finish, or clear up after one that did."""
    rollback = folder / _ROLLBACK
    if _interrupted(folder):
        for name in json.loads((rollback / _INCOMING).read_text(encoding="utf-8")):
            (folder / name).unlink(missing_ok=True)
        for kept in sorted(rollback.iterdir(), key=lambda path: path.name == MANIFEST):
            if kept.name != _INCOMING:
                kept.replace(folder / kept.name)
    shutil.rmtree(rollback, ignore_errors=True)


def ensure_free(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot be written, or in which one of these names is somebody else's file."""
    ensure_writable(folder)
    _settle(folder)
    ours = _our_files(folder)
    for name in names:
        if name not in ours and (folder / name).exists():
            raise InputError(
                f"{folder / name} is not part of a fundsieve run, and saving here would overwrite it. "
                "Move it, or choose another folder (--out)."
            )


def _swap(folder: Path, staged: Path, keep: Collection[Path]) -> None:
    new = sorted((path.name for path in staged.iterdir()), key=lambda name: name == MANIFEST)
    ensure_free(folder, new)
    old = [name for name in _our_files(folder) if name in new or (folder / name).resolve() not in keep]
    rollback = folder / _ROLLBACK
    rollback.mkdir()
    try:
        (rollback / _INCOMING).write_text(
            json.dumps([name for name in new if name not in old]), encoding="utf-8"
        )
        for name in old:
            (folder / name).replace(rollback / name)
        for name in new:
            (staged / name).replace(folder / name)
    finally:
        _settle(folder)


@contextmanager
def replacing(folder: Path, *, keep: Collection[Path] = ()) -> Iterator[Path]:
    """Gives an empty folder, whose files then replace the run in ``folder``, and its reports but ``keep``."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fundsieve-", dir=folder) as staged:
            yield Path(staged)
            _swap(folder, Path(staged), keep)
    except OSError as error:
        raise cannot_write(folder, error) from None
