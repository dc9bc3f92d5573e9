"""Finished tasks, kept on disk under the fingerprint of what made them."""

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from backtest.errors import mention, notify
from backtest.experiments.runner.fingerprint import Unidentifiable, fingerprint
from backtest.store.writing import atomic_file, ensure_writable

Arrays = dict[str, np.ndarray]


class Checkpoints:
    """Keeps nothing if there is no folder, or if the job cannot be fingerprinted."""

    def __init__(self, folder: str | os.PathLike[str] | None, job: Any, tasks: Sequence[Any]) -> None:
        self._paths: list[Path] = []
        if folder is None:
            return
        ensure_writable(folder)
        try:
            whole = fingerprint(job)
            self._paths = [
                Path(folder, f"{fingerprint((whole, task))[:40]}.npz").expanduser() for task in tasks
            ]
        except Unidentifiable as reason:
            notify(f"Finished tasks will not be kept, as a later job could not be matched to them: {reason}.")

    @property
    def resuming(self) -> str:
        """A sentence on what a second try would have to do again."""
        if self._paths:
            return f"The finished tasks are kept in {self._paths[0].parent}, so it will go on from there."
        return f"No finished task was kept: {mention('checkpoint', 'DIR')} keeps those that it can."

    def finished(self) -> dict[int, Arrays]:
        found = {}
        for number, path in enumerate(self._paths):
            try:
                with path.open("rb") as file, np.load(file) as saved:
                    found[number] = dict(saved)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue  # absent or damaged: the task runs again
        return found

    def keep(self, number: int, result: Arrays) -> None:
        if self._paths:
            with atomic_file(self._paths[number]) as temporary:
                np.savez(temporary, **result)  # type: ignore[arg-type]
