"""What the screens share: the folder, its study, and the jobs."""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import fundsieve
from backtest.app.folder import Folder, Keys, State, digest
from backtest.app.jobs import Job, Jobs

BASELINES = ("top_return", "top_sharpe", "top_alpha")
ALLOCATOR: Keys = {
    "methods": ["outlook", *BASELINES],
    "levels": [0.10],
    "top": 20,
    "min_months": 36,
    "merge_duplicates": 0.99,
    "rebalance_every": 3,
}
# A page waits this long for its job, so that quick work never shows a progress bar.
_PATIENCE = 0.6
_STUDIES_KEPT = 2


class Refusal(Exception):
    """A message to show beside one field. Nothing was changed."""

    def __init__(self, field: str, message: object) -> None:
        self.field, self.message = field, str(message)


def _rehearse(job: Job) -> None:
    returns, factors = fundsieve.demo_data(n_funds=60)
    study = fundsieve.Study(returns.tail(84), factors, progress=job.progress, **ALLOCATOR)
    study.rank()
    fundsieve.Excerpts.backtest(study.run())
    study.select(book=fundsieve.Book()).to_html()


class Desk:
    def __init__(self, path: Path) -> None:
        self.folder, self.jobs = Folder(path), Jobs()
        self._studies: dict[str, fundsieve.Study] = {}
        self._reading = threading.Lock()
        self._rehearsal: Job | None = None

    def close(self) -> None:
        self.jobs.cancel()
        self.folder.close()

    def warm_up(self) -> Job:
        """Compile the kernels, or load them, while the user chooses files."""
        self._rehearsal = Job("rehearsal", "Compiling", _rehearse)
        return self._rehearsal

    def is_compiling(self, job: Job) -> bool:
        running = [each for each in (self._rehearsal, job) if each and each.state == "running"]
        return any(notice.startswith("Compiling") for each in running for notice in each.notices)

    def read(self, sources: Keys) -> fundsieve.Study:
        """The files are read once. Every study made from this one shares its kept work."""
        if study := self._studies.get(mark := self.folder.mark(sources)):
            return study
        with self._reading:
            study = self._studies.get(mark) or fundsieve.Study.read(**self.folder.located(sources))
            self._studies = dict([*self._studies.items(), (mark, study)][-_STUDIES_KEPT:])
            return study

    def has_read(self, sources: Keys) -> bool:
        return self.folder.mark(sources) in self._studies

    def study(self, state: State) -> fundsieve.Study:
        return self.read(state.sources).replace(**state.settings, trials=state.trials or None)

    def groups(self, state: State) -> list[str]:
        """The columns of the table of funds that hold words, and share them among funds."""
        with suppress(fundsieve.InputError):
            if (funds := self.read(state.sources).tables["funds"]) is not None:
                words = [name for name, column in funds.items() if column.dtype.kind == "O"]
                return [str(name) for name in words if 1 < funds[name].nunique() <= len(funds) / 2]
        return []

    def job(self, kind: str, title: str, inputs: list[Keys], work: Callable[[Job], Any]) -> Job:
        """``inputs`` must hold all that the work depends on."""
        return self.jobs.get(kind, digest(*map(self.folder.mark, inputs)), title, work).wait(_PATIENCE)

    def stamp(self, state: State) -> str:
        """Moves when any screen might, so that another tab can tell that it is out of date."""
        files = [state.study, state.draft or {}, *state.books]
        return digest([*map(self.folder.mark, files)], state.arrivals, state.refusals, self.jobs.restarts)
