"""Long work, on threads of its own. A result is found by a digest of its inputs, so none can be stale."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from copy import copy
from typing import Any

import fundsieve
from backtest.app.words import wording

_KEPT_OF_A_KIND = 3


class Job:
    """``state`` is running, done, failed or cancelled. ``work`` is given the job, for its ``progress``."""

    def __init__(self, key: str, title: str, work: Callable[["Job"], Any]) -> None:
        self.key, self.title, self.state = key, title, "running"
        self.value: Any = None
        self.error, self.share = fundsieve.InputError(), 0.0
        self.notices: list[str] = []
        self.is_wanted = True
        self._ended, self._live = threading.Event(), self
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with fundsieve.notices(self.notices.append, wording=wording):
                self.value = work(self)
            self._end("done")
        except CancelledError:
            self._ended.set()
        except fundsieve.InputError as error:
            self.error = error
            self._end("failed")
        except Exception as error:
            logging.getLogger("fundsieve").exception("%s failed.", self.title)
            self.error = fundsieve.InputError(
                f"fundsieve itself failed ({type(error).__name__}); the terminal has the details. Nothing is lost."
            )
            self._end("failed")

    def _end(self, state: str) -> None:
        if self.state == "running":
            self.state = state
        self._ended.set()

    def progress(self, done: int = 0, total: int = 0) -> None:
        if not self.is_wanted:
            raise CancelledError
        self.share = done / total if total else self.share

    def cancel(self) -> None:
        """It counts as cancelled at once. Its thread stops at the next report of progress."""
        self.is_wanted = False
        self._end("cancelled")

    def wait(self, seconds: float | None) -> "Job":
        """The job as it then stands. It is a copy, so that it cannot end halfway through a page."""
        self._ended.wait(seconds)
        return copy(self._live)


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[str, dict[str, Job]] = {}
        self._lock, self.restarts = threading.Lock(), 0

    def get(self, kind: str, key: str, title: str, work: Callable[[Job], Any]) -> Job:
        """The job for these inputs, started if need be. Unfinished ones of its kind are out of date, and stop."""
        with self._lock:
            jobs = self._jobs.setdefault(kind, {})
            job = jobs.pop(key, None) or Job(f"{kind}-{key}", title, work)
            for other in jobs.values():
                other.is_wanted = (
                    False  # a page that still waits for it asks again, and is not told "cancelled"
                )
            done = [(name, other) for name, other in jobs.items() if other.state == "done"]
            self._jobs[kind] = dict([*done, (key, job)][-_KEPT_OF_A_KIND:])
            return job

    def values(self, kind: str) -> list[Any]:
        with self._lock:
            return [job.value for job in self._jobs.get(kind, {}).values() if job.state == "done"]

    def cancel(self, key: str = "") -> None:
        """One job, or all of them."""
        with self._lock:
            for job in (job for jobs in self._jobs.values() for job in jobs.values() if key in (job.key, "")):
                job.cancel()

    def forget(self, key: str) -> None:
        kind, _, own = key.partition("-")
        with self._lock:
            self.restarts += 1
            if job := self._jobs.get(kind, {}).pop(own, None):
                job.cancel()
