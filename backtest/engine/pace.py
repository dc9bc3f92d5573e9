"""Saying, once, that a job will take minutes, from the pace of its first tasks."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from backtest.errors import notify
from strategies.durations import duration
from strategies.jobs import in_callers_context, within_job

_LONG_SECONDS = 120
_SAMPLE_SECONDS = 3
_SILENT_SECONDS = 60


def forecast(finished: Sequence[float], now: float, total: int) -> str | None:
    """What to say, if anything yet. ``finished`` and ``now`` are seconds since the job began."""
    done = f"{len(finished):,} of {total:,} tasks are done"
    # The pace is taken after the first task, which may have had to compile.
    if finished and (sample := finished[-1] - finished[0]) >= _SAMPLE_SECONDS:
        left = sample / (len(finished) - 1) * (total - len(finished))
        return f"This will take roughly {duration(left)} more: {done}." if left >= _LONG_SECONDS else None
    if now >= _SILENT_SECONDS:
        return f"This is a long job: after {duration(now)}, {done}."
    return None


@contextmanager
def announcing(total: int) -> Iterator[Callable[[], None]]:
    """Gives the function to call as each task finishes. A thread watches, since one task can take minutes."""
    if within_job():  # the job as a whole is being watched
        yield lambda: None
        return
    began, over = time.monotonic(), threading.Event()
    finished: list[float] = []

    def watch() -> None:
        while not over.wait(_SAMPLE_SECONDS / 3):
            if message := forecast(finished, time.monotonic() - began, total):
                notify(message)
                return

    watcher = threading.Thread(target=in_callers_context(watch), name="fundsieve-pace", daemon=True)
    watcher.start()
    try:
        yield lambda: finished.append(time.monotonic() - began)
    finally:
        over.set()
        watcher.join()
