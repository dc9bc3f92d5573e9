"""Next month's portfolio, by the code that was backtested."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData
from backtest.analytics.labels import portfolio_label, tested_by
from backtest.config.options import level as parse_level
from backtest.config.options import parsed
from backtest.config.settings import SelectSettings, Terms
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import marked
from backtest.data.history import History
from backtest.data.holdings import Held
from backtest.data.names import spelled_as
from backtest.engine.calendar import Calendar, first_held, window_as_of
from backtest.engine.cautions import complete_only, raise_doubts
from backtest.engine.evidence_tables import cut_parts
from backtest.engine.notes import sieve_notes, study_notes
from backtest.engine.policy import Mandate
from backtest.engine.threads import Progress, Steps
from backtest.errors import InputError, mention, notify, spelled, suggestion
from backtest.selection.book import Book
from backtest.selection.choice import Choice
from backtest.selection.explanation import IN, OUT, UNTESTED, Ineligibility
from backtest.selection.proposal import Proposal, Remarks, cash_of, promises_fdr, unused_copy
from backtest.selection.start import Start, starting_point
from backtest.stages import Stages
from backtest.store.writing import ensure_closed, ensure_writable, write_csv
from strategies.method import Method

if TYPE_CHECKING:
    from backtest.report.brief import Brief
    from backtest.report.fund_page import FundPage


class Selection:
    """What to hold in ``month``, for each method and level. Made by ``fundsieve.select``.

    ``portfolio`` has the columns of ``Result.holdings`` up to ``q_value``, the strongest evidence first.
    ``doubts`` are the reasons to distrust the data of the window, gravest first.
    """

    def __init__(
        self,
        stages: Stages,
        mandate: Mandate,
        last_row: int,
        settings: SelectSettings,
        methods: Sequence[Method],
        start: Start,
        *,
        unused_methods: Mapping[str, Method | None],
        gather_data: Callable[[], FundData],
        warnings: list[str],
        simulated: bool,
        doubts: list[Doubt],
    ) -> None:
        self._mandate, self._history, self._last_row = mandate, mandate.history, last_row
        self._settings, self._held, self._gather_data = settings, start.held, gather_data
        self._stages, self._unused_methods = stages, unused_methods
        self._proposals: dict[Choice, Proposal] = {}
        self.month = str(self._history.panel.month(first_held(last_row, settings.lag)))
        self.warnings, self.simulated, self.doubts = list(map(spelled, warnings)), simulated, doubts
        self.notes = study_notes(mandate, methods, settings, [last_row])
        self._ineligibility = Ineligibility(self._history, last_row)
        previous = start.position.selected
        if start.position.rebalanced is None:
            # Holdings stand for the previous selection, and a held share class for the fund it was merged into.
            previous = np.unique(
                [self._ineligibility.merged_into.get(each, each) for each in previous.tolist()]
            )
        self._choices = [
            Choice(policy, last_row, self._ineligibility, start, settings)
            for policy in mandate.policies(settings.lag, previous.astype(np.intp))
        ]
        self.portfolio = self._stacked(Choice.positions)
        self.notes += sieve_notes(self.summary()) if settings.holds_a_number else []

    @cached_property
    def orders(self) -> pd.DataFrame | None:
        """This month's new orders, and when each is filled. None with neither holdings nor a book.

        `to_send` is the part of each `trade` to send now: a purchase goes only as far as there is cash for it.
        """
        return None if self._held is None else self._stacked(Choice.orders)

    @property
    def book(self) -> Book:
        """The proposed portfolio after this month's fills, to save and to give to next month's `select`."""
        return self.book_of()

    def book_of(self, method: str | None = None, level: float | None = None) -> Book:
        """As `book`, for one of several portfolios.

        Args:
            method: As for `save`.
            level: As for `save`.

        Returns:
            The book that its orders leave.
        """
        return self._chosen(method, level).book

    @cached_property
    def open_orders(self) -> pd.DataFrame:
        """The book's orders from earlier months that still stand, with the dates and `to_send` of `orders`."""
        return self._stacked(Choice.open_orders)

    def _instructions(self) -> pd.DataFrame:
        """A dealer who sees only this table must not miss an earlier purchase whose time has come."""
        if self.orders is None:
            return self.portfolio
        due = self.open_orders[self.open_orders["to_send"] > 0]
        if due.empty:
            return self.orders
        due = due.assign(reason="it was decided in " + due["month_ordered"] + ", and can be sent now")
        return pd.concat([self.orders, due]).filter(self.orders.columns).reset_index(drop=True)

    def _stacked(self, table_of: Callable[[Choice], pd.DataFrame]) -> pd.DataFrame:
        labelled = []
        for choice in self._choices:
            table, keys = (
                table_of(choice),
                {"month": self.month, "method": choice.method, "level": choice.level},
            )
            labelled.append(table.assign(**keys)[[*keys, *table.columns]])
        stacked = pd.concat([table for table in labelled if len(table)] or labelled[:1], ignore_index=True)
        return stacked.assign(simulated=True) if self.simulated else stacked

    @cached_property
    def scorecard(self) -> pd.DataFrame:
        """A row for every fund and method: whether it is in, out or untested, and the reason.

        Of several levels, the row is for the strictest at which the fund is in, or else for the loosest.
        """
        table = self._stacked(Choice.scorecard)
        preference = np.where(table["status"] == IN, table["level"], 2 - table["level"])
        best = table.iloc[np.argsort(preference, kind="stable")].drop_duplicates(["method", "fund"])
        order = {
            "method": pd.Index(table["method"].unique()).get_indexer(best["method"]),
            "status": pd.Index([IN, OUT, UNTESTED]).get_indexer(best["status"]),
            "q_value": best["q_value"].to_numpy(),
            "statistic": -best["statistic"].to_numpy(),
        }
        return best.iloc[np.lexsort(list(order.values())[::-1])].reset_index(drop=True)

    @property
    def cuts(self) -> pd.DataFrame:
        """As `Result.cuts`: for each method and level, the largest q-value that makes a new pick."""
        row = first_held(self._last_row, self._settings.lag)
        [table] = cut_parts(self._mandate, Calendar(range(row, row + 1), Terms(lag=self._settings.lag)))
        return table

    def summary(self) -> pd.DataFrame:
        """One row a portfolio, the empty ones too."""
        rows = [
            {
                "month": self.month,
                "method": choice.method,
                "level": choice.level,
                "n_selected": len(choice.target.selected.funds),
                "n_funds": len(choice.weights),
                "cash": cash_of(choice),
                "cut": choice.explanation.cut,
            }
            | ({} if choice.n_pass_sieve is None else {"n_pass_sieve": choice.n_pass_sieve})
            for choice in self._choices
        ]
        return pd.DataFrame(rows)

    def explain(self, fund: str) -> str:
        """Say why a fund is in or out of each portfolio.

        Args:
            fund: Its name in the returns.

        Returns:
            A sentence on its eligibility and, if it is eligible, one for each portfolio.
        """
        funds = self._history.panel.funds
        [name] = spelled_as(pd.Index([str(fund)]), funds)
        if name not in funds:
            raise InputError(f"There is no fund {name!r} in the returns. {suggestion(name, funds)}")
        column = funds.get_loc(name)
        lines = [f"{name} is eligible for {self.month}, on the window {self._history.span(self._last_row)}."]
        if not (eligible := self._history.eligible[self._last_row, column]):
            lines = [f"{name} is not eligible for {self.month}: {self._ineligibility.why(column)}."]
        for choice in self._choices:
            status, reason, _ = choice.explanation.why(column)
            if eligible or status == IN:
                weight = f", at a weight of {choice.weights[name]:.2%}" if status == IN else ""
                lines.append(f"{portfolio_label(choice.method, choice.level)}: {status}{weight}: {reason}.")
        return "\n".join(lines)

    def fund(self, name: str, method: str | None = None, level: float | None = None) -> "FundPage":
        """One fund's page, as in the paper.

        Args:
            name: Its name in the returns.
            method: As for `save`.
            level: As for `save`.

        Returns:
            The page. A notebook displays it, and `.save("fund.html")` writes it.
        """
        from backtest.selection.paper.funds import fund_page

        return fund_page(self._proposal(method, level), name)

    def weights(self, method: str | None = None, level: float | None = None) -> pd.Series:
        """One portfolio's weights.

        Args:
            method: As for `save`.
            level: As for `save`.

        Returns:
            Decimals by fund, the strongest evidence first. What they leave of 1 is cash.
        """
        return self._chosen(method, level).weights.rename("weight").rename_axis("fund")

    def brief(
        self,
        method: str | None = None,
        level: float | None = None,
        *,
        in_full: bool = False,
        explain: Sequence[str] = (),
    ) -> "Brief":
        """The selection in a screenful, as the terminal and a notebook show it.

        Args:
            method: As for `save`.
            level: As for `save`.
            in_full: List every fund of every portfolio.
            explain: Funds whose reasons to give, in place of the list of funds.

        Returns:
            Its heading, verdict, tables and notes. `.as_text()` joins them.
        """
        from backtest.selection.paper.brief import selection_brief

        brief = selection_brief(self._proposal(method, level), in_full=in_full)
        if not explain:
            return brief
        summary = brief.tables[-1:] if len(self._choices) > 1 else []
        return replace(brief, tables=summary, notes=[*map(self.explain, explain), *brief.notes])

    def to_html(self, method: str | None = None, level: float | None = None) -> str:
        """The selection paper.

        Args:
            method: As for `save`.
            level: As for `save`.

        Returns:
            The whole page, which needs no other file.
        """
        from backtest.selection.paper.page import paper_html

        return paper_html(self._proposal(method, level))

    @staticmethod
    def check_path(path: str | os.PathLike[str]) -> None:
        """Raise now, before the work, the error that `save` would raise for this path.

        Args:
            path: As for `save`.
        """
        _checked_suffix(path)
        ensure_writable(Path(path).parent)
        ensure_closed([Path(path).expanduser()])

    def save(
        self, path: str | os.PathLike[str], method: str | None = None, level: float | None = None
    ) -> None:
        """Write the selection paper, or the orders alone.

        Args:
            path: A page (.html) or a workbook (.xlsx) for the paper. A .csv file gets the orders, with the
                earlier ones that are to be sent now; or, with neither holdings nor a book, the portfolio. With a
                book, they are those of the proposed portfolio alone.
            method: Of several portfolios, the one that the paper proposes. By default it is the first whose
                level is a false discovery rate.
            level: Its level; by default the first.
        """
        suffix, place = _checked_suffix(path), Path(path).expanduser()
        proposal = self._proposal(method, level)
        if suffix == ".csv":
            table = self._instructions()
            # A book is one portfolio's money: with the others' rows, the same cash would be spent again.
            is_one = method is not None or level is not None or proposal.choice.from_book
            write_csv(marked(self.doubts, proposal.own_rows(table) if is_one else table), path)
        elif suffix == ".html":
            from backtest.selection.paper.page import write_paper

            write_paper(proposal, place)
        else:
            from backtest.selection.paper.sheets import write_workbook

            tables = {"portfolio": self.portfolio, "orders": self.orders, "summary": self.summary()}
            write_workbook(proposal, place, tables, self.scorecard)

    def _proposal(self, method: str | None = None, level: float | None = None) -> Proposal:
        choice = self._chosen(method, level)
        if choice not in self._proposals:
            tested_by = self._tested_by(choice)
            self._proposals[choice] = Proposal(
                choice=choice,
                choices=self._choices,
                tested_by=tested_by,
                mandate=self._mandate,
                last_row=self._last_row,
                settings=self._settings,
                held=self._held,
                all_orders=self.orders,
                remarks=Remarks(self.simulated, self.doubts, self.warnings, self.notes),
                gather_data=self._gather_data,
                stages=self._stages,
                method=self._unused_methods[tested_by],
            )
        return self._proposals[choice]

    def _tested_by(self, choice: Choice) -> str:
        return tested_by(choice.method, self._mandate.findings)

    def _chosen(self, method: str | None, level: float | None) -> Choice:
        level = level if level in (None, 1) else parsed("level", parse_level, level)
        matches = [
            choice
            for choice in self._choices
            if (method is None or str(method).lower() in (choice.method, self._tested_by(choice)))
            and (level is None or math.isclose(choice.level, level))
        ]
        if not matches:
            methods = ", ".join(dict.fromkeys(choice.method for choice in self._choices))
            levels = ", ".join(f"{each:g}" for each in self._mandate.levels)
            raise InputError(
                f"No portfolio has method {method!r} and level {level!r}. Name one of the methods {methods} and "
                f"one of the levels {levels}."
            )
        return min(matches, key=lambda choice: not promises_fdr(self._mandate, self._tested_by(choice)))

    def __repr__(self) -> str:
        return self.brief().as_text()

    def _repr_html_(self) -> str:
        return self.brief().as_html()


