"""``rank``: every eligible fund by its edge, with the track record of such rankings."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from backtest.analytics.outlook import Outlook
from backtest.config.options import integer, parsed
from backtest.config.ranking import RankSettings
from backtest.config.settings import SelectSettings
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import marked
from backtest.data.history import History
from backtest.engine.calendar import window_as_of, window_end
from backtest.engine.cautions import raise_doubts
from backtest.engine.threads import Progress, Steps
from backtest.errors import InputError, mention, named, notify, spelled
from backtest.ranking.view import RankingView, notes_on
from backtest.report.text_tables import Publishable, TextTable
from backtest.stages import Stages
from backtest.store.writing import ensure_closed, ensure_writable, write_csv
from strategies.arrays import Floats
from strategies.sieve import SIEVE

if TYPE_CHECKING:
    from backtest.report.brief import Brief
    from backtest.report.fund_page import FundPage

Place = str | os.PathLike[str]
_COLUMNS = [
    "fund",
    "group",
    "rank",
    "edge",
    "low",
    "high",
    "past_alpha",
    "q_value",
    "months",
    "cautions",
    "aum",
]


class Ranking(Publishable):
    """The eligible funds, best first, and how such rankings have fared. Made by `fundsieve.rank`.

    A fund's `edge` is the alpha a year to expect beyond a typical fund that takes the same risk, and `low` to
    `high` is its 80% range. Read `verdict` first: funds with no skill are given edges too.

    Attributes:
        table: A row a fund: `fund`, `group`, `rank` (in its group), `edge`, `low`, `high`, `past_alpha`, SIEVE's
            `q_value`, `months`, `cautions` and `aum` (NaN if unknown). Rates are decimals a year.
        track_record: For OUTLOOK and three plain rules, the top fifth less the bottom fifth: `said`, `earned`,
            `t`, `rank_correlation`, `in_range` and `windows`.
        works: Whether ranking has been shown to work: a `t` of 2 or more, over 24 windows or more. With
            no factors a style can do that too, so act on `shown_to_work`.
        month: The first month that the forecast is for.
        notes: How to read the figures, given the settings.
        warnings: What may mislead.
        doubts: The reasons to distrust the data, gravest first.
        simulated: Whether the data are simulated.
    """

    def __init__(self, view: RankingView, q_values: Floats) -> None:
        self._view, outlook = view, view.outlook
        labels = ["; ".join(caution.label for caution in own) for own in outlook.table["cautions"]]
        self.table = self._marked(outlook.table.assign(q_value=q_values, cautions=labels)[_COLUMNS])
        self.track_record = self._marked(outlook.record.table)
        self.works, self.month, self.simulated = outlook.works, str(view.month), view.simulated
        self.notes, self.warnings = ([*map(spelled, each)] for each in (view.notes, view.warnings))
        self.doubts = view.doubts

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.reset_index(drop=True)
        return table.assign(simulated=True) if self._view.simulated else table

    @property
    def verdict(self) -> str:
        """The track record in plain words."""
        from backtest.ranking.page import verdict

        return verdict(self._view)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """OUTLOOK's track record in each group of `group_by`, and whether it `works` there."""
        return self._marked(self._view.groups)

    @property
    def shown_to_work(self) -> pd.Series:
        """For each row of `table`, whether its edge has a track record behind it. With no factors, none has."""
        return self._view.outlook.backed(self.table["group"]).rename("shown_to_work")

    def fund(self, name: str) -> "FundPage":
        """One fund's page: its edge and why, its cautions, and its record beside its peers'.

        Args:
            name: Its name in the returns.

        Returns:
            The page. A notebook displays it, and `.save("fund.html")` writes it.
        """
        from backtest.ranking.page import fund_page

        return fund_page(self._view, name)

    def brief(self, top: int | None = None) -> "Brief":
        """The ranking in a screenful, as the terminal and a notebook show it.

        Args:
            top: How many funds to list, overall or in each group. By default, as many as fit.

        Returns:
            Its heading, verdict, table and notes. `.as_text()` joins them.
        """
        from backtest.ranking.page import brief

        return brief(self._view, _checked_top(top))

    def tables(self) -> list[TextTable]:
        """What `to_latex` and `to_markdown` typeset.

        Returns:
            The track record, if there is one, and then the top funds with the verdict as their caption.
        """
        from backtest.ranking.page import text_tables

        return text_tables(self._view)

    def to_html(self, top: int | None = None) -> str:
        """The ranking as a page.

        Args:
            top: How many funds get a page of their own, overall (20) or in each group (3). All are in a table.

        Returns:
            The whole page, which needs no other file.
        """
        from backtest.ranking.page import page

        return page(self._view, _checked_top(top))

    def track_record_html(self) -> str:
        """The verdict and its charts alone.

        Returns:
            A whole page, to show in a frame.
        """
        from backtest.ranking.page import track_record_page

        return track_record_page(self._view)

    @staticmethod
    def check_path(path: Place) -> None:
        """Raise now, before the work, the error that `save` would raise for this path.

        Args:
            path: As for `save`.
        """
        if Path(path).suffix.lower() not in (".html", ".csv", ".xlsx"):
            raise InputError(f"Cannot tell what to write to {path}. End its name in .html, .csv or .xlsx.")
        ensure_writable(Path(path).parent)
        ensure_closed([Path(path).expanduser()])

    def save(self, path: Place, top: int | None = None) -> None:
        """Write the ranking.

        Args:
            path: A page (.html), a workbook (.xlsx), or `table` as a .csv file. A spreadsheet has no verdict
                above it, so each row has `shown_to_work` and, with no factors, `may_be_style`.
            top: As for `to_html`.
        """
        from backtest.ranking.page import write_workbook
        from backtest.report.page import save_page

        self.check_path(path)
        place = Path(path).expanduser()
        style = {} if self._view.outlook.has_factors else {"may_be_style": True}
        table = marked(self.doubts, self.table.assign(shown_to_work=self.shown_to_work, **style))
        if place.suffix.lower() == ".csv":
            write_csv(table, place)
        elif place.suffix.lower() == ".html":
            save_page(place, self.to_html(top))
        else:
            tables = {"Ranking": table, "Track record": self.track_record, "Groups": self.groups}
            write_workbook(self._view, place, {name: each for name, each in tables.items() if len(each)})

    def __repr__(self) -> str:
        return self.brief().as_text()

    def _repr_html_(self) -> str:
        return self.brief().as_html()


