"""A lock between processes, which ends with its process and leaves no file behind."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from backtest.errors import notify

_QUIET_SECONDS = 3


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock named by this file, and say whether that worked.

    The block runs in any case, since a read-only folder or a drive without locks must stay usable.
    """
    import filelock  # slow to import, and --help needs none

    # Colleagues share folders, so each must be able to open the other's file.
    lock, ours = filelock.FileLock(path, mode=0o666, fallback_to_soft=False), False
    try:
        if path.parent.is_dir():  # filelock would make it
            try:
                lock.acquire(timeout=_QUIET_SECONDS if wait else 0)
            except filelock.Timeout:
                if wait:
                    notify(f"Waiting for another fundsieve process to finish saving in {path.parent}.")
                    lock.acquire()
            ours = lock.is_locked
    except OSError as error:
        ours = not isinstance(error, PermissionError)  # a drive without locks is left with the file
    try:
        yield lock.is_locked
    finally:
        # Before the release, so that a waiter sees that its file is gone. Windows refuses, and filelock does it.
        if ours:
            with suppress(OSError):
                path.unlink()
        with suppress(OSError):
            lock.release()
