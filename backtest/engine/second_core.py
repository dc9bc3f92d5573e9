"""Sharing the first compile with a second process, since numba compiles on one core."""

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numba

from strategies.jobs import core_count
from strategies.kernels.compile import compile_watchers
from strategies.method import Method
from strategies.registry import METHODS


def _start(names: list[str]) -> subprocess.Popen[bytes]:
    # A new interpreter, not multiprocessing, which on Windows would run the user's script again.
    cache_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "backtest.cli.rehearsal", *names],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NUMBA_CACHE_DIR": cache_folder},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


@contextmanager
def compiling_ahead(methods: Iterable[Method], workers: int | None) -> Iterator[None]:
    """If the block has to compile, a helper puts the kernels that a run needs later into the cache.

    Nothing waits for the helper or depends on it, and it ends with the block.
    """
    names = [method.name for method in methods if method.name in METHODS]
    helpers: list[subprocess.Popen[bytes]] = []

    def start_once(can_keep: bool) -> None:
        if can_keep and not helpers:
            with suppress(OSError):
                helpers.append(_start(names))

    # Where Python is embedded in another program, sys.executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not names or workers == 1 or core_count() == 1 or not is_python or compile_watchers:
        yield
        return
    compile_watchers.append(start_once)
    try:
        yield
    finally:
        compile_watchers.remove(start_once)
        for helper in helpers:
            helper.kill()
            helper.communicate()
