"""A TOML study file: the flags of any command, as keys."""

import sys
import tomllib
from collections.abc import Mapping
from dataclasses import Field
from pathlib import Path
from typing import Any

from backtest.config.method_files import methods_beside
from backtest.config.options import parsed
from backtest.errors import InputError, suggestion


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
    return str(folder / Path(value).expanduser())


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
        given[name] = _resolved(path.parent, name, value) if metadata["metavar"] in ("FILE", "DIR") else value
        try:
            parsed(name, metadata["parse"], given[name])
        except InputError as error:
            raise InputError(f"In the study file {path}: {error}") from None
    for table in (each for each in (given, given.get("sweep")) if isinstance(each, dict)):
        for name in {"method", "methods", "weights"} & set(table):
            table[name] = methods_beside(path.parent, table[name])
    sys.path.append(str(path.parent.resolve()))
    return given
