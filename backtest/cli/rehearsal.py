"""The helper process of ``engine/second_core.py``: ``python -m backtest.cli.rehearsal METHOD...``.

It learns which kernels a run calls, and with what types, from a tiny run in plain Python. Then it compiles
them into the cache from the last to the first, so that it meets the real run halfway.
"""

import gc
import os
import pickle
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numba

_TINY_PANEL = {"n_funds": 12, "ragged": False}
_TINY_RUN = {"window": 36, "start": "2019-12", "levels": 0.5, "workers": 1}


class Call(NamedTuple):
    module: str
    name: str
    types: tuple[Any, ...]
    from_python: bool


def rehearse(methods: list[str]) -> list[Call]:
    """Each distinct call, in order. For a process that has imported no kernel yet."""
    calls: dict[Call, None] = {}
    depth = 0

    def noting(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal depth
            types = tuple(map(numba.typeof, arguments))
            calls[Call(function.__module__, function.__name__, types, from_python=not depth)] = None
            depth += 1
            try:
                return function(*arguments)
            finally:
                depth -= 1

        return call

    loaded = set(sys.modules)
    vars(import_module("strategies.kernels.compile")).update(INTERPRETED=True, kernel=noting)
    panel = import_module("backtest.experiments.simulation.demo").demo_data(**_TINY_PANEL)
    import_module("backtest.study").run(*panel, methods=methods, **_TINY_RUN)
    # A named tuple's type holds its class. Pickled, it holds only the name, and finds the class imported anew.
    by_name = pickle.dumps(list(calls))
    for name in set(sys.modules) - loaded:  # so that the next import makes real kernels
        if name.startswith(("strategies.", "backtest.")):
            del sys.modules[name]
    return pickle.loads(by_name)


def dispatcher(call: Call) -> Any:
    """What compiles this call. A module may keep a kernel under another name than its function's."""
    kernels: Any = filter(numba.extending.is_jitted, vars(import_module(call.module)).values())
    kernel = next(each for each in kernels if (each.__module__, each.__name__) == (call.module, call.name))
    return kernel if call.from_python else kernel.callee


def compile_backwards(calls: list[Call]) -> None:
    """Callees come first: the run will be busy meanwhile with linking them into its largest kernels."""
    backwards = calls[::-1]
    for call in sorted(backwards, key=lambda call: call.from_python):
        form = dispatcher(call)
        if not form._cache.has(call.types, form.targetctx):
            form.compile(call.types)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns once the parent is gone, even if it was killed
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    compile_backwards(rehearse(sys.argv[1:]))