def _checked_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".html", ".csv", ".xlsx"):
        raise InputError(f"Cannot tell what to write to {path}. End its name in .html, .csv or .xlsx.")
    return suffix


def _warnings(history: History, last_row: int, held: Held | None) -> list[str]:
    warnings, funds = list(history.panel.warnings), history.panel.funds
    if incomplete := history.incomplete_month(last_row):
        warnings.append(
            f"{incomplete} Funds that have yet to report are not eligible, and would be sold. Wait for them, "
            f"or look back from an earlier month with {mention('lag')}."
        )
    if not history.eligible[last_row].any():
        warnings.append(f"No fund is eligible on the window {history.span(last_row)}.")
    if history.looks_ahead:
        warnings.append("LOOK-AHEAD: the screens used the whole sample, with any months after the window.")
    for name in [] if held is None else held.weights.index.difference(funds):
        warnings.append(
            f"The holding {name!r} is not among the returns, so it cannot be selected. Check its name."
        )
    return warnings


def make_selection(
    stages: Stages,
    settings: SelectSettings,
    *,
    holdings: Any = None,
    book: Any = None,
    progress: Progress | None = None,
) -> Selection:
    methods, history = settings.resolved_methods(), stages.begin(settings)
    last_row = window_as_of(history, settings.as_of, settings.lag)
    fund_terms = stages.fund_terms(settings)
    start = starting_point(
        holdings, book, history.panel, fund_terms, settings, first_held(last_row, settings.lag)
    )
    warnings = (
        _warnings(history, last_row, start.held) + start.position.warnings + complete_only(methods, settings)
    )
    for warning in warnings:
        notify(warning)
    unused_methods = {method.name.lower(): unused_copy(method) for method in methods}
    mandate = stages.mandate(settings, methods, [last_row], Steps(progress))
    rows = range(history.rows(last_row).start, last_row + 1)
    return Selection(
        stages,
        mandate,
        last_row,
        settings,
        methods,
        start,
        unused_methods=unused_methods,
        gather_data=partial(FundData.of, mandate.history, last_row, fund_terms),
        warnings=warnings,
        simulated=stages.simulated,
        doubts=raise_doubts(mandate.history, rows, methods, mandate.findings, settings.levels)(),
    )
