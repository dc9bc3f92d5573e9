"""The one place where a study is prepared: panel → universe → evidence → cuts → targets → dealing.

Each stage is kept under a key made of all that it depends on, and so is redone only when that changes.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from backtest.analytics.outlook import Outlook, forecast
from backtest.config.settings import Draws, Money, Rules, SelectSettings, Settings, Terms, Testing, Universe
from backtest.config.sources import Screens
from backtest.data.history import History, screen_panel
from backtest.data.panel import Panel, build_panel
from backtest.engine.calendar import Calendar
from backtest.engine.events import Observer
from backtest.engine.loop import run_months
from backtest.engine.policy import SIEVE_LEVEL, Cuts, Mandate
from backtest.engine.recorder import Records
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Findings, Tested, find_evidence, prepare
from backtest.engine.threads import Steps
from backtest.engine.weights import weightings
from backtest.errors import InputError, notify
from backtest.experiments.calibration.cuts import measure_cuts
from backtest.io.inputs import NO_RETURNS, Inputs
from backtest.store.provenance import is_simulated
from strategies import registry
from strategies.arrays import Integers
from strategies.method import Method
from strategies.outlook import OUTLOOK
from strategies.own_method import state_of

Value = TypeVar("Value")
Choosing = Settings | SelectSettings

# How many results each stage keeps, the latest used. Evidence and cuts have one for each method.
_ROOM = {"panel": 2, "universe": 4, "merged": 4, "evidence": 24, "cuts": 24, "targets": 4, "dealing": 4}


class _Kept:
    """Threads that want the same missing result each work it out, and none waits for another's whole job."""

    def __init__(self) -> None:
        self._results: dict[str, dict[Hashable, Any]] = {stage: {} for stage in _ROOM}
        self._lock = threading.Lock()

    def get(self, stage: str, key: Hashable, default: Any = None) -> Any:
        with self._lock:
            return self._results[stage].get(key, default)

    def put(self, stage: str, key: Hashable, value: Value) -> Value:
        with self._lock:
            results = self._results[stage]
            results.pop(key, None)
            results[key] = value
            if len(results) > _ROOM[stage]:
                del results[next(iter(results))]
        return value

    def once(self, stage: str, key: Hashable, work: Callable[[], Value]) -> Value:
        found = self.get(stage, key)
        return self.put(stage, key, work() if found is None else found)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()


def _values(settings: Any, *groups: Any) -> tuple[Any, ...]:
    return tuple(getattr(settings, name) for group in groups for name in group.names() if name != "weights")


def _weights_key(weights: Sequence[Any]) -> Hashable:
    """A user's own weights may depend on anything, so they match no earlier ones."""
    return tuple(each if isinstance(each, str) and ":" not in each else object() for each in weights)


