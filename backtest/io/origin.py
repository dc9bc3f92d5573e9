"""Where a table came from, so that a study file can name its files and read them the same way."""

import json
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.io.cells.files import Source, files_in, hashed, read_bytes
from backtest.io.cells.typed import foreign_parser, parquet_frames
from backtest.io.context import Choice, Context
from backtest.io.search import Readings
from strategies.wording import OWN_FLAGS

Data = TypeVar("Data", pd.DataFrame, pd.Series)
_SEVERAL_FILES = ("returns", "factors")


def from_sources(
    role: str, sources: Sequence[Source], reading_for: Readings, extract: Callable[[], Data], **keys: Any
) -> Data:
    """The table that ``extract`` gives, with its files, their options, and the other ``keys`` that shaped it."""
    paths = [Path(source).expanduser() for source in sources if isinstance(source, str | os.PathLike)]
    if len(paths) < len(sources) or (len(paths) > 1 and role not in _SEVERAL_FILES):
        return extract()
    options, keys = [_given(vars(reading_for(source))) for source in sources], _given(keys)
    saved = _as_saved(paths[0], role) if len(paths) == 1 and not (options[0] or keys) else None
    data = extract() if saved is None else saved
    data.attrs["fundsieve"]["origin"] = {
        "role": role,
        # A name that is no file, such as ff3, is a download.
        "paths": [str(path.absolute() if path.exists() else path) for path in paths],
        "options": options,
        "keys": keys,
        "state": _state(data, paths),
    }
    return data


def _as_saved(path: Path, role: str) -> Any:
    """A table that ``Study.save`` wrote is as the study used it, so nothing is inferred."""
    if path.suffix != ".parquet" or not path.is_file():
        return None
    import pyarrow.parquet as pq

    try:
        marks = json.loads(pq.read_schema(path).metadata[b"PANDAS_ATTRS"])["fundsieve"]
        marks.pop("as_used")
    except (OSError, ValueError, LookupError, TypeError, AttributeError, NotImplementedError):
        return None
    data, context = read_bytes(path), Context(path.name, "returns", Reading())
    with foreign_parser("Parquet file", context):
        [frame] = parquet_frames(data, context).values()
    table = frame.iloc[:, 0] if role == "benchmark" else frame
    table.attrs = {
        "fundsieve": {"simulated": False} | marks | {"files": [hashed(path, data)], "inferred": []}
    }
    return table


def beside(returns: pd.DataFrame, data: pd.DataFrame, role: str, **keys: Any) -> None:
    """Note that the table comes from the files of these returns."""
    origin = {"role": role, "paths": [], "options": [], "keys": _given(keys), "state": _state(data, [])}
    data.attrs["fundsieve"]["origin"] = origin | {"beside": returns.attrs["fundsieve"]["origin"]["state"]}


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value for name, value in options.items() if value
    }


def _state(data: pd.DataFrame | pd.Series, paths: Sequence[Path]) -> int:
    """A checksum that moves when the table is edited, or one of its files."""
    frame = pd.DataFrame(data)
    cells = frame.to_numpy()
    files = [
        file.stat()
        for path in paths
        for file in (files_in(path) if path.is_dir() else [path])
        if file.is_file()
    ]
    labels = frame.index.astype(str).tolist(), frame.columns.tolist()
    around = repr((labels, [(file.st_size, file.st_mtime_ns) for file in files]))
    content = np.ascontiguousarray(cells).data if cells.dtype.kind == "f" else ascii(cells.tolist()).encode()
    return zlib.crc32(content, zlib.crc32(around.encode("utf-8", "replace")))


def _origin(table: Any, role: str) -> dict[str, Any] | None:
    origin = getattr(table, "attrs", {}).get("fundsieve", {}).get("origin")
    if (
        origin
        and origin["role"] == role
        and origin["state"] == _state(table, list(map(Path, origin["paths"])))
    ):
        return origin
    return None


