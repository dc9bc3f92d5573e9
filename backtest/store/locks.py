"""A lock between processes, which ends with its process and leaves no file behind.

The filelock library leaves its file in the user's folder, and its import would add a tenth to a quick run.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from backtest.errors import notify

_BUSY = (errno.EAGAIN, errno.EACCES)
_POLL_SECONDS, _QUIET_POLLS = 0.05, 60

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, path: Path) -> None:
        os.close(descriptor)
        path.unlink()  # fails, as it should, if the next process has the file open

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, path: Path) -> None:
        try:
            path.unlink()
        finally:
            os.close(descriptor)


def _opened(path: Path) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        return os.open(path, os.O_RDONLY)  # a colleague's


def _acquired(path: Path) -> int | None:
    """None while another has it. An OSError means that nothing can be locked there."""
    descriptor = _opened(path)
    try:
        _take(descriptor)
        # The last holder may have removed the file since it was opened here.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except OSError as error:
        if error.errno not in (*_BUSY, errno.ENOENT, errno.ESTALE):
            _release(descriptor, path)
            raise
    os.close(descriptor)
    return None


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock named by this file, and say whether that worked.

    The block runs in any case, since a read-only folder or a drive without locks must stay usable.
    """
    descriptor, polls = None, 0
    with suppress(OSError):
        while (descriptor := _acquired(path)) is None and wait:
            if (polls := polls + 1) == _QUIET_POLLS:
                notify(f"Waiting for another fundsieve process to finish saving in {path.parent}.")
            time.sleep(_POLL_SECONDS)
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            with suppress(OSError):
                _release(descriptor, path)
