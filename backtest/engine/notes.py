"""How to read a study's figures, given its settings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtest.config.method_lookup import UNIVERSE
from backtest.config.settings import Rules, SelectSettings, Settings, Testing
from backtest.config.wording import counted
from backtest.data.groups import POOLED
from backtest.data.history import History
from backtest.engine.calendar import first_held
from backtest.engine.policy import SIEVE_LEVEL, Cuts, Mandate
from backtest.engine.testing import remarks_on
from backtest.errors import command, spelled
from strategies.method import Method
from strategies.own_method import ranks
from strategies.registry import label_of

_NO_SIEVE = " SIEVE, which would say how many of them stand out from luck, cannot test these windows."


def universe_notes(settings: Testing) -> list[str]:
    notes = []
    if settings.min_months:
        notes.append(
            f"Funds with at least {settings.min_months} of the window's {settings.window} months are eligible. Short "
            "records are the most exposed to backfill: young funds tend to be listed only after a good start."
        )
    if settings.group_by:
        promise = (
            "The cut is measured on all their picks together."
            if settings.level_rule == "measured"
            else f"The level holds within each group, not over their union; {command('calibrate')} measures both."
        )
        notes.append(
            f"Each group of {settings.group_by!r} is tested apart. {promise} Funds with no group, and groups of "
            f"under {settings.min_group} eligible funds, are tested together as {POOLED}. The table's groups "
            "are today's, and are used for all of history."
        )
    if settings.peers:
        notes.append(
            "Alpha is measured against peers: the mean excess return of the funds tested together is a factor. "
            "A pick has beaten its peers, which need not mean that it beat cash or any market."
        )
    return list(map(spelled, notes))


def _top_note(rules: Rules) -> str:
    where = " of each group" * bool(rules.top_per_group)
    kept = f", and an earlier pick stays while it ranks {rules.keep_top} or better" * bool(rules.keep_top)
    return (
        f"Each method holds its {counted(rules.number_held, 'strongest fund')}{where}, however weak their "
        f"evidence{kept}. No false discovery rate is claimed."
    )


def sieve_notes(table: pd.DataFrame) -> list[str]:
    """How many of the picks pass SIEVE, from a run's returns or a selection's summary."""
    if "n_pass_sieve" not in table:
        return []
    picks = table[table["method"] != UNIVERSE]
    means = picks.groupby("method", sort=False)[["n_pass_sieve", "n_selected"]].mean()
    counts = "; ".join(
        f"{round(passing, 1):g} of the {round(selected, 1):g} picked by {label_of(str(method))}"
        for method, passing, selected in means.itertuples()
    )
    when = ", in the average month" * (picks["month"].nunique() > 1)
    return [f"Funds that pass SIEVE at {SIEVE_LEVEL:.0%}{when}: {counts}. The others' alphas could be luck."]


def study_notes(
    mandate: Mandate, methods: Sequence[Method], settings: Settings | SelectSettings, last_rows: Sequence[int]
) -> list[str]:
    notes, history = universe_notes(settings), mandate.history
    merged = [history.stand_ins[row].funds for row in last_rows if settings.merge_duplicates]
    if merged and (count := len(np.unique(np.concatenate(merged)))):
        notes.append(
            f"Of funds that correlate {settings.merge_duplicates:g} or more, only the oldest is eligible. That set "
            f"aside {counted(count, 'fund')}{' at some time' * (len(last_rows) > 1)}."
        )
    if settings.keep_level:
        unless = f" (unless {settings.max_funds} stronger funds displace it)" * bool(settings.max_funds)
        notes.append(
            f"A pick is kept while its q-value is at most {settings.keep_level:g}{unless}, so the level describes new "
            "picks only. More of the funds held may be false."
        )
    if settings.holds_a_number:
        notes.append(_top_note(settings) + _NO_SIEVE * (mandate.sieve is None))
    elif rules := [label_of(method.name) for method in methods if ranks(method)]:
        notes.append(
            f"The level of a ranking rule ({', '.join(rules)}) is the share of funds that it holds, and promises "
            "nothing about false picks."
        )
    return notes + remarks_on(mandate.findings) + cut_notes(history, mandate.cuts, settings.lag, last_rows)


def cut_notes(history: History, cuts: Cuts, lag: int, last_rows: Sequence[int]) -> list[str]:
    if not cuts:
        return []
    notes, measured = [], next(iter(cuts.values()))
    if any(row in measured for row in last_rows):
        notes.append(
            "The level is measured: each year, alphas are planted in the funds' past returns to find the cut on "
            "q-values that meets it. A cut cannot know of a kind of loss that those years never saw."
        )
    runs: list[list[int]] = []
    for before, row in zip([None, *last_rows], last_rows, strict=False):
        if row not in measured:
            runs += [[]] if before is None or before in measured else []
            runs[-1].append(first_held(row, lag))
    if runs:
        month = history.panel.month
        spans = ", ".join(
            " to ".join(dict.fromkeys([str(month(run[0])), str(month(run[-1]))])) for run in runs
        )
        notes.append(
            f"The level could not be measured for {spans}, so the cut there is the level itself. Measuring takes "
            "one and a half windows of history up to the last December, and 30 funds complete over it."
        )
    return notes
