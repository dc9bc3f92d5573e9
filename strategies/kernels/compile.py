"""How every kernel is compiled: cached on disk, without the GIL, and announced the first time."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from strategies.errors import notify

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Sums may be reordered and fused so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Each is called whenever a kernel has to be compiled, and told whether the cache can keep it.
compile_watchers: list[Callable[[bool], None]] = []


@cache
def _digest(folder: Path) -> str:
    """A hash of all that the kernels in this folder may call.

    numba watches only a kernel's own file, so after an upgrade it would keep running old callees.
    """
    shared = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted({*shared.glob("*.py"), *folder.glob("*.py")}):
        source = path.read_bytes()
        if path.parent == shared or b"@kernel" in source:
            digest.update(source)
    return digest.hexdigest()[:8]


@cache
def _announce() -> None:
    notify("Compiling the kernels for this machine: up to half a minute, the first time that each is used.")


def _on_compile(can_keep: bool) -> None:
    _announce()
    for watcher in list(compile_watchers):
        watcher(can_keep)


@cache
def _announce_fallback() -> None:
    notify(
        f"fundsieve cannot use its cache with numba {numba.__version__}, so every run compiles first, for about "
        "half a minute. Results are not affected. Upgrade fundsieve, or install an earlier numba."
    )


def kernel(function: Function) -> Function:
    """Compile on first call. A read-only install caches under the user's home, or else not at all."""
    if INTERPRETED:
        return function
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    with suppress(Exception):  # that module leans on numba's private parts, which any release may change
        from strategies.kernels.dispatch import Kernel

        return cast(Function, Kernel(function, _OPTIONS, _on_compile))
    _announce_fallback()
    return cast(Function, numba.njit(**_OPTIONS)(function))