class Stages:
    """A study's tables, and the work done on them so far. Settings come with each request."""

    def __init__(self, inputs: Inputs, workers: int | None = None) -> None:
        self.inputs, self.workers, self._kept = inputs, workers, _Kept()
        self._identity = {role: object() for role in Inputs._fields}

    def replaced(self, **tables: Any) -> "Stages":
        """With other tables, and the same store of results."""
        other = Stages(self.inputs._replace(**tables), self.workers)
        other._kept = self._kept
        other._identity = self._identity | {role: object() for role in tables}
        return other

    @property
    def simulated(self) -> bool:
        return is_simulated(self.inputs.returns, self.inputs.factors)

    def _panel_key(self, settings: Money) -> Hashable:
        tables = [self._identity[role] for role in ("returns", "factors", "funds", "fx")]
        return *tables, _values(settings, Money)

    def _universe_key(self, settings: Testing) -> Hashable:
        return self._panel_key(settings), self._identity["aum"], settings.window, _values(settings, Universe)

    def panel(self, settings: Money) -> Panel:
        given = self.inputs
        if given.returns is None:
            raise InputError(NO_RETURNS)
        return self._kept.once(
            "panel",
            self._panel_key(settings),
            lambda: build_panel(given.returns, given.factors, settings, funds=given.funds, fx=given.fx),
        )

    def history(self, settings: Testing) -> History:
        """Who is eligible on each window, with no duplicates merged yet."""
        panel, given = self.panel(settings), self.inputs

        def screened() -> History:
            found = screen_panel(panel, Screens.pick(vars(settings)), given.aum, given.funds)
            return History.of(panel, found, settings, given.funds, given.aum)

        return self._kept.once("universe", self._universe_key(settings), screened)

    def begin(self, settings: Testing) -> History:
        """The history, for a command's first request: it also says how currencies were converted."""
        for sentence in self.panel(settings).currencies.description():
            notify(sentence)
        return self.history(settings)

    def merged(self, settings: Testing, last_rows: Sequence[int], methods: Sequence[Method] = ()) -> History:
        """The history with duplicates merged on these windows, and perhaps on others, ready for the methods."""
        key = self._universe_key(settings)
        history = self._kept.get("merged", key) or self.history(settings)
        return self._kept.put("merged", key, prepare(history, methods, last_rows, self.workers))

    def _evidence_key(self, settings: Testing, method: Method) -> Hashable:
        return self._universe_key(settings), state_of(method)

    def known_evidence(self, settings: Testing, method: Method) -> dict[int, Tested]:
        return self._kept.get("evidence", self._evidence_key(settings, method), {})

    def evidence(
        self,
        settings: Testing,
        methods: Sequence[Method],
        last_rows: Sequence[int],
        tick: Callable[[int], None] = lambda steps: None,
    ) -> Findings:
        """Each method's evidence on the windows that end in these rows, which ascend."""
        keys = {each.name.lower(): self._evidence_key(settings, each) for each in methods}
        known = {name: self._kept.get("evidence", key, {}) for name, key in keys.items()}
        behind = [each for each in methods if not known[each.name.lower()].keys() >= set(last_rows)]
        rows = [row for row in last_rows if any(row not in known[each.name.lower()] for each in behind)]
        if rows:
            history, lag = self.merged(settings, rows, behind), getattr(settings, "lag", 0)
            found = find_evidence(history, behind, rows, lag=lag, workers=self.workers, tick=tick)
            known |= {name: own | known[name] for name, own in found.items()}
        if len(rows) < len(last_rows):
            tick(len(last_rows) - len(rows))
        for name, key in keys.items():
            self._kept.put("evidence", key, known[name])
        return {name: {row: own[row] for row in last_rows} for name, own in known.items()}

    def outlook(self, settings: Testing, last_row: int, first_judged_row: int = 0) -> Outlook:
        """OUTLOOK's forecast from this window, and its track record. What it learns is kept as its evidence."""
        self.evidence(settings, [method := OUTLOOK()], [last_row])
        learnt = self._kept.get("evidence", self._evidence_key(settings, method))
        return forecast(
            self.merged(settings, [last_row], [method]), last_row, first_judged_row, learnt, self.workers
        )

    def _cuts(
        self, settings: Choosing, methods: Sequence[Method], last_rows: Sequence[int], steps: Steps
    ) -> Cuts:
        if settings.level_rule == "nominal":
            return {}
        design = self._universe_key(settings), settings.levels, _values(settings, Draws)
        key = design, tuple(map(state_of, methods))
        asked, known = self._kept.get("cuts", key, (frozenset(), {}))
        if rows := [row for row in last_rows if row not in asked]:
            history = self.merged(settings, rows)
            found = measure_cuts(history, methods, settings, rows, steps, workers=self.workers)
            known = {name: {**known.get(name, {}), **own} for name, own in found.items()}
        self._kept.put("cuts", key, (asked.union(rows), known))
        return {name: {row: own[row] for row in last_rows if row in own} for name, own in known.items()}

    def mandate(
        self,
        settings: Choosing,
        methods: Sequence[Method],
        last_rows: Sequence[int],
        steps: Steps | None = None,
    ) -> Mandate:
        """All that the portfolios of these windows are chosen from. The weightings keep what they have solved."""
        key, steps = (self._universe_key(settings), _weights_key(settings.weights)), steps or Steps(None)
        ways = self._kept.once("targets", key, lambda: weightings(settings.weights))
        self.merged(settings, last_rows)
        tick = steps.expect(len(last_rows))
        # The cuts come first: a user's method that keeps state must not bring later months to them.
        cuts = self._cuts(settings, methods, last_rows, steps)
        findings = self.evidence(settings, methods, last_rows, tick)
        sieve = self.sieve_passes(settings, last_rows) if settings.holds_a_number else None
        return Mandate(
            self.merged(settings, last_rows), findings, settings.levels, cuts, settings, ways, sieve
        )

    def sieve_passes(self, settings: Testing, last_rows: Sequence[int]) -> dict[int, Integers] | None:
        """The funds that pass SIEVE on each of these windows; None if it cannot test them."""
        try:
            [found] = self.evidence(settings, [registry.get("sieve")], last_rows).values()
        except InputError:
            return None
        return {row: tested.within(SIEVE_LEVEL) for row, tested in found.items()}

    def fund_terms(self, settings: Choosing) -> FundTerms:
        return FundTerms.of(self.panel(settings), settings, self.inputs.funds)

    def dealing(
        self,
        settings: Settings,
        methods: Sequence[Method],
        mandate: Mandate,
        rows: range,
        *,
        frictionless: bool = False,
        observers: Sequence[Observer] = (),
        tick: Callable[[int], None] = lambda steps: None,
    ) -> Records:
        """The mandate's portfolios held through these rows, under the dealing terms or with none."""
        if frictionless:
            settings = replace(settings, **dict.fromkeys(Terms.names()))  # type: ignore[arg-type]
        choosing = tuple(map(state_of, methods)), settings.levels, settings.level_rule
        holding = _weights_key(settings.weights), _values(settings, Draws, Rules, Terms), rows, frictionless
        key = self._universe_key(settings), choosing, holding
        if not observers and (records := self._kept.get("dealing", key)):
            tick(len(rows))
        else:
            terms = FundTerms.of(mandate.history.panel, settings, None if frictionless else self.inputs.funds)
            policies, calendar = mandate.policies(settings.lag), Calendar(rows, settings)
            records = run_months(mandate.history, policies, calendar, terms, observers=observers, tick=tick)
        return self._kept.put("dealing", key, records)
