"""How every kernel is compiled: cached on disk, without the GIL, and announced the first time."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl

from strategies.errors import notify
from strategies.jobs import stop_if_abandoned
from strategies.kernels.cache import CachedFiles

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Sums may be reordered and fused so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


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
def _announce_compiling() -> None:
    notify("Compiling the kernels for this machine: up to a minute, the first time that each is used.")


@cache
def _announce_unkept(reason: str) -> None:
    notify(
        f"The compiled kernels cannot be kept ({reason}), so the next run will compile again. Set "
        "NUMBA_CACHE_DIR to a folder that can be written and has room."
    )


class _Kernel:
    """Stands for a numba function, which is made when Python or another kernel first calls it."""

    # Each numba function made, with its files if it is cached.
    made: ClassVar[dict[Any, CachedFiles | None]] = {}
    _caching: ClassVar[bool] = True
    _lock = threading.Lock()

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._source = function, Path(function.__code__.co_filename)
        function.__qualname__ += f"_{_digest(self._source.parent)}"
        self._forms: dict[bool, Any] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self.jitted(*arguments, **keywords)
        except OSError as error:  # from the cache, before the kernel began: kernels open no file
            _Kernel._caching = False
            _announce_unkept(error.strerror or type(error).__name__)
            return self.jitted(*arguments, **keywords)

    @property
    def jitted(self) -> Any:
        caching = _Kernel._caching
        if caching not in self._forms:
            with self._lock:
                if caching not in self._forms:
                    self._forms[caching] = self._make(caching)
        return self._forms[caching]

    def _make(self, caching: bool) -> Any:
        try:
            jitted, files = numba.njit(cache=caching, **_OPTIONS)(self._function), None
        except RuntimeError:
            _announce_unkept("no folder for them can be written")
            return self._make(caching=False)
        if caching:
            stem = f"{self._source.stem}.{self._function.__qualname__}"
            files = CachedFiles(Path(jitted.stats.cache_path), stem)
            files.discard_unless_sealed()
        self.made[jitted] = files
        return jitted


typeof_impl.register(_Kernel)(lambda stand_in, context: numba.typeof(stand_in.jitted))


class _Watcher(event.Listener, threading.local):
    """Follows each thread through numba's compiler."""

    def __init__(self) -> None:
        self._depth = 0
        self._unsealed: CachedFiles | None = None

    def on_start(self, step: event.Event) -> None:
        if step.kind == "numba:compile" and step.data["dispatcher"] in _Kernel.made:
            self._depth += 1
            _announce_compiling()
        elif step.kind == "numba:run_pass" and self._depth:
            stop_if_abandoned()

    def on_end(self, step: event.Event) -> None:
        if step.kind == "numba:compile" and step.data["dispatcher"] in _Kernel.made:
            self._depth -= 1
            self._unsealed = _Kernel.made[step.data["dispatcher"]]
        elif step.kind == "numba:compiler_lock" and self._unsealed:  # numba saves between those two events
            self._unsealed.seal()
            self._unsealed = None


_watcher = _Watcher()
for _kind in ("numba:compile", "numba:run_pass", "numba:compiler_lock"):
    event.register(_kind, _watcher)


def kernel(function: Function) -> Function:
    """Compile on first call. A read-only install caches under the user's home, or else not at all."""
    return function if INTERPRETED else cast(Function, _Kernel(function))
