"""Reading and checking a saved run's run.json."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from backtest.errors import InputError
from backtest.store.tables import FORMAT_VERSION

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
