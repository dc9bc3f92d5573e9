"""The one portfolio of a selection that a paper proposes, with all that the paper needs to know of it.

Each part is worked out when it is first wanted, from data up to the selection's window and nothing later.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData
from backtest.analytics.labels import portfolio_label
from backtest.analytics.outlook import Outlook
from backtest.analytics.profile import profiles
from backtest.analytics.windows import Selected
from backtest.backtesting import run_backtest
from backtest.config.method_lookup import WEIGHTED
from backtest.config.settings import MethodOptions, SelectSettings, Settings
from backtest.data.doubts import Doubt
from backtest.data.holdings import Held
from backtest.engine.calendar import first_held, window_end
from backtest.engine.policy import Mandate
from backtest.engine.weights import weightings
from backtest.errors import InputError, notices, notify
from backtest.report.comparison import Comparison
from backtest.report.luck import Luck
from backtest.report.study_view import StudyView
from backtest.selection.choice import Choice
from backtest.selection.dealing import Dealing
from backtest.stages import Stages
from strategies.arrays import Floats, Mask
from strategies.method import Method
from strategies.own_method import is_built_in
from strategies.registry import BASELINES, METHODS

_PAST_MONTHS = 36
_OUTLOOK_FIGURES = ["edge", "low", "high", "rank", "peers", "long_record", "last_year"]


def _largest_first(orders: pd.DataFrame) -> pd.DataFrame:
    return orders.sort_values("trade", key=lambda trade: -trade.abs(), kind="stable")


class Remarks(NamedTuple):
    simulated: bool
    doubts: list[Doubt]
    warnings: Sequence[str]
    notes: Sequence[str]


class Past(NamedTuple):
    """The selections up to today's, oldest first. Arrays are months by funds, with NaN for the untested.

    ``picked`` is what `select` would have chosen with no holdings, so no rule that keeps a pick plays a part.
    ``passed`` is the same before any limit on the number of funds.
    """

    months: pd.PeriodIndex
    alpha: Floats
    q_value: Floats
    picked: Mask
    passed: Mask
    cuts: Floats


def is_ranking_rule(mandate: Mandate, method: str) -> bool:
    return not next(iter(mandate.findings[method].values())).requires_positive_alpha


def promises_fdr(mandate: Mandate, method: str) -> bool:
    """IND's level is a false discovery rate only if its cut was measured."""
    is_measured = any(cuts for (name, _), cuts in mandate.cuts.items() if name == method)
    return not is_ranking_rule(mandate, method) and (method != "ind" or is_measured)


