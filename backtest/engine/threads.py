"""Running independent pieces of work on this machine's cores."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib import import_module
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from strategies.jobs import core_count, in_callers_context, job, stop_if_abandoned

__all__ = ["Progress", "core_count", "mapped", "one_blas_thread", "stop_if_abandoned"]

Item = TypeVar("Item")
Value = TypeVar("Value")
Progress = Callable[[int, int], None]


@lru_cache(maxsize=1)
def _controller(n_modules: int) -> ThreadpoolController:
    """The search for libraries is slow, so it is repeated only after an import."""
    return ThreadpoolController()


class _BlasLimit:
    """BLAS threads would fight ours, and change the last digits with their number.

    The limit is the whole process's, so the first call sets it and the last to end lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._calls, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        import_module("scipy.linalg")  # it has a BLAS of its own, which can be limited only once it is loaded
        with self._lock:
            if not self._calls:
                self._limit.enter_context(_controller(len(sys.modules)).limit(limits=1, user_api="blas"))
            self._calls += 1
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    self._limit.close()


one_blas_thread = _BlasLimit()


@contextmanager
def mapped(
    function: Callable[[Item], Value], items: Iterable[Item], workers: int | None
) -> Iterator[Iterator[Value]]:
    """The results, in order. Leaving the block, by an error or an interrupt too, drops the work left."""
    threads = workers or core_count()
    with one_blas_thread(), job(threads) as current:
        if threads == 1:
            yield map(function, items)
            return
        pool = ThreadPoolExecutor(threads, "fundsieve", current.serve)
        try:
            yield pool.map(in_callers_context(function), items)
        finally:
            current.abandoned.set()
            pool.shutdown(cancel_futures=True)


class Steps:
    """One count of progress over the stages of a job, each of which is expected before any begins."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._done, self._total = progress, 0, 0

    def expect(self, count: int) -> Callable[[int], None]:
        """Gives the function to call with the steps just finished."""
        self._total += count
        return self._tick

    def stage(self, count: int) -> Progress:
        """As ``expect``, for work that keeps its own count."""
        tick, reported = self.expect(count), 0

        def progress(done: int, total: int) -> None:
            nonlocal reported
            tick(done - reported)
            reported = done

        return progress

    def _tick(self, steps: int) -> None:
        self._done += steps
        if self._progress is not None:
            self._progress(self._done, self._total)
