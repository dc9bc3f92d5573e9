"""A saved run, format 1."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.errors import InputError
from backtest.store.run_folder import ALWAYS_SAVED, MANIFEST, ensure_free, locate, replacing, undisturbed
from backtest.store.tables import ADDED_LATER, FORMAT_VERSION, RunTables
from backtest.store.writing import write_csv

# What every release has written, and readers therefore rely on. A list shows the shape of its entries.
_SHAPE: dict[str, Any] = {
    "format_version": int,
    "settings": {"window": int, "lag": int, "start": str, "end": str, "methods": [str], "levels": [float]},
    "methods": [{"name": str}],
    "terms": dict,
    "versions": {"fundsieve": object},
    "simulated": bool,
    "inputs": [{"role": str, "name": str, "sha256": str}],
    "inferred": [str],
    "screens": [dict],
    "look_ahead": bool,
    "warnings": [str],
    "data": {"n_funds": int, "first_month": str, "last_month": str, "factors": list, "risk_free": str},
    "serial_correlation": object,
    "files": dict,
}


def _by_month_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Months as text in a first column, under a name that no factor has."""
    label = "month"
    while label in frame.columns:
        label += "_"
    return frame.set_axis(frame.index.astype(str)).reset_index(names=label)


def _by_month_period(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.iloc[:, 1:].set_axis(pd.PeriodIndex(frame.iloc[:, 0].tolist(), freq="M"))


def _write_parquet(parts: Iterable[pd.DataFrame], path: Path) -> None:
    tables = (pa.Table.from_pandas(part, preserve_index=False, nthreads=1) for part in parts)
    first = next(tables)
    # Dictionaries and statistics of floats that never repeat would take most of the time.
    repeating = [field.name for field in first.schema if field.type != pa.float64() or field.name == "level"]
    # With no schema stored, categories read back as plain text.
    options = {"use_dictionary": repeating, "write_statistics": False, "store_schema": False}
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema, **options) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _written(write: Callable[[Any, Path], None], table: Any, path: Path) -> tuple[str, str]:
    """The file's name and hash, once it is written."""
    write(table, path)
    pa.default_memory_pool().release_unused()
    with path.open("rb") as file:
        return path.name, hashlib.file_digest(file, "sha256").hexdigest()


def save(
    result: RunTables,
    folder: str | os.PathLike[str],
    also: Callable[[Path], None] | None = None,
    keep: Collection[Path] = (),
) -> None:
    """``also`` writes further files (the reports) that are to appear together with the run.

    The earlier run's reports go with it, except those in ``keep``.
    """
    place = Path(folder).expanduser()
    ensure_free(place, ALWAYS_SAVED)
    tables = {
        **{name: result._parts(name) for name in result._large},
        "returns": [result.returns],
        "factors": [_by_month_text(result.factors)],
    }
    if result.frictionless is not None:
        tables["frictionless"] = [result.frictionless]
    if result.benchmark is not None:
        tables["benchmark"] = [_by_month_text(result.benchmark.to_frame())]
    with replacing(place, keep=keep) as staged:
        # Arrow and hashlib release the GIL, so the tables are written while the reports are made.
        with ThreadPoolExecutor(1 if also else 2) as pool:
            writes = [
                pool.submit(_written, _write_parquet, table, staged / f"{name}.parquet")
                for name, table in tables.items()
            ]
            texts = {"returns.csv": result.returns, "summary.csv": result.summary()}
            files = dict(_written(write_csv, table, staged / name) for name, table in texts.items())
            info = result.info
            if also is not None:
                also(staged)
            files.update(write.result() for write in writes)
        manifest = json.dumps({**info, "files": dict(sorted(files.items()))}, indent=2, ensure_ascii=False)
        (staged / MANIFEST).write_text(manifest + "\n", encoding="utf-8")


def _faults(value: Any, shape: Any, key: str) -> Iterator[str]:
    kind: Any = shape if isinstance(shape, type) else type(shape)
    if not isinstance(value, kind):
        yield f"{key!r} has a value of the wrong kind"
    elif isinstance(shape, list):
        for entry in value:
            yield from _faults(entry, shape[0], key)
    elif isinstance(shape, dict):
        for name, inner in shape.items():
            path = f"{key}.{name}" if key else name
            yield from _faults(value[name], inner, path) if name in value else [f"it has no key {path!r}"]


def read_manifest(path: Path) -> dict[str, Any]:
    def damaged(fault: str) -> InputError:
        return InputError(f"{path} is damaged, or is not fundsieve's: {fault}. Restore it or repeat the run.")

    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(
            f"{path.parent} holds no saved run: {path.name}: {error.strerror}. Name the folder that a run was "
            "saved to."
        ) from None
    except (ValueError, RecursionError):
        manifest = None
    if not isinstance(manifest, dict):
        raise damaged("it is not a whole JSON object")
    if isinstance(version := manifest.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this release reads formats up to {FORMAT_VERSION}. "
            "Upgrade fundsieve."
        )
    if fault := next(_faults(manifest, _SHAPE, ""), None):
        raise damaged(fault)
    return manifest


def _row_groups(content: bytes) -> Iterator[pd.DataFrame]:
    file = pq.ParquetFile(pa.BufferReader(content))
    for group in range(file.num_row_groups):
        yield file.read_row_group(group).to_pandas()


def read_run(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The keywords of ``RunTables``. Large tables are checked now, and unpacked when they are wanted."""
    place = Path(folder).expanduser()
    try:
        return _read(place)
    except (InputError, FileNotFoundError):
        with undisturbed(place):  # another process may have been replacing the run
            return _read(place)


def _read(place: Path) -> dict[str, Any]:
    info = read_manifest(locate(place, MANIFEST))
    files = info.pop("files")

    def content(name: str) -> bytes:
        path = locate(place, f"{name}.parquet")
        found = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(found).hexdigest() != files.get(path.name):
            raise InputError(
                f"{path} is missing, or has changed since the run was saved. Restore it or repeat the run."
            )
        return found

    def table(name: str) -> pd.DataFrame:
        return pd.concat(_row_groups(content(name)), ignore_index=True)

    def has(name: str) -> bool:
        return f"{name}.parquet" in files

    return {
        "returns": table("returns"),
        "frictionless": table("frictionless") if has("frictionless") else None,
        "factors": _by_month_period(table("factors")),
        "benchmark": _by_month_period(table("benchmark")).iloc[:, 0] if has("benchmark") else None,
        "info": info,
        **{name: partial(_row_groups, content(name)) for name in ("holdings", "trades")},
        **{name: partial(_row_groups, content(name)) for name in ADDED_LATER if has(name)},
    }
