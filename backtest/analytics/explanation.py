"""Why a fund is in or out of a portfolio, in words."""

import numpy as np

from backtest.analytics.labels import level_label, listed
from backtest.data.eligibility import CONSTANT, TOO_FEW_MONTHS
from backtest.data.history import History
from backtest.engine.policy import Target
from backtest.engine.testing import Tested


def why_ineligible(history: History, last_row: int, column: int) -> str:
    rows = history.rows(last_row)
    reported, months = history.panel.reported[rows, column], history.panel.months[rows]
    standing = history.standing[last_row, column]
    if standing == TOO_FEW_MONTHS:
        missing = [str(month) for month in months[np.isnan(reported)]]
        which = listed(missing) if len(missing) <= 3 else f"the first is {missing[0]}, the last {missing[-1]}"
        return f"it has no return for {len(missing)} of the months {history.span(last_row)} ({which})"
    if standing == CONSTANT:
        return f"its returns from {history.span(last_row)} are all the same ({reported[0]:.2%})"
    screens = "; ".join(each.rstrip(".") for each in history.screened.barred_by(rows, column))
    return f"it is screened out ({screens})"


def why_tested_fund(evidence: Tested, target: Target, column: int, level: float) -> str:
    place = int(np.searchsorted(evidence.funds, column))
    alpha, statistic, q_value = evidence.alpha[place], evidence.statistic[place], evidence.q_value[place]
    has_alpha, passes = f"its alpha is {alpha:.3%} a month", f"its q-value of {q_value:.4g}"
    if column in target.selected.funds and target.weights is not None:
        return f"in, at a weight of {target.weights[0]:.2%}: {has_alpha} and {passes} is within the level"
    if not alpha > 0:
        reason = f"{has_alpha}, which is {'negative' if alpha < 0 else 'not positive'}"
    elif statistic == 0 and np.isinf(q_value):
        reason = (
            "the factors explain its returns exactly, over the window or half of it, so it cannot be tested"
        )
    elif not q_value <= 1:
        reason = f"{has_alpha}, but its q-value is above the level {level_label(level)}, and above any other"
    elif q_value > level:
        reason = f"{has_alpha}, but {passes} is above the level {level_label(level)}"
    else:
        reason = f"{has_alpha} and {passes} is within the level, but max_funds keeps only stronger funds"
    if column in target.funds:
        return f"held only because nothing is selected and when_empty buys every eligible fund: {reason}"
    return f"{'not selected, though any stake is kept' if target.weights is None else 'out'}: {reason}"
