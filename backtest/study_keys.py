"""A study as the keys of a file. They are the options of every command, since one file may serve them all."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from backtest.config.grid import Grid
from backtest.config.method_lookup import resolve_methods
from backtest.config.output import ExperimentFolders, RunOutput
from backtest.config.settings import Execution, SelectSettings, Settings
from backtest.config.sources import Sources
from backtest.config.study_file import write_study_file
from backtest.errors import InputError
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.simulation.designs import Design, Experiment
from backtest.io.inputs import Inputs
from backtest.io.origin import study_keys
from backtest.store.writing import atomic_files, unused_name
from strategies.own_method import state_of
from strategies.registry import METHODS

_GROUPS = (
    *(Sources, Settings, SelectSettings, CalibrationSettings, Grid),
    *(Experiment, Design, RunOutput, ExperimentFolders, Execution),
)
# Where groups share a name, the first one's declaration checks the key.
KEYS: dict[str, Field[Any]] = {}
for _group in _GROUPS:
    KEYS |= {declared.name: declared for declared in fields(_group) if declared.name not in KEYS}


def _reference(thing: Any) -> str | None:
    """``file.py:name``, for a class or function at the top of a file."""
    try:
        file = inspect.getsourcefile(thing)
    except (TypeError, OSError):
        return None
    is_named = file and Path(file).is_file() and thing.__qualname__.isidentifier()
    return (
        f"{Path(file).resolve()}:{thing.__name__}"
        if file and is_named and thing.__module__ != "__main__"
        else None
    )


def _method_name(method: Any) -> str:
    """A file can only name a method, so an object must be just what its name would make."""
    if isinstance(method, str):
        return method
    kind = method if isinstance(method, type) else type(method)
    built_in = [
        name for name, entry in METHODS.items() if entry.class_name == kind.__name__ and entry.load() is kind
    ]
    name = built_in[0] if built_in else _reference(kind)
    if name is None or (method is not kind and state_of(method) != state_of(*resolve_methods([kind], {}))):
        raise InputError(
            f"A study file cannot hold the method {getattr(method, 'name', kind.__name__)!r}. Give a built-in "
            "method by name, with its options as settings. Put your own class in a .py file, with the values "
            "that you want as its defaults."
        )
    return name


def _weights_name(weights: Any) -> str:
    if name := weights if isinstance(weights, str) else _reference(weights):
        return name
    raise InputError(
        f"A study file cannot hold the weights {weights!r}. Put them in a .py file, and give them as file.py:name."
    )


def _as_used(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Marked so that the readers take it as it is."""
    frame = table.to_frame(table.name or "Benchmark") if isinstance(table, pd.Series) else table
    noted = table.attrs.get("fundsieve", {})
    frame = frame.rename(columns=str)
    kept = {
        name: noted[name] for name in ("simulated", "currency", "absent_months", "refusal") if name in noted
    }
    frame.attrs = {"fundsieve": kept | {"as_used": True}}
    return frame


def _free_place(path: Path) -> Path:
    """A table of an earlier save may be replaced, but no file of the user's."""
    with suppress(OSError, ValueError):
        if b'"as_used"' in (pq.read_schema(path).metadata or {}).get(b"PANDAS_ATTRS", b""):
            return path
    return unused_name(path) if path.exists() else path


def save_study(path: Path, inputs: Inputs, options: Mapping[str, Any]) -> None:
    settings = dict(options)
    for name, name_of in (("methods", _method_name), ("weights", _weights_name)):
        if name in settings:
            settings[name] = list(map(name_of, settings[name]))
    files, unread = study_keys(inputs._asdict())
    if unread:
        with atomic_files(path.parent) as staged:
            for role in unread:
                files[role] = _free_place(path.with_name(f"{path.stem}-{role}.parquet"))
                _as_used(getattr(inputs, role)).to_parquet(staged / files[role].name)
    write_study_file(path, files | settings)
