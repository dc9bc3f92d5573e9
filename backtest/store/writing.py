"""Writing files whole, and keeping users' text inert."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def cannot_write(place: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {place}: {error.strerror or error}. Choose another place, or close the program "
        "that has the file open."
    )


def ensure_writable(folder: str | os.PathLike[str]) -> None:
    """Fail now, not after the work, if nothing can be written there. Leaves nothing behind."""
    nearest = Path(folder).expanduser().absolute()
    try:
        while not nearest.exists() and not nearest.is_symlink() and nearest != nearest.parent:
            nearest = nearest.parent
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {folder}: {nearest} is a file, not a folder. Choose another.")
        Path(tempfile.mkdtemp(prefix=".fundsieve-", dir=nearest)).rmdir()
    except OSError as error:
        raise cannot_write(Path(folder), error) from None


def ensure_replaceable(folder: str | os.PathLike[str], table: str, column: str, *figures: str) -> None:
    """Refuse to write over a table that lacks our ``column``, or over figures that came without the table."""
    ensure_writable(folder)
    place = Path(folder).expanduser()
    with suppress(OSError), (place / table).open(encoding="utf-8-sig", errors="replace") as file:
        if column in file.readline().strip().split(","):
            return
    for path in (found for pattern in (table, *figures) for found in place.glob(pattern)):
        raise InputError(f"{path} was not written by fundsieve. Move it, or choose another folder (--out).")


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a temporary path, which replaces ``path`` only once the block has finished."""
    final = Path(path).expanduser()
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fundsieve-", dir=final.parent) as folder:
            yield Path(folder, final.name)
            Path(folder, final.name).replace(final)
    except OSError as error:
        raise cannot_write(final, error) from None


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    safe = frame.rename(columns=inert)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            safe[name] = safe[name].map(inert)
    content = safe.to_csv(index=False, lineterminator="\r\n")
    with atomic_file(path) as temporary:
        # Excel reads UTF-8 only behind a byte-order mark.
        temporary.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))
