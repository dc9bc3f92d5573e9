"""All the evidence of a run, as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.tables import coded, in_parts, month_names
from backtest.engine.testing import Findings
from strategies.evidence import SCORES


def evidence_parts(history: History, findings: Findings, calendar: Calendar) -> Iterator[pd.DataFrame]:
    """One row a rebalancing month, method and tested fund."""
    rebalancings, methods = calendar.rebalancings, list(findings)
    tested = [findings[method][last_row] for last_row in rebalancings.values() for method in methods]
    rows = np.repeat(list(rebalancings), len(methods)).astype(np.int32)
    numbers = np.tile(np.arange(len(methods), dtype=np.int16), len(rebalancings))
    counts, months = [len(each.funds) for each in tested], month_names(history.panel)
    for part in in_parts(counts):
        columns = {
            "month": coded(months, rows[part].repeat(counts[part])),
            "method": coded(methods, numbers[part].repeat(counts[part])),
            "fund": coded(history.panel.funds, np.concatenate([each.funds for each in tested[part]])),
            **{name: np.concatenate([getattr(each, name) for each in tested[part]]) for name in SCORES},
        }
        yield pd.DataFrame(columns, copy=False)
