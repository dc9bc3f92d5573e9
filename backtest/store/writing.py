"""Writing files whole, and keeping users' text inert."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.errors import InputError
from backtest.store.staging import clear_abandoned, destination, staging
from strategies.wording import aside

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def may_be_open(error: OSError) -> bool:
    """Windows refuses to move a file that Excel has open, and so does a Windows drive mounted elsewhere."""
    return isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)


def cannot_write(place: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space on that drive, or choose another place."
    else:
        remedy = "Choose another place."
    return InputError(f"Cannot write to {destination(place)}: {error.strerror or error}. {remedy}")


def cannot_replace(path: Path, error: OSError) -> str:
    return f"Cannot replace {path}, which may be open in another program ({error.strerror or error})."


def held_open(paths: Iterable[Path]) -> str | None:
    """A sentence on the first of these files that another program keeps from being replaced."""
    for path in paths:
        try:
            path.replace(path)  # changes nothing, yet is refused where a real move would be
        except OSError as error:
            if may_be_open(error) and path.is_file():
                return cannot_replace(path, error)
    return None


def ensure_closed(paths: Iterable[Path]) -> None:
    """Fail now, not after the work, if one of these files cannot be replaced."""
    if cause := held_open(paths):
        raise InputError(f"{cause} Close it, or choose another place{aside('out')}.")


def ensure_writable(folder: str | os.PathLike[str]) -> None:
    """Fail now, not after the work, if nothing can be written there. Clears what killed processes left."""
    place = nearest = Path(folder).expanduser().absolute()
    try:
        while not nearest.exists() and not nearest.is_symlink() and nearest != nearest.parent:
            nearest = nearest.parent
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {folder}: {nearest} is a file, not a folder. Choose another.")
        clear_abandoned(place)
        with staging(nearest):
            pass
    except OSError as error:
        raise cannot_write(Path(folder), error) from None


def has_column(table: Path, column: str) -> bool:
    with suppress(OSError), table.open(encoding="utf-8-sig", errors="replace") as file:
        return column in file.readline().strip().split(",")
    return False


def ensure_replaceable(folder: str | os.PathLike[str], table: str, column: str, *figures: str) -> None:
    """Refuse to write over a table that lacks our ``column``, or over figures that came without the table."""
    ensure_writable(folder)
    place = Path(folder).expanduser()
    found = [path for pattern in (table, *figures) for path in place.glob(pattern)]
    ensure_closed(found)
    if found and not has_column(place / table, column):
        raise InputError(
            f"{found[0]} was not written by fundsieve. Move it, or choose another folder{aside('out')}."
        )


def unused_name(path: Path) -> Path:
    """The first of report-2.xlsx, report-3.xlsx, … that is free."""
    return next(other for n in count(2) if not (other := path.with_stem(f"{path.stem}-{n}")).exists())


@contextmanager
def atomic_files(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives an empty folder, whose files move into ``folder`` only once the block has finished.

    A file whose namesake is open in another program is saved beside it, and the error says where.
    """
    place, refusals = Path(folder).expanduser(), []
    try:
        place.mkdir(parents=True, exist_ok=True)
        with staging(place) as staged:
            yield staged
            for new in sorted(staged.iterdir()):
                try:
                    new.replace(final := place / new.name)
                except OSError as error:
                    if not (may_be_open(error) and final.is_file()):
                        raise cannot_write(final, error) from None
                    new.replace(beside := unused_name(final))
                    refusals.append(f"{cannot_replace(final, error)} The new one is saved as {beside}.")
    except OSError as error:
        raise cannot_write(place, error) from None
    if refusals:
        raise InputError(" ".join(refusals))


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """``atomic_files`` for one file: gives the temporary path to write."""
    final = Path(path).expanduser()
    with atomic_files(final.parent) as staged:
        try:
            yield staged / final.name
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
