"""What a run's portfolios were chosen from, as tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.policy import Mandate
from backtest.engine.tables import coded, in_parts, month_names
from backtest.engine.testing import Tested
from strategies.evidence import SCORES


def _circumstances(history: History, last_row: int) -> np.ndarray:
    """For every eligible fund, as rows: the group in which it is tested, and its months in the window."""
    found, funds = np.zeros((2, len(history.panel.funds)), np.int32), history.eligible[last_row].nonzero()[0]
    found[0, funds] = history.groups.tested_with(funds) if history.groups.divided else 0
    found[1] = history.months_reported(last_row) if history.min_months else history.length
    return found


def evidence_parts(mandate: Mandate, calendar: Calendar) -> Iterator[pd.DataFrame]:
    """One row a rebalancing month, method and tested fund."""
    history, methods, rebalancings = (
        mandate.history,
        list(mandate.findings),
        list(calendar.rebalancings.items()),
    )
    by_month = [[mandate.findings[method][last_row] for method in methods] for _, last_row in rebalancings]
    counts = np.array([[len(each.funds) for each in month] for month in by_month])
    for part in in_parts(counts.sum(axis=1).tolist()):
        rows, last_rows = np.array(rebalancings[part], np.int32).T
        tested = Tested.joined([each for month in by_month[part] for each in month])
        numbers = np.tile(np.arange(len(methods), dtype=np.int16), len(rows)).repeat(counts[part].ravel())
        month = np.arange(len(rows)).repeat(counts[part].sum(axis=1))
        group, months = np.stack([_circumstances(history, row) for row in last_rows], axis=1)[
            :, month, tested.funds
        ]
        columns = {
            "month": coded(month_names(history.panel), rows[month]),
            "method": coded(methods, numbers),
            "fund": coded(history.panel.funds, tested.funds),
            **{name: getattr(tested, name) for name in SCORES},
            "group": coded(history.groups.names, group),
            "months": months,
        }
        yield pd.DataFrame(columns, copy=False)


def cut_parts(mandate: Mandate, calendar: Calendar) -> Iterator[pd.DataFrame]:
    """One row a month held, method and level."""
    ends, panel = calendar.window_ends, mandate.history.panel
    records = [
        (
            month,
            method,
            level,
            mandate.cut(method, level, ends[number]),
            ends[number] in mandate.cuts.get((method, level), ()),
        )
        for row, number in zip(calendar.rows, calendar.selection_in_force, strict=True)
        for month in [str(panel.month(row))]
        for method in mandate.findings
        for level in mandate.levels
    ]
    yield pd.DataFrame(records, columns=["month", "method", "level", "cut", "measured"])


def merged_parts(history: History, calendar: Calendar) -> Iterator[pd.DataFrame]:
    """One row a rebalancing month and fund that was merged into another."""
    found = {
        row: history.stand_ins[end] for row, end in calendar.rebalancings.items() if end in history.stand_ins
    }
    none = np.empty(0, np.intp)
    rows = np.repeat(np.array(list(found), np.intp), [len(each.funds) for each in found.values()])
    yield pd.DataFrame(
        {
            "month": coded(month_names(history.panel), rows),
            "fund": coded(
                history.panel.funds, np.concatenate([none, *(each.funds for each in found.values())])
            ),
            "merged_into": coded(
                history.panel.funds, np.concatenate([none, *(each.into for each in found.values())])
            ),
        }
    )
