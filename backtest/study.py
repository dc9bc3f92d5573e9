"""A study: data and settings, from which every command starts."""

import os
from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path
from typing import Any, Self

import pandas as pd

from backtest.backtesting import run_backtest
from backtest.check import Check, check_inputs
from backtest.config.keywords import takes
from backtest.config.options import Options, parsed, require_known
from backtest.config.ranking import RankSettings
from backtest.config.settings import SelectSettings, Settings, Workers
from backtest.config.sources import Sources
from backtest.config.study_file import read_study_file
from backtest.engine.events import Observer
from backtest.engine.threads import Progress
from backtest.errors import InputError
from backtest.experiments.calibration.calibrate import run_calibration
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.calibration.result import Calibration
from backtest.io.inputs import Inputs, load_inputs
from backtest.ranking.ranking import Ranking, rank_funds
from backtest.result import Result
from backtest.selection.book import Book
from backtest.selection.selection import Selection, make_selection
from backtest.stages import Stages
from backtest.study_keys import KEYS, save_study
from backtest.sweeps.result import Sweep
from backtest.sweeps.sweep import run_sweep

PathLike = str | os.PathLike[str]
# From pandas 3 on, a shallow copy is safe from later edits of the original, and costs nothing.
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def _own(table: Any) -> Any:
    """What is kept must not change under the study. Anything but a table is refused where it is first used."""
    return table.copy(deep=not _COPIES_ON_WRITE) if isinstance(table, pd.DataFrame | pd.Series) else table


def _observers(given: Any) -> list[Observer]:
    observers = list(given) if isinstance(given, Iterable) else [] if given is None else [given]
    if not all(map(callable, observers)):
        raise InputError("Each observer must be a function of one event, or an object with __call__.")
    return observers


