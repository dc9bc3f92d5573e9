"""Hidden folders in which files are written before they move into place."""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from backtest.store.locks import locked

ROLLBACK = ".fundsieve-previous"
_STAGING = re.compile(r"\.fundsieve-[a-z0-9_]{8}")


def _is_staging(name: str) -> bool:
    return name != ROLLBACK and _STAGING.fullmatch(name) is not None


def _lock_of(staged: Path) -> Path:
    return staged.with_name(f"{staged.name}.lock")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A new folder inside this one, locked while it is in use and removed afterwards."""
    staged = folder / f".fundsieve-{secrets.token_hex(4)}"
    with locked(_lock_of(staged)):
        # Not by tempfile: on Windows its folders, and every file made in them, are for the owner only.
        staged.mkdir()
        try:
            yield staged
        finally:
            shutil.rmtree(staged, ignore_errors=True)


def clear_abandoned(folder: Path) -> None:
    """Remove the staging folders of killed processes, which are those that nobody has locked."""
    names = {path.name.removesuffix(".lock") for path in folder.glob(".fundsieve-*")}
    for name in filter(_is_staging, names):
        with locked(_lock_of(folder / name), wait=False) as abandoned:
            if abandoned:
                shutil.rmtree(folder / name, ignore_errors=True)


def destination(path: Path) -> Path:
    """Where a file that may be in a staging folder is meant to end up."""
    return Path(*(part for part in path.parts if not _is_staging(part)))
