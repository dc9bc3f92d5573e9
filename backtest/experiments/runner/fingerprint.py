"""A hash of everything that a task's result depends on: its data, its settings and the code."""

import hashlib
import io
import pickle
import types
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import backtest
import strategies
from backtest.experiments.runner.user_code import Modules, as_loaded, is_loose, reachable_files


class Unidentifiable(Exception):
    """It cannot be told whether this object is the one that earlier results were made with."""


@cache
def code_digest() -> str:
    """Of fundsieve's source, and the versions of the libraries that do its arithmetic."""
    digest = hashlib.sha256(repr([metadata.version(name) for name in ("numpy", "scipy", "numba")]).encode())
    for package in (backtest, strategies):
        root = Path(str(package.__file__)).parent
        for path in sorted(root.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


class _Describer(pickle.Pickler):
    """Pickles equal values to equal bytes, and notes whose code it met on the way."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # no back-references: they depend on which objects happen to be shared
        self.met = Modules()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, pd.Index):
            return str, (repr((thing.dtype, thing.tolist())),)
        if isinstance(thing, np.ndarray) and thing.dtype != object:
            content = hashlib.sha256(np.ascontiguousarray(thing).tobytes()).hexdigest()
            return str, (f"{thing.dtype}{thing.shape}{content}",)
        self.met.meet(thing)
        return NotImplemented


def _describe(thing: Any) -> tuple[bytes, list[types.ModuleType]]:
    file = io.BytesIO()
    describer = _Describer(file)
    try:
        describer.dump(thing)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError) as error:
        raise Unidentifiable(str(error)) from error
    return file.getvalue(), describer.met.all()


def fingerprint(thing: Any) -> str:
    content, modules = _describe(thing)
    digest = hashlib.sha256(content + code_digest().encode())
    for module in modules:
        file = Path(getattr(module, "__file__", None) or "")
        if file.is_file():
            loaded = as_loaded(module, module.__name__) if is_loose(module) else None
            digest.update(file.read_bytes() + repr(loaded).encode())
        elif is_loose(module):
            raise Unidentifiable("a method is defined interactively, not in a file")
    for file in reachable_files(filter(is_loose, modules)):
        digest.update(file.read_bytes())
    return digest.hexdigest()
