"""What may mislead about a track record."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from backtest.config.settings import Testing
from backtest.data.doubts import Doubt
from backtest.data.doubts.review import all_doubts, serious_doubts
from backtest.data.doubts.sample import Sample
from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Findings, Tested
from backtest.errors import named, notify, spelled
from strategies.arrays import Floats
from strategies.method import Method
from strategies.own_method import ranks
from strategies.registry import label_of
from strategies.wording import WORDING, as_flags

_WINDOWS_JUDGED = 6
_USUAL_LEVEL = 0.05
# A short list is usually one of funds that did well, so most of it may be selected.
_SMALLEST_UNIVERSE = 20


def complete_only(methods: Sequence[Method], settings: Testing) -> list[str]:
    """A sentence, if short records are eligible and some method cannot test them."""
    names = [label_of(method.name) for method in methods if not getattr(method, "accepts_gaps", False)]
    if not names or (settings.min_months or settings.window) == settings.window:
        return []
    return [
        f"These methods need every month of the window, so they test the complete funds only: {', '.join(names)}. "
        "IND, SIEVE and the ranking rules test short records too."
    ]


def give_warnings(
    history: History, calendar: Calendar, fund_terms: FundTerms, more: Sequence[str] = ()
) -> list[str]:
    """Tell the user, and return the sentences."""
    panel, rows, warnings = history.panel, calendar.rows, list(history.panel.warnings)
    empty = [row for row, last_row in calendar.rebalancings.items() if not history.eligible[last_row].any()]
    if empty:
        warnings.append(
            f"No fund was eligible for {len(empty)} of the selections, from {panel.month(empty[0])} to "
            f"{panel.month(empty[-1])}. Those months count in every figure; set {named('start')} and {named('end')} "
            "to leave them out."
        )
    if rows.stop == len(panel.months) and (incomplete := history.incomplete_month(rows[-1])):
        earn = "the risk-free rate" if calendar.terms.exit_return is None else "the exit return"
        warnings.append(
            f"{incomplete} Stakes in them earn {earn}; set an earlier {named('end')} to avoid that."
        )
    warnings += [*fund_terms.warnings, *more]
    for warning in warnings:
        notify(warning)
    return list(map(spelled, warnings))


def raise_doubts(
    history: History,
    rows: range,
    methods: Sequence[Method] = (),
    findings: Findings | None = None,
    levels: Sequence[float] = (_USUAL_LEVEL,),
) -> Callable[[], list[Doubt]]:
    """Tell the user of the serious doubts about these rows. The function returned finds the others too."""
    judged = {name: _some_windows(own) for name, own in (findings or {}).items()}
    ranking = {method.name.lower() for method in methods if ranks(method)}
    shares = {name: _share_selected(history, own) for name, own in judged.items() if name not in ranking}
    bounds = {min(levels), max(levels)}
    weights = [_mean_weights(history, own, bound) for own in judged.values() for bound in bounds]
    last_rows = sorted(set().union(*(findings or {}).values())) or range(
        rows.start + history.length - 1, rows.stop
    )
    eligible = history.eligible[list(last_rows)]
    span, held = slice(rows.start, rows.stop), np.array(weights) if weights else None
    sample = Sample(
        history.panel,
        history.screened,
        span,
        eligible,
        held,
        shares,
        history.merge_at or math.inf,
        history.groups,
    )
    # A command prints them with its result.
    if WORDING.get() is not as_flags:
        for doubt in serious_doubts(sample):
            notify(str(doubt))
    return partial(all_doubts, sample)


def _some_windows(evidence: Mapping[int, Tested]) -> dict[int, Tested]:
    """Neighbours share nearly all their months, so a few windows speak for the rest."""
    last_rows = list(evidence)[:: -math.ceil(len(evidence) / _WINDOWS_JUDGED)]
    return {last_row: evidence[last_row] for last_row in last_rows}


def _mean_weights(history: History, evidence: Mapping[int, Tested], level: float) -> Floats:
    weights = np.zeros(len(history.panel.funds))
    for tested in evidence.values():
        funds = tested.within(level)
        weights[funds] += 1 / max(len(funds), 1)
    return weights / len(evidence)


def _share_selected(history: History, evidence: Mapping[int, Tested]) -> float:
    tested = sum(history.counts(list(evidence)))
    if tested < _SMALLEST_UNIVERSE * len(evidence):
        return 0.0
    return sum(len(each.within(_USUAL_LEVEL)) for each in evidence.values()) / tested