class Study:
    """Data and settings, with the commands as methods. Work is kept, and redone only when its inputs change.

    A command's keywords override the study's for that call. A study never changes: `replace` gives another.

    Examples:
        >>> study = fundsieve.Study(*fundsieve.demo_data(n_funds=100), methods="yd_r", levels=0.10)
        >>> free, costly = study.run(), study.replace(cost_bps=50).run()  # the funds are tested once
        >>> study.select(as_of="2018-12").month
        '2019-01'
    """

    @takes(Settings, settings=Settings)
    def __init__(
        self,
        returns: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        aum: pd.DataFrame | None = None,
        funds: pd.DataFrame | None = None,
        fx: pd.DataFrame | None = None,
        benchmark: pd.Series | None = None,
        observers: Iterable[Observer] = (),
        progress: Progress | None = None,
        workers: int | None = None,
        **options: Any,
    ) -> None:
        """Take every keyword of `run`. Nothing is worked out until a command needs it."""
        self._stages = Stages(Inputs._make(map(_own, (returns, factors, aum, funds, benchmark, fx))))
        self._observers, self._progress = _observers(observers), progress
        self._options: dict[str, Any] = {}
        self._take(options | {"workers": workers})
        Settings.pick(self._options)

    def _take(self, options: Mapping[str, Any]) -> None:
        """Each is checked alone here. A command checks together those that it uses."""
        merged = self._options | {
            name: value if value is None else parsed(name, KEYS[name].metadata["parse"], value)
            for name, value in options.items()
        }
        self._options = {name: value for name, value in merged.items() if value is not None}
        self._stages.workers = Workers.pick(self._options).workers

    @classmethod
    def read(cls, **keys: Any) -> Self:
        """Make a study from files, as the command line does.

        Args:
            **keys: Those of a study file: the files, how to read them, and the settings of any command.

        Returns:
            The study, with its files read.

        Examples:
            >>> fundsieve.Study.read(returns="data/simulated_funds.csv", window=36).settings.window
            36
        """
        require_known(keys, KEYS)
        sources, study = Sources.pick(keys), cls(pd.DataFrame())
        study._take({name: value for name, value in keys.items() if name not in Sources.names()})
        study._stages.inputs = load_inputs(sources, factors_alone=True)
        return study

    @classmethod
    def from_file(cls, path: PathLike, **keys: Any) -> Self:
        """Open a study file, and read the data files that it names.

        Args:
            path: The TOML file. Paths in it start from its own folder.
            **keys: Keys that override the file's.

        Returns:
            The study.

        Examples:
            >>> fundsieve.Study.from_file("data/study.toml", lag=1).settings.start
            '2015-03'
        """
        return cls.read(**read_study_file(Path(path).expanduser(), KEYS) | keys)

    def save(self, path: PathLike) -> None:
        """Write a study file, which `from_file` and `--config` open.

        It refers to the data files that the tables came from. Any other table is written beside it.

        Args:
            path: The TOML file to write.
        """
        save_study(Path(path).expanduser(), self._stages.inputs, self._options)

    def replace(self, **changes: Any) -> Self:
        """Make a study that shares every stage which the changes leave alone.

        Args:
            **changes: Tables or settings, as for `Study`. None restores a default.

        Returns:
            The new study. This one stays as it is.
        """
        settings = [name for name in KEYS if name not in Sources.names()]
        require_known(changes, [*Inputs._fields, "observers", "progress", *settings])
        other = copy(self)
        tables = {role: _own(changes.pop(role)) for role in Inputs._fields if role in changes}
        other._stages = self._stages.replaced(**tables)
        other._observers = _observers(changes.pop("observers", self._observers))
        other._progress = changes.pop("progress", self._progress)
        other._take(changes)
        if changes.keys() & Settings.names():
            Settings.pick(other._options)
        return other

    @property
    def settings(self) -> Settings:
        """What `run` would use, defaults included."""
        return Settings.pick(self._options)

    @property
    def options(self) -> dict[str, Any]:
        """The settings that were given, for any command, by name."""
        return dict(self._options)

    @property
    def tables(self) -> dict[str, Any]:
        """Copies of `returns`, `factors`, `aum`, `funds`, `benchmark` and `fx`, with None for those not given."""
        return {role: _own(table) for role, table in self._stages.inputs._asdict().items()}

    def _given(self, group: type[Options], overrides: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._options[name] for name in group.names() if name in self._options} | dict(
            overrides
        )

    def _running(self, scheduler: str | None, checkpoint: PathLike | None, progress: Progress | None) -> Any:
        return {
            "scheduler": scheduler or self._options.get("scheduler"),
            "checkpoint": checkpoint or self._options.get("checkpoint"),
            "progress": progress or self._progress,
        }

    def check(self, *, window: int | None = None) -> Check:
        """Show how each file was read, and the doubts about the data.

        Args:
            window: Count the funds with this many months in a row; by default, the study's window.

        Returns:
            The findings as data. Printed, they are the text of `fundsieve check`.
        """
        return check_inputs(
            self._stages.inputs, self._options | ({} if window is None else {"window": window})
        )

    @takes(Settings)
    def run(
        self, *, observers: Iterable[Observer] = (), progress: Progress | None = None, **options: Any
    ) -> Result:
        """Backtest the study, as `fundsieve.run` does.

        Returns:
            The track record of every method at every level, and that of all eligible funds.
        """
        settings, watching = Settings(**self._given(Settings, options)), _observers(observers)
        return run_backtest(self._stages, settings, watching or self._observers, progress or self._progress)

    @takes(SelectSettings)
    def select(
        self,
        *,
        holdings: Mapping[str, float] | pd.Series | pd.DataFrame | None = None,
        book: Book | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Selection:
        """Choose next month's portfolios, as `fundsieve.select` does.

        Returns:
            Each portfolio, and the reason why each fund is in or out.
        """
        settings = SelectSettings(**self._given(SelectSettings, options))
        return make_selection(
            self._stages, settings, holdings=holdings, book=book, progress=progress or self._progress
        )

    @takes(RankSettings)
    def rank(self, *, progress: Progress | None = None, **options: Any) -> Ranking:
        """Rank the funds by the alpha to expect of them, as `fundsieve.rank` does.

        Returns:
            Each eligible fund's edge, and the track record of such rankings.
        """
        settings = RankSettings(**self._given(RankSettings, options))
        return rank_funds(self._stages, settings, progress or self._progress)

    @takes(CalibrationSettings)
    def calibrate(
        self,
        *,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Calibration:
        """Measure false picks and power on these funds, as `fundsieve.calibrate` does.

        The study's `start` and `end` bound the months that are drawn from.

        Returns:
            The false discovery rate and power of each method at each level.
        """
        settings, stages = CalibrationSettings(**self._given(CalibrationSettings, options)), self._stages
        methods, running = settings.resolved_methods(), self._running(scheduler, checkpoint, progress)
        return run_calibration(
            stages.begin(settings),
            settings,
            methods,
            simulated=stages.simulated,
            workers=stages.workers,
            **running,
        )

    @takes(Settings)
    def sweep(
        self,
        grid: Mapping[str, Iterable[Any]] | None = None,
        *,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Sweep:
        """Backtest every combination of settings in a grid, as `fundsieve.sweep` does.

        Args:
            grid: The values to try, by setting (screens included) or by a method's `"NAME.argument"`. By
                default, the study file's `[sweep]` table.

        Returns:
            A table with one row a trial, its heat map, and what choosing the best trial would have been worth.
        """
        grid = self._options.get("sweep") if grid is None else grid
        running = self._running(scheduler, checkpoint, progress)
        return run_sweep(self._stages, grid, self._given(Settings, options), **running)

    def __repr__(self) -> str:
        months, funds = getattr(self._stages.inputs.returns, "shape", (0, 0))[:2]
        data = f"{funds:,} {'simulated ' * self._stages.simulated}funds, {months:,} months"
        return (
            f"<Study of {', '.join([data, *(f'{name}={value!r}' for name, value in self._options.items())])}>"
        )
