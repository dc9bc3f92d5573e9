"""What a slow method may know of the job that it serves: how many threads it has, and whether to stop."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import ParamSpec, TypeVar

from strategies.errors import notify

Item = TypeVar("Item")
Value = TypeVar("Value")
Given = ParamSpec("Given")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_callers_context(function: Callable[Given, Value]) -> Callable[Given, Value]:
    """For other threads to call, so that their notices reach this caller, worded as this caller reads them."""
    context = copy_context()
    # A context can be in use on only one thread at a time.
    return lambda *arguments, **keywords: context.copy().run(function, *arguments, **keywords)


class Job:
    def __init__(self, threads: int) -> None:
        self.abandoned = threading.Event()
        self.notices: dict[str, str] = {}
        # One pool for the job, so that parallel windows do not multiply threads. None starts until needed.
        most = int(os.environ.get("NUMBA_NUM_THREADS") or threads)
        self.helpers = ThreadPoolExecutor(min(threads, most), "fundsieve-helper")

    def serve(self) -> None:
        """Make the calling thread one of this job's."""
        _thread.job = self


class _Thread(threading.local):
    job: Job | None = None


_thread = _Thread()


@contextmanager
def job(threads: int | None = None) -> Iterator[Job]:
    """A job that ends with the block. Inside another, work that asks for no threads of its own joins that."""
    outer = _thread.job
    if outer is not None and threads in (None, 1):
        yield outer
        return
    new = Job(threads or core_count())
    new.serve()
    try:
        yield new
    finally:
        _thread.job = outer
        new.abandoned.set()
        new.helpers.shutdown(cancel_futures=True)


def within_job() -> bool:
    return _thread.job is not None


def stop_if_abandoned() -> None:
    """Long pieces of work call this now and then, so that an interrupt need not wait for them."""
    if _thread.job is not None and _thread.job.abandoned.is_set():
        raise CancelledError


def share_out(function: Callable[[Item], None], items: Iterable[Item]) -> None:
    """Call the function on every item, on the job's threads."""
    with job() as current:

        def helping(item: Item) -> None:
            current.serve()
            stop_if_abandoned()
            function(item)

        list(current.helpers.map(in_callers_context(helping), items))


def notify_once(topic: str, message: str) -> None:
    """Give the job's first notice on this topic, and no later one."""
    with job() as current:
        if current.notices.setdefault(topic, message) is message:
            notify(message)
