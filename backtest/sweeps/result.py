"""What a sweep found: one tidy table, and what choosing from it would have been worth."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.advice import mostly_cash
from backtest.analytics.deflated import deflated_sharpe, deflated_vs_universe
from backtest.analytics.forward import SPILL, late_factors
from backtest.analytics.overfitting import overfitting_probability
from backtest.analytics.regression import regress
from backtest.analytics.summary import portfolio_rows, summarise
from backtest.analytics.track_record import LEAST_T
from backtest.config.options import integer, parsed
from backtest.config.wording import counted
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import marked, titled
from backtest.errors import InputError, notify, spelled
from backtest.report.brief import Brief
from backtest.report.text_tables import Publishable, TextTable
from backtest.store.writing import atomic_files, ensure_replaceable, write_csv
from backtest.sweeps import summary
from backtest.sweeps.grid import Variant
from backtest.sweeps.summary import EVERY, TRAIN, Records

_TABLE, _MAP, _WALK = "sweep.csv", "sweep.png", "sweep-walk-forward.csv"
_TYPESET = ("sweep.md", "sweep.tex")
_SHOWN = 15
HeldLater = Callable[[Iterable[int]], dict[int, pd.DataFrame]]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Publishable):
    """``table`` has one row a trial: method, level, the swept settings (``axes``) and its figures.

    A setting is empty where it is off, or where the method does not have it. ``doubts`` are the
    reasons to distrust the data, gravest first, and ``notes`` say how to read the figures.
    """

    table: pd.DataFrame
    axes: tuple[str, ...]
    description: str
    doubts: list[Doubt]
    notes: list[str]
    _warnings: list[str]
    _points: list[list[str]]
    _records: Records

    @classmethod
    def of(
        cls,
        planned: Sequence[Variant],
        returns: Sequence[pd.DataFrame],
        factors: pd.DataFrame,
        *,
        held_later: HeldLater,
        doubts: list[Doubt],
        notes: list[str],
        warnings: list[str],
        simulated: bool,
        look_ahead: Sequence[bool],
    ) -> "Sweep":
        rows, series, origins = [], [], []
        for number, (variant, table) in enumerate(zip(planned, returns, strict=True)):
            *trials, universe = summarise(table).to_dict("records")
            both = table[["return", "excess_return"]].to_numpy().T
            *places, everyone = (place for _, _, place in portfolio_rows(table))
            common = _alpha(both[1, everyone], factors.to_numpy(), "universe_alpha")
            for trial, place in zip(trials, places, strict=True):
                names = {"method": trial["method"], "level": trial["level"]}
                beside = {"universe_sharpe": universe["sharpe"], "mean_cut": table["mean_cut"].iloc[place[0]]}
                if "n_pass_sieve" in table:
                    beside["mean_pass_sieve"] = table["n_pass_sieve"].iloc[place].mean()
                alpha = _alpha(both[1, place], factors.to_numpy(), "factor_alpha") | common
                rows.append(names | variant.place | trial | beside | alpha)
                series.append((*both[:, place], *both[:, everyone]))
                origins.append(number)
        tidy, axes = pd.DataFrame(rows), tuple(planned[0].place)
        for name in axes:
            values = [row[name] for row in rows]
            if None in values:  # keep whole numbers whole
                tidy[name] = pd.Series(values, dtype=object)
        net, excess, universes, universe_excess = zip(*series, strict=True)
        after, sharpes = tidy.columns.get_loc("sharpe") + 1, tidy["sharpe"].to_numpy()
        count = max(len(tidy), planned[0].settings.trials or 0)
        if count > len(tidy):
            notes = [
                f"The deflated figures allow for {count:,} trials: all that were tried on this data.",
                *notes,
            ]
        tidy.insert(after, "deflated_sharpe", [deflated_sharpe(each, sharpes, count) for each in excess])
        tidy.insert(after + 1, "deflated_vs_universe", deflated_vs_universe(net, universes, count))
        tidy["smoothing_could_explain"] = _spilt(
            tidy, np.array(origins), held_later, count, factors.to_numpy()
        )
        tidy["factors_could_explain"] = [  # with none given, those that were left out could
            is_leading and (factors.empty or not _has_alpha(own, universe, factors.to_numpy()))
            for is_leading, own, universe in zip(summary.leading(tidy), net, universes, strict=True)
        ]
        tidy = tidy.assign(n_trials=count, simulated=simulated, look_ahead=np.take(look_ahead, origins))
        if ruined := int((tidy["max_drawdown"] <= -1).sum()):
            notes = [
                *notes,
                f"{counted(ruined, 'trial')} lost everything. Their figures cover only the months until then.",
            ]
        months, lag = factors.index, max(variant.settings.lag for variant in planned)
        records = Records(
            months,
            lag,
            *(_side_by_side(each, len(months)) for each in (net, excess, universes, universe_excess)),
        )
        flags = "SIMULATED data: " * simulated + "LOOK-AHEAD screens: " * any(look_ahead)
        description = f"{flags}{len(tidy):,} trials, all held from {months[0]} to {months[-1]}"
        points = [planned[number].points for number in origins]
        return cls(tidy, axes, description, doubts, notes, warnings, points, records)

    @property
    def returns(self) -> pd.DataFrame:
        """Each trial's monthly returns, in a column numbered as its row of `table`."""
        return pd.DataFrame(self._records.net, self._records.months, copy=True).rename_axis(columns="trial")

    @cached_property
    def overfitting(self) -> float:
        """The probability of backtest overfitting (Bailey, Borwein, López de Prado and Zhu).

        It is how often the best trial on half of the months is in the worse half of the trials on the others.
        Luck alone gives 0.5 on average. NaN without two years and two trials that differ.
        """
        return overfitting_probability(self._records.excess)

    def walk_forward(self, train: int = TRAIN, every: int = EVERY) -> pd.DataFrame:
        """What choosing the best trial so far, again and again, would have earned. Switching is not costed.

        Args:
            train: The trial with the highest Sharpe ratio over so many months is chosen. They are the last
                that were known, so with a lag they end earlier, and the first choice comes later.
            every: Months between choices.

        Returns:
            Each `month`, the `trial` held (its row of `table`) and its `return`.

        Examples:
            >>> returns, factors = fundsieve.demo_data(n_funds=100)
            >>> found = fundsieve.sweep(returns, factors, grid={"window": [36, 60]}, methods="ind")
            >>> str(found.walk_forward(train=36, every=12)["month"][0])
            '2013-01'
        """
        train, every = parsed("train", integer(2), train), parsed("every", integer(1), every)
        months, lag = self._records.months, self._records.lag
        if train + lag >= len(months):
            raise InputError(
                f"The trials cover {counted(len(months), 'month')}, and walking forward needs {train + lag} to "
                "choose on and one to hold. Give a smaller train, or sweep a longer history."
            )
        notify(summary.NOT_COSTED)
        return self._walked(train, every)

    def _walked(self, train: int, every: int) -> pd.DataFrame:
        rows, trials = self._records.walked(train, every)
        returns = self._records.net[rows, trials]
        return pd.DataFrame({"month": self._records.months[rows], "trial": trials, "return": returns})

    def plot(self) -> Any:
        """The Sharpe ratio of every trial, settings down and portfolios across, as a matplotlib figure."""
        from backtest.sweeps.heat_map import plot_heat_map

        table = self.table
        cells = table[["sharpe"]].assign(
            lead=table["sharpe"] - table["universe_sharpe"],
            ahead=summary.ahead(table) & (not self._alarms),
            mostly_cash=mostly_cash(table),
            column=[summary.label(*pair) for pair in zip(table["method"], table["level"], strict=True)],
            row=self._points,
        )
        return plot_heat_map(cells.explode("row"), titled(self.doubts, self.description))

    @property
    def _alarms(self) -> list[str]:
        return [str(doubt) for doubt in self.doubts if doubt.serious]

    def tables(self) -> list[TextTable]:
        """Every trial, and then the walk-forward record if there are months enough.

        Returns:
            Each table's `caption`, its `cells` as a DataFrame of text, and its `notes`.
        """
        trials = summary.trial_table(self.description, self.table, self.axes, self.table.index)
        verdict = summary.verdict(self.table, self.axes, in_doubt=bool(self._alarms))
        overfitting = summary.overfitting_notes(self.overfitting)
        notes = [*self._alarms, *self._warnings, verdict, *trials.notes, *overfitting, *self.notes]
        return [
            trials._replace(notes=[*map(spelled, notes)]),
            *summary.walk_tables(self.table, self._records),
        ]

    def brief(self) -> Brief:
        """The sweep in a screenful, as the command prints it.

        Returns:
            The verdict, the best trials and the walk-forward record. Its `as_text()` and `as_html()` show it.
        """
        best = self.table.sort_values("sharpe", ascending=False, kind="stable").index[:_SHOWN]
        tables = [
            summary.trial_table(f"The best {len(best)} by Sharpe ratio", self.table, self.axes, best),
            *summary.walk_tables(self.table, self._records),
        ]
        notes = [
            *(note for table in tables for note in table.notes),
            *summary.overfitting_notes(self.overfitting),
        ]
        return Brief(
            self.description,
            alarms=self._alarms,
            verdict=summary.verdict(self.table, self.axes, in_doubt=bool(self._alarms)),
            tables=[table._replace(notes=()) for table in tables],
            notes=[*notes, *self.notes, *(str(doubt) for doubt in self.doubts if not doubt.serious)],
            warnings=self._warnings,
        )

    @staticmethod
    def check_folder(folder: str | os.PathLike[str]) -> None:
        """Raise now what `save` would raise after the work: the folder is closed, or has others' files.

        Args:
            folder: Where the sweep is to be saved.
        """
        ensure_replaceable(folder, _TABLE, "deflated_sharpe", _MAP, _WALK, *_TYPESET)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write sweep.csv, the heat map sweep.png, sweep.md, sweep.tex and sweep-walk-forward.csv.

        Args:
            folder: Where to write them.
        """
        self.check_folder(folder)
        with atomic_files(folder) as staged:
            self.plot().savefig(staged / _MAP, dpi=130)
            write_csv(marked(self.doubts, self.table), staged / _TABLE)
            flags = {name: self.table[name].any() for name in ("simulated", "look_ahead")}
            write_csv(marked(self.doubts, self._walked(TRAIN, EVERY).assign(**flags)), staged / _WALK)
            for name in _TYPESET:
                self.save_table(staged / name)

    def __repr__(self) -> str:
        return self.brief().as_text()

    def _repr_html_(self) -> str:
        return self.brief().as_html()


def _spilt(
    table: pd.DataFrame, origins: np.ndarray, held_later: HeldLater, n_trials: int, factors: np.ndarray
) -> np.ndarray:
    """The trials whose lead is lost, or is only the factors', if they buy later.

    ``origins`` are the numbers of their variants.
    A smoothed fund reports part of a good month over the next ones, so buying it at once pays with no skill.
    """
    leading, spilt = summary.leading(table).to_numpy(), np.zeros(len(table), bool)
    for number, later in held_later(np.unique(origins[leading]).tolist()).items():
        *trials, universe = (later["return"].to_numpy()[rows] for _, _, rows in portfolio_rows(later))
        figures = summarise(later)
        figures = figures[:-1].assign(
            universe_sharpe=figures["sharpe"].iloc[-1],
            deflated_vs_universe=deflated_vs_universe(trials, [universe] * len(trials), n_trials),
        )
        has_alpha = [_has_alpha(own, universe, factors[-len(universe) :]) for own in trials]
        spilt[origins == number] = ~(summary.leading(figures).to_numpy() & has_alpha)
    return spilt & leading


def _has_alpha(own: np.ndarray, universe: np.ndarray, factors: np.ndarray) -> bool:
    """Whether a lead is clear net of the factors, both this month's and those that smoothed funds report late."""
    lead = own[: len(universe)] - universe[: len(own)]
    regressors = np.column_stack([factors, late_factors(factors)])[: len(lead)]
    return not factors.size or regress(lead[SPILL:], regressors[SPILL:]).t_statistics[0] >= LEAST_T


def _alpha(excess: np.ndarray, factors: np.ndarray, name: str) -> dict[str, float]:
    if not factors.size:
        return dict.fromkeys((name, f"{name}_t"), math.nan)
    fit = regress(excess, factors[: len(excess)])
    return {name: metrics.MONTHS_A_YEAR * fit.coefficients[0], f"{name}_t": fit.t_statistics[0]}


def _side_by_side(series: Sequence[np.ndarray], n_months: int) -> np.ndarray:
    columns = np.full((n_months, len(series)), np.nan)
    for column, values in zip(columns.T, series, strict=True):
        column[: len(values)] = values
    return columns
