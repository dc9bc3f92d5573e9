"""Compiled kernels on disk. Whatever goes wrong here, the kernel is simply compiled again.

numba's own files will not do: a damaged one stops every run, and two processes that save different
signatures of a function at once can each be given the other's code. These have a file a signature, with a
checksum.
"""

import hashlib
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from strategies.errors import notify

_CHECKSUM_BYTES = 32


@cache
def _announce_unwritable(reason: str) -> None:
    notify(
        f"The compiled kernels cannot be kept ({reason}), so the next run will compile again. Set "
        "NUMBA_CACHE_DIR to a folder that can be written and has room."
    )


class KernelCache(NullCache):
    """Of kernels that Python calls. ``on_miss`` is told whether what is then compiled can be kept."""

    kind = "entry"

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[bool], None]) -> None:
        self._on_miss = on_miss
        self._numbas: Any = None
        with suppress(RuntimeError):  # numba found no folder that can be written
            self._numbas = FunctionCache(function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        impl = self._numbas._impl
        key = (self.kind, numba.__version__, self._numbas._index_key(signature, codegen))
        name = f"{impl.filename_base}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc"
        return Path(self._numbas.cache_path, name)

    def _packed(self, compiled: Any) -> Any:
        return self._numbas._impl.reduce(compiled)

    def _unpacked(self, packed: Any, context: Any) -> Any:
        return self._numbas._impl.rebuild(context, packed)

    def has(self, signature: Any, context: Any) -> bool:
        return self._path(signature, context.codegen()).exists()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            content = self._path(sig, target_context.codegen()).read_bytes()
            checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(body).digest() == checksum:
                # Loading needs only this much of the compiler. Readying all of it takes half a second.
                rtsys.initialize(target_context)
                compiled = self._unpacked(pickle.loads(body), target_context)
                # Code for a namesake of a type would never match a call, and be loaded again for each one.
                if compiled.signature.args == normalize_signature(sig)[0]:
                    return compiled
        self._on_miss(self._numbas is not None)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if self._numbas is None:
            _announce_unwritable("no folder for them can be written")
            return
        try:
            if self._numbas._impl.check_cachable(data):
                body = dumps(self._packed(data))
                _write_whole(self._path(sig, data.codegen), hashlib.sha256(body).digest() + body)
        except Exception as error:
            _announce_unwritable(getattr(error, "strerror", None) or type(error).__name__)


def _write_whole(path: Path, content: bytes) -> None:
    temporary = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content)
        with suppress(PermissionError):  # on Windows, another process is reading the same kernel
            temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