def study_keys(tables: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The study-file keys that read these tables, by role, again; and the roles of the tables that none would.

    Those were not read from files, or they or their files have changed since.
    """
    origins = {role: _origin(table, role) for role, table in tables.items() if table is not None}
    keys: dict[str, Any] = {}
    entries, others = [], []
    for role, origin in origins.items():
        if origin is None or not (origin["paths"] or _is_beside(origin, origins.get("returns"))):
            others.append(role)
            continue
        paths, options = origin["paths"], origin["options"]
        keys |= origin["keys"]
        if paths:
            keys[role] = paths if len(paths) > 1 else paths[0]
        if role == "returns" and all(own == options[0] for own in options):
            keys |= options[0]
        else:
            entries += [
                _file_option(_target(path, role, paths), name, value)
                for path, own in zip(paths, options, strict=True)
                for name, value in own.items()
            ]
    return keys | ({"file_option": entries} if entries else {}), others


def _is_beside(origin: dict[str, Any], of_returns: dict[str, Any] | None) -> bool:
    return of_returns is not None and origin["beside"] == of_returns["state"]


def reading_keys(
    role: str, option: str, value: Any, path: str = "", paths: Sequence[str] = ()
) -> dict[str, Any]:
    """The study-file keys that set a reading option, such as one that an `InputError` mentions.

    Args:
        role: Whose files it is for: `"returns"`, `"factors"`, `"aum"`, `"funds"`, `"benchmark"` or `"fx"`.
        option: A keyword of that role's reader.
        value: What to set it to.
        path: The one file that it is for, if the role has several.
        paths: All the files of the role, in that case.

    Returns:
        One key. If that is `file_option`, add its entry after those that the study has.

    Examples:
        >>> fundsieve.reading_keys("benchmark", "units", "prices")
        {'file_option': ['benchmark:units=prices']}
    """
    target = _target(path, role, paths)
    own = OWN_FLAGS.get((role, option), option if role == "returns" else None)
    if own and (target == role or own in ("rf_column", "rf_units", "aum_units")):
        return {own: value}
    return {"file_option": [_file_option(target, option, value)]}


def _target(path: str, role: str, paths: Sequence[str]) -> str:
    """How ``file_option`` names one of a role's files: by the role if it has no other, or the end of its path."""
    if len(set(paths)) <= 1:
        return role
    parts, rivals = Path(path).parts, [Path(other).parts for other in paths if other != path]
    depth = 1
    while depth < len(parts) and any(other[-depth:] == parts[-depth:] for other in rivals):
        depth += 1
    return Path(*parts[-depth:]).as_posix()


def _file_option(target: str, name: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        value = ",".join(f'"{each}"' if "," in each else each for each in value)
    return f"{target}:{name.replace('_', '-')}={value}"


@dataclass(frozen=True)
class FileReading:
    """How one file, folder or archive was read.

    Attributes:
        role: `"returns"`, `"factors"`, `"aum"`, `"funds"`, `"benchmark"` or `"fx"`.
        name: The file's name.
        path: Its whole path, or `""` for a DataFrame.
        choices: A `Choice` for each reading option that mattered, such as `sheet`, `value_column` and `units`.
        corner: The first rows and columns of its first table, as written.
        left_out: The reason for each series or sheet that is not used, by name.

    Examples:
        >>> [file] = fundsieve.Study.read(returns="data/simulated_funds.csv").check().files
        >>> file.keys_for("units", "percent")
        {'units': 'percent'}
    """

    role: str
    name: str
    path: str
    choices: dict[str, Choice]
    corner: list[list[str]]
    left_out: dict[str, str]
    _paths_of_role: Sequence[str] = field(default=(), repr=False)

    def keys_for(self, option: str, value: Any) -> dict[str, Any]:
        """The study-file keys that give this file a reading option.

        Args:
            option: Its name, as in `choices`.
            value: What to set it to.

        Returns:
            One key, as from `reading_keys`.
        """
        return reading_keys(self.role, option, value, self.path, self._paths_of_role)


def file_readings(role: str, table: Any) -> list[FileReading]:
    """An option applies to a whole file, so it has a value only if all the file's tables agree on it."""
    by_path: dict[str, list[dict[str, Any]]] = {}
    for record in map(json.loads, getattr(table, "attrs", {}).get("fundsieve", {}).get("readings", [])):
        by_path.setdefault(record["path"], []).append(record)
    files = []
    for path, records in by_path.items():
        choices = {}
        for option in dict.fromkeys(option for record in records for option in record["choices"]):
            own = [Choice(*record["choices"][option]) for record in records if option in record["choices"]]
            agree = len(own) == len(records) and all(choice.value == own[0].value for choice in own)
            least_sure = max(own, key=lambda choice: choice.basis == "assumed")
            among = list(dict.fromkeys(value for choice in own for value in choice.among))
            choices[option] = least_sure._replace(value=own[0].value if agree else None, among=among)
        left_out = {name: why for record in records for name, why in record["left_out"].items()}
        files.append(
            FileReading(
                role, records[0]["name"], path, choices, records[0]["corner"], left_out, list(by_path)
            )
        )
    return files
