"""A source as a list of sheets. A file's kind is told from its first bytes, not from its name."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa

from backtest.config.sources import Reading
from backtest.errors import InputError, suggestion
from backtest.io import limits
from backtest.io.cells import workbook
from backtest.io.cells.delimited import split_text
from backtest.io.cells.grid import Grid, grid_of_cells, grid_of_frame
from backtest.io.cells.typed import Format, foreign_parser, format_of
from backtest.io.context import Context, Role


class ArrowTable(Protocol):
    """A polars or Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | ArrowTable

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_TABLE_SUFFIX = re.compile(
    r"(?:\.(?:[ct]sv|txt|dat|xls[xmb]?|ods|xml|parquet|feather|arrow|dta|sas7bdat|xpt|rdata|rd[as]|gz|zip))+$",
    re.I,
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass
class Sheet:
    """A sheet of a workbook, a file in a folder or an archive, or (with no name) the whole of a plain file."""

    name: str
    load: Callable[[Context], Grid]
    hidden: bool = False
    # The file that holds it, within a folder or an archive.
    member: str = ""

    def label(self, by_sheet: bool) -> str:
        own = self.name.removeprefix(self.member).removeprefix("/")
        generic = re.fullmatch(r"(?i)(?:sheet|tabelle|feuil|hoja) ?1|", own)
        return own if by_sheet and not (generic and self.member) else stem(self.member)


@dataclass
class File:
    name: str
    # The name and SHA-256 of each file on disk.
    hashes: list[dict[str, str]]
    sheets: list[Sheet]
    path: str = ""


def stem(name: str) -> str:
    return _TABLE_SUFFIX.sub("", PurePosixPath(name).name)


def open_source(source: Source, role: Role, reading: Reading) -> File:
    if not isinstance(source, str | os.PathLike):
        frame = _as_frame(source)
        return File("DataFrame", [], [Sheet("", lambda _: grid_of_frame(frame))])
    path = Path(source).expanduser()
    if not path.is_dir():
        data = read_bytes(path)
        return File(
            path.name,
            [hashed(path, data)],
            _sheets(data, Context(path.name, role, reading), depth=0),
            str(path.absolute()),
        )
    if not (members := files_in(path)):
        raise InputError(f"{path} is a folder with no CSV file, workbook or other table in it. Name a file.")
    limits.check_size(str(path), sum(each.stat().st_size for each in members))
    files = [open_source(member, role, reading) for member in members]
    sheets = [_within(file.name, sheet) for file in files for sheet in file.sheets]
    return File(
        path.resolve().name, [each for file in files for each in file.hashes], sheets, str(path.absolute())
    )


def hashed(path: Path, data: bytes) -> dict[str, str]:
    return {"name": path.name, "sha256": hashlib.sha256(data).hexdigest()}


def files_in(folder: Path) -> list[Path]:
    try:
        return sorted(each for each in folder.iterdir() if each.is_file() and _may_be_a_table(each.name))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from None


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if hasattr(source, "to_frame") and not isinstance(source, pd.Index):
        return _as_frame(source.to_frame())
    if hasattr(source, "collect_schema") and hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "__arrow_c_stream__"):
        try:
            return pa.table(source).to_pandas(date_as_object=False)
        except (pa.ArrowException, ValueError, TypeError) as error:
            if hasattr(source, "to_dict"):  # polars has types that Arrow lacks
                return pd.DataFrame(source.to_dict(as_series=False))
            raise InputError(
                f"This table cannot be read ({error}). Keep only dates, text and numbers."
            ) from None
    raise InputError(
        f"Expected the path of a file, or a pandas or polars DataFrame; got a {type(source).__name__}."
    )


def _may_be_a_table(name: str) -> bool:
    """Not Excel's lock files, nor what macOS adds."""
    member = PurePosixPath(name)
    return not member.name.startswith((".", "~$")) and (not member.suffix or bool(_TABLE_SUFFIX.search(name)))


def _within(member: str, sheet: Sheet) -> Sheet:
    name = f"{member}/{sheet.name}" if sheet.name else member
    return replace(sheet, name=name, member=f"{member}/{sheet.member}" if sheet.member else member)


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(path.name, path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe or a device has no size to check beforehand.
            return stream.read() if path.is_file() else _read_capped(stream, path.name, limits.MAX_BYTES)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) if beside else ""
        raise InputError(
            f"There is no file {path}. {hint if hint.startswith('Did') else 'Check the path.'}"
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None


def _read_capped(stream: Any, name: str, packed: int) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(2**24):
        size += len(piece)
        limits.check_unpacked(name, packed, size)
        pieces.append(piece)
    return b"".join(pieces)


def _sheets(data: bytes, context: Context, depth: int) -> list[Sheet]:
    if depth > 2:
        raise context.refusal("archives are nested too deep. Unpack it first.")
    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, data):
                unpacked = _read_capped(opener(io.BytesIO(data)), context.name, len(data))
                return _sheets(unpacked, context, depth + 1)
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _zip_sheets(data, context, depth)
    except InputError:
        raise
    except _DAMAGE as error:
        raise context.refusal(f"the file is damaged or cut short ({error}). Get it again.") from None
    if data.startswith(_OLD_EXCEL):
        return _workbook_sheets(data, context)
    if workbook.is_xml_workbook(data):
        with foreign_parser("XML workbook", context):
            return _sheets_of_cells(workbook.xml_sheets(data, context))
    if typed := format_of(data):
        with foreign_parser(f"{typed.name} file", context):
            frames = typed.read(data, context)
        return [
            Sheet(name, partial(_typed_grid, frame, typed, context.notes)) for name, frame in frames.items()
        ]
    return [Sheet("", partial(split_text, data))]


def _typed_grid(frame: pd.DataFrame, typed: Format, notes: list[str], context: Context) -> Grid:
    context.notes += notes
    limits.check_count(context.name, frame.size, limits.MAX_CELLS, "cells")
    context.day_zero = typed.day_zero
    with foreign_parser(f"{typed.name} file", context):
        return grid_of_frame(frame)


def _sheets_of_cells(sheets: dict[str, workbook.Rows]) -> list[Sheet]:
    if not sheets:
        raise ValueError("it has no worksheet")
    return [Sheet(name, partial(lambda rows, _: grid_of_cells(rows), rows)) for name, rows in sheets.items()]


def _zip_sheets(data: bytes, context: Context, depth: int) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked(context.name, len(data), sum(entry.file_size for entry in archive.infolist()))
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
        return _workbook_sheets(data, context)
    sheets = []
    for entry in archive.infolist():
        if entry.is_dir() or not _may_be_a_table(entry.filename):
            continue
        if entry.flag_bits & 1:
            raise context.refusal("the archive has a password. Unpack it first.")
        sheets += [
            _within(entry.filename, inner) for inner in _sheets(archive.read(entry), context, depth + 1)
        ]
    if not sheets:
        raise context.refusal("the archive holds no CSV, workbook or Parquet file. Check the download.")
    return sheets


def _workbook_sheets(data: bytes, context: Context) -> list[Sheet]:
    try:
        book = workbook.Workbook(data, context)
    except InputError:
        with suppress(InputError), foreign_parser("workbook", context):
            return _sheets_of_cells(workbook.xls_sheets(data, context))
        raise
    if not book.names:
        raise context.refusal("the workbook has no worksheet. Export it again.")
    return [Sheet(name, partial(book.grid, name), name in book.hidden) for name in book.names]