def _checked_top(top: int | None) -> int | None:
    return None if top is None else parsed("top", integer(1), top)


def _first_judged_row(history: History, settings: RankSettings, last_row: int) -> int:
    if settings.start is None:
        return 0
    if (row := window_end(history.panel.row(settings.start), settings.lag)) > last_row:
        raise InputError(
            f"{named('start')} is {settings.start}, after the month that is ranked for, so there is no forecast to "
            "judge. Give an earlier month."
        )
    return row


def _require_a_ranking(outlook: Outlook, history: History, last_row: int) -> None:
    edges, where = outlook.table["edge"].dropna(), f"on the window {history.span(last_row)}"
    if len(edges) < 2 <= len(outlook.table):
        explained = "Their peers explain" if history.groups.peers else "The factors explain"
        raise InputError(
            f"The funds cannot be ranked {where}. {explained} their returns exactly, as when they are copies of one "
            "another, or they have too few months for so many factors. Check the returns, or use fewer factors."
        )
    if len(edges) < 2:
        raise InputError(f"Only one fund is eligible {where}, and a ranking compares funds. Add its peers.")
    if np.ptp(edges) < 1e-12:
        raise InputError(
            f"Nothing sets the {len(edges):,} funds apart {where}: all have the same edge, as copies of one fund "
            "would. Check the returns."
        )


def _q_values(stages: Stages, settings: SelectSettings, last_row: int, notes: list[str]) -> Floats:
    """SIEVE's, by panel column. A ranking does not depend on them, so it goes on without."""
    q_values = np.full(len(stages.panel(settings).funds), np.nan)
    try:
        tested = stages.evidence(settings, [SIEVE()], [last_row])["sieve"][last_row]
        q_values[tested.funds] = tested.q_value
    except InputError as error:
        notes.append(f"There are no q-values. {error}")
    return q_values


def _doubts(history: History, last_row: int, first_judged_row: int) -> list[Doubt]:
    """About the months that the track record rests on, back to any break in the factors."""
    first = min(span.start for span in history.panel.complete_spans(history.length) if last_row in span)
    return raise_doubts(history, range(max(first, history.rows(first_judged_row).start), last_row + 1))()


def rank_funds(stages: Stages, given: RankSettings, progress: Progress | None = None) -> Ranking:
    settings = given.for_stages(has_factors=bool(stages.panel(given).factor_names))
    last_row = window_as_of(stages.begin(settings), settings.as_of, settings.lag)
    history = stages.merged(settings, [last_row])
    history.require_eligible_funds([last_row])
    first_judged_row, warnings = _first_judged_row(history, given, last_row), list(history.panel.warnings)
    if incomplete := history.incomplete_month(last_row):
        warnings.append(
            f"{incomplete} They are not ranked. Wait for them, or look back from an earlier month with "
            f"{mention('lag')}."
        )
    if history.looks_ahead:
        warnings.append("LOOK-AHEAD: the screens used the whole sample, which flatters the track record.")
    for warning in warnings:
        notify(warning)
    tick = Steps(progress).expect(2)
    outlook = stages.outlook(settings, last_row, first_judged_row)
    tick(1)
    _require_a_ranking(outlook, history, last_row)
    notes = notes_on(outlook, history, settings, last_row)
    q_values = _q_values(stages, settings, last_row, notes)
    tick(1)
    history, terms = stages.merged(settings, [last_row]), stages.fund_terms(settings)
    return Ranking(
        RankingView(
            outlook=outlook,
            history=history,
            last_row=last_row,
            terms=terms,
            settings=given,
            notes=notes,
            warnings=warnings,
            doubts=_doubts(history, last_row, first_judged_row),
            simulated=stages.simulated,
        ),
        q_values[outlook.table.index],
    )
