"""The funds that were left out: the nearest, and then every one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.config.wording import counted
from backtest.report.blocks import Paragraph, Section
from backtest.selection import review
from backtest.selection.explanation import IN, OUT, UNTESTED
from backtest.selection.paper.fund_tables import ALPHA, Q_VALUE, Column, fund_table, group, reason, weight
from backtest.selection.proposal import Proposal

_STATUSES = pd.Index([IN, OUT, UNTESTED])


def near_misses(proposal: Proposal, anchors: Mapping[str, str]) -> Section:
    table = review.near_misses(proposal)
    note = "The funds left out that have the strongest evidence." if len(table) else "No fund came close."
    columns = [ALPHA, Q_VALUE, *group(table), reason("Why it is out")]
    return Section("near-misses", "Near misses", [fund_table("", table, columns, anchors, note)])


def every_fund(proposal: Proposal, anchors: Mapping[str, str]) -> Section:
    card = proposal.scorecard
    statuses, loses = _STATUSES.get_indexer(card["status"]), (card["alpha"] <= 0) & (not proposal.ranks)
    strength = np.where(loses, -card["alpha"], card["q_value"])
    order = np.lexsort((-card["statistic"], strength, loses, statuses))
    columns = [
        weight("Weight"),
        ALPHA,
        Q_VALUE,
        Column("Status", lambda row: row["status"]),
        *group(card),
        reason("Reason"),
    ]
    # The style sheet aligns the text, which spares a class on each of thousands of cells.
    table = replace(fund_table("", card.iloc[order], columns, anchors), searchable=True, text_columns=())
    n_in, n_out, n_untested = np.bincount(statuses, minlength=len(_STATUSES))
    text = (
        f"Of {counted(len(card), 'fund')}: {n_in:,} in, {n_out:,} tested and out, and {n_untested:,} not tested. "
        "The list is on screen and in the workbook; it is not printed."
    )
    return Section("scorecard", "Scorecard", [Paragraph(text), table])