def unused_copy(method: Method) -> Method | None:
    """For the paper's earlier months, taken before a user's method sees today's. None if it cannot be copied."""
    try:
        return method if is_built_in(method) else deepcopy(method)
    except Exception:  # a user's object may refuse in any way, and the selection itself needs no copy
        return None


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """``choices`` are all the selection's portfolios. ``method`` is an ``unused_copy``. ``gather_data`` is slow."""

    choice: Choice
    choices: Sequence[Choice]
    tested_by: str
    mandate: Mandate
    last_row: int
    settings: SelectSettings
    held: Held | None
    all_orders: pd.DataFrame | None
    remarks: Remarks
    gather_data: Callable[[], FundData]
    stages: Stages
    method: Method | None

    @property
    def label(self) -> str:
        return portfolio_label(self.choice.method, self.choice.level)

    @property
    def month(self) -> pd.Period:
        return self.mandate.history.panel.month(first_held(self.last_row, self.settings.lag))

    @property
    def ranks(self) -> bool:
        return is_ranking_rule(self.mandate, self.tested_by)

    @property
    def is_built_in(self) -> bool:
        """Whether the method is ours, and no user's of the same name."""
        return self.tested_by in METHODS and type(self.method) is METHODS[self.tested_by].load()

    @property
    def cut(self) -> float:
        return self.choice.explanation.cut

    @property
    def is_measured(self) -> bool:
        return self.last_row in self.mandate.cuts.get((self.tested_by, self.choice.level), ())

    @property
    def in_doubt(self) -> bool:
        return any(doubt.serious for doubt in self.remarks.doubts)

    @property
    def eligible(self) -> Mask:
        return self.mandate.history.eligible[self.last_row]

    @property
    def cash(self) -> float:
        return cash_of(self.choice)

    @property
    def dealing(self) -> Dealing:
        return self.choice.dealing

    def own_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return own_rows(table, self.choice)

    @cached_property
    def orders(self) -> pd.DataFrame | None:
        """This month's instructions, largest first."""
        if self.all_orders is None:
            return None
        orders = self.own_rows(self.all_orders)
        return _largest_first(orders[orders["action"] != "keep"])

    @cached_property
    def open_orders(self) -> pd.DataFrame:
        """Those of earlier months, largest first, with the columns of ``orders``."""
        table = _largest_first(self.choice.open_orders())
        now = pd.Series() if self.held is None else self.held.weights
        weights = {"current_weight": now, "weight": self.choice.weights}
        return table.assign(
            **{
                name: own.reindex(table["fund"], fill_value=0.0).to_numpy(float)
                for name, own in weights.items()
            }
        )

    @cached_property
    def due(self) -> pd.DataFrame:
        """The earlier purchases for which cash arrives this month."""
        return self.open_orders[self.open_orders["to_send"] > 0]

    @cached_property
    def instructions(self) -> pd.DataFrame:
        """All that there is to do this month: the new orders, and the earlier ones that are due."""
        tables = [table for table in (self.due, self.orders) if table is not None and len(table)]
        return pd.concat(tables, ignore_index=True) if tables else self.due

    @cached_property
    def data(self) -> FundData:
        return self.gather_data()

    @cached_property
    def selected(self) -> Selected:
        settings = self.settings
        return Selected.of(self.mandate.history, self.data, self.last_row, settings.lag, settings.group_by)

    @cached_property
    def _first_window(self) -> int:
        """The last row of the earliest window from which the data run unbroken to today's."""
        windows = np.array(self.mandate.history.windows_until(self.last_row))
        unbroken = windows[windows == self.last_row - np.arange(len(windows))[::-1]]
        return int(unbroken.min(initial=self.last_row))

    @property
    def _first_judged(self) -> int:
        """The last row of the first window that the backtest and the track record may judge."""
        start, panel = self.settings.start, self.mandate.history.panel
        return 0 if start is None else window_end(panel.row(start), self.settings.lag)

    @cached_property
    def outlook(self) -> Outlook | None:
        """None where these windows allow no forecast."""
        try:
            with notices():
                return self.stages.outlook(self.settings, self.last_row, self._first_judged)
        except InputError:
            return None

    @cached_property
    def funds(self) -> pd.DataFrame:
        """The scorecard, in the order of the panel's columns, with each fund's past alpha, outlook and cautions.

        ``works`` says whether ranking has been shown to find skill among its peers. ``category`` is its group in the
        table of funds, also where that was too small to be tested apart.
        """
        card, alphas = self.choice.scorecard(), self.selected.past_alphas.alpha.copy()
        untested = np.flatnonzero(np.isnan(alphas) & ((card["weight"] > 0) | (card["current_weight"] > 0)))
        alphas[untested] = [each.past.alpha for each in profiles(self.selected, untested.tolist())]
        card = card.assign(past_alpha=alphas, category="" if self.categories is None else self.categories)
        if self.outlook is None:
            return card.assign(**dict.fromkeys(_OUTLOOK_FIGURES, np.nan), works=False, cautions="")
        table = self.outlook.table.reindex(self.stands_for(card))
        return card.join(table[_OUTLOOK_FIGURES].astype(float).reset_index(drop=True)).assign(
            works=self.outlook.backed(table["group"]).to_numpy(),
            cautions=[
                ", ".join(caution.label for caution in own) if isinstance(own, tuple) else ""
                for own in table["cautions"]
            ],
        )

    @cached_property
    def categories(self) -> np.ndarray | None:
        """From the column that names the groups, or else from a column ``category``; None with neither."""
        return self.data.labels(self.settings.group_by or "category")

    def stands_for(self, card: pd.DataFrame) -> np.ndarray:
        """Each fund's own column or, for a share class that was merged, that of the fund tested in its place."""
        return self.data.funds.get_indexer(card["merged_into"].where(card["merged_into"] != "", card["fund"]))

    def _policy(self, rules: Sequence[str] = (), **changes: object) -> Settings:
        """The settings of a backtest of this portfolio and those rules, with a method that has seen no window."""
        if self.method is None or (method := unused_copy(self.method)) is None:
            raise InputError("The method cannot be copied, and must not be fed months out of order.")
        given, ways = self.settings, self.mandate.weightings
        shared = {name: getattr(given, name) for name in given.names() if name not in MethodOptions.names()}
        own = [self.choice.method == self.tested_by + WEIGHTED + way.label for way in ways]
        shared |= {"methods": [method, *rules], "weights": [given.weights[int(np.argmax(own))]]}
        return Settings.pick(
            shared | ({} if given.holds_a_number else {"levels": [self.choice.level]}) | changes
        )

    @property
    def is_quick_to_backtest(self) -> bool:
        """Whether a backtest takes a second or two, and not minutes."""
        is_plain = all(way.label in ("equal", "inverse-vol") for way in self.mandate.weightings)
        return (
            is_plain
            and self.is_built_in
            and self.tested_by != "farm"
            and self.settings.level_rule == "nominal"
        )

    @cached_property
    def backtest(self) -> StudyView | str:
        """What `run` reports of this policy up to the window's end, against any baselines; or why it cannot."""
        panel = self.mandate.history.panel
        first = first_held(max(self._first_window, self._first_judged), self.settings.lag)
        if first > self.last_row:
            return "The history is too short: it has no earlier month in which this policy could have held funds."
        months = {"start": str(panel.month(first)), "end": str(panel.month(self.last_row))}
        rules = [
            name for name in self.mandate.findings if name in BASELINES and self.tested_by not in BASELINES
        ]
        try:
            view = self._run(self._policy(rules, **months))
            # Where this policy cannot be judged, the verdict would be about a rule.
            is_own = (leader := view.luck.leader) is not None and not leader.is_baseline
            return view if is_own or not rules else self._run(self._policy(**months))
        except InputError as error:
            return f"Its earlier months could not be tested. {error.message.marked}"

    def _run(self, settings: Settings) -> StudyView:
        with notices():  # those that matter today have been given
            comparison = Comparison([run_backtest(self.stages.replaced(benchmark=None), settings)])
        luck = Luck(comparison, trials=max(len(self.choices), settings.trials or 1))
        return StudyView(comparison, luck, most_rows=0)

    def _earlier(self) -> Mandate | None:
        rows = list(range(max(self._first_window, self.last_row + 1 - _PAST_MONTHS), self.last_row))
        if not rows:
            return None
        try:
            with notices():
                settings = self._policy()
                return self.stages.mandate(settings, settings.resolved_methods(), rows)
        except InputError as error:
            notify(f"The paper shows no earlier months, as they could not be tested. {error.message.marked}")
            return None

    @cached_property
    def past(self) -> Past:
        earlier, level = self._earlier(), self.choice.level
        steps = [(earlier, row) for row in earlier.findings[self.tested_by]] if earlier else []
        steps.append((self.mandate, self.last_row))
        alpha, q_value = np.full((2, len(steps), len(self.eligible)), np.nan)
        (picked, passed), cuts = np.zeros((2, *alpha.shape), bool), np.empty(len(steps))
        for number, (mandate, row) in enumerate(steps):
            tested, cuts[number] = (
                mandate.findings[self.tested_by][row],
                mandate.cut(self.tested_by, level, row),
            )
            alone = replace(
                mandate,
                findings={self.tested_by: {row: tested}},
                levels=[level],
                weightings=weightings(["equal"]),
            )
            [policy] = alone.policies(self.settings.lag)
            alpha[number, tested.funds], q_value[number, tested.funds] = tested.alpha, tested.q_value
            picks = policy.target(row).picks
            picked[number, picks] = True
            passed[number, picks if self.settings.holds_a_number else tested.within(cuts[number])] = True
        return Past(pd.period_range(end=self.month, periods=len(steps)), alpha, q_value, picked, passed, cuts)


def own_rows(table: pd.DataFrame, choice: Choice) -> pd.DataFrame:
    return table[(table["method"] == choice.method) & (table["level"] == choice.level)]


def cash_of(choice: Choice) -> float:
    return max(0.0, round(1 - choice.weights.sum(), 12))
