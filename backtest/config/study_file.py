"""A TOML study file: the flags of any command, as keys."""

import os
import sys
import tomllib
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from backtest.config.method_files import is_file_reference, methods_beside
from backtest.config.options import parsed
from backtest.config.sources import Sources
from backtest.errors import InputError, suggestion

_PATH_KEYS = {"holdings", "book", "out"} | {
    each.name for each in fields(Sources) if each.metadata["metavar"] == "FILE"
}
_LEVELS_UP = 2


def _document(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        return tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise InputError(f"Cannot read the study file {path}: {error.strerror}. Check its name.") from None
    except UnicodeDecodeError:
        raise InputError(f"The study file {path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"The study file {path} is not valid TOML: {error}. Put text and months in quotes, as in "
            'start = "2010-01", and Windows paths in single quotes.'
        ) from None


def _beside(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(folder, item) for item in value]
    if not isinstance(value, str) or not value:
        return value
    if any(mark in value for mark in "\b\t\n\f\r"):
        raise InputError(
            f"the path {value!r} holds a control character: within double quotes, TOML takes a backslash and the "
            "letter after it for one. Put the path in single quotes, or write it with forward slashes."
        )
    path = folder / Path(value).expanduser()
    # A study file that was written on Windows also opens elsewhere.
    return str(path if path.exists() else folder / Path(value.replace("\\", "/")).expanduser())


def _resolved(folder: Path, name: str, value: Any) -> Any:
    if name != "factors":
        return _beside(folder, value)
    # A bare word such as ff3 names a download, unless there is such a file.
    sources = value if isinstance(value, list) else [value]
    return [
        item
        if isinstance(item, str) and item.isalnum() and not (folder / item).exists()
        else _beside(folder, item)
        for item in sources
    ]


def read_study_file(path: Path, known: Mapping[str, Field[Any]]) -> dict[str, Any]:
    """Checked keys and values. Paths, and modules of users' methods, are found from the file's own folder."""
    given: dict[str, Any] = {}
    for key, value in _document(path).items():
        name = key.replace("-", "_")
        if name not in known:
            advice = suggestion(name, known)
            if isinstance(value, dict) and "Did you mean" not in advice:
                advice = "Keys stand at the top of the file; the only table is [sweep]."
            raise InputError(f"Unknown key {key!r} in the study file {path}. {advice}")
        if name in given:
            raise InputError(f"The study file {path} gives {name} twice. Keep one.")
        metadata = known[name].metadata
        try:
            given[name] = (
                _resolved(path.parent, name, value) if metadata["metavar"] in ("FILE", "DIR") else value
            )
            parsed(name, metadata["parse"], given[name])
        except InputError as error:
            raise InputError(f"In the study file {path}: {error}") from None
    for table in (each for each in (given, given.get("sweep")) if isinstance(each, dict)):
        for name in {"method", "methods", "weights"} & set(table):
            table[name] = methods_beside(path.parent, table[name])
    sys.path.append(str(path.parent.resolve()))
    return given


def _from_folder(folder: Path, name: str) -> str:
    """A relative path, if the file is in or near the folder, so that the two can be moved together."""
    path = Path(name).expanduser()
    path = path.parent.resolve() / path.name  # a link, such as latest.csv, stays one
    near = any(path.is_relative_to(above) for above in (folder, *folder.parents[:-1][:_LEVELS_UP]))
    return (Path(os.path.relpath(path, folder)) if near else path).as_posix()


def _written(folder: Path, name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _written(folder, key, each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_written(folder, name, each) for each in value]
    if is_file_reference(value):
        file, _, method = value.rpartition(":")
        return f"{_from_folder(folder, file)}:{method}"
    is_download = name == "factors" and str(value).isalnum() and not Path(value).exists()
    if isinstance(value, os.PathLike) or (name in _PATH_KEYS and not is_download):
        return _from_folder(folder, os.fspath(value))
    return value


def write_study_file(path: Path, keys: Mapping[str, Any]) -> None:
    """What ``read_study_file`` reads back. A key whose value is None is left out, and a mapping is a table."""
    import tomli_w

    path = Path(path).expanduser()
    try:
        text = tomli_w.dumps(_written(path.parent.resolve(), "", keys))
    except TypeError as error:
        raise InputError(f"A study file holds only text, numbers and lists of them. {error}.") from None
    staged = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        staged.write_text(text, encoding="utf-8")
        staged.replace(path)
    except OSError as error:
        with suppress(OSError):
            staged.unlink()
        raise InputError(
            f"Cannot write the study file {path}: {error.strerror}. Choose another place."
        ) from None
