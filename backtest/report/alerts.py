"""What a reader must be told before any figure, in the same words in every output."""

from collections.abc import Iterable

import pandas as pd

from backtest.data.doubts import Doubt
from backtest.report import formats
from backtest.report.blocks import Paragraph

SIMULATED = "These are not real funds; no figure here says how real funds did."


def stamp(*, simulated: bool, look_ahead: bool, in_doubt: bool) -> str:
    """Repeated wherever a part of a document may be seen alone."""
    marks = {"Simulated data": simulated, "Look-ahead": look_ahead, "Data in doubt": in_doubt}
    return " · ".join(words for words, applies in marks.items() if applies)


def serious_doubts(doubts: Iterable[Doubt], prefix: str = "") -> list[Paragraph]:
    heading = f"{prefix}Serious doubt about the data."
    return [Paragraph(f"{doubt.text} {doubt.remedy}", heading, "alarm") for doubt in doubts if doubt.serious]


def lesser_doubts(doubts: Iterable[Doubt]) -> list[str]:
    return [f"{doubt.text} {doubt.remedy}" for doubt in doubts if not doubt.serious]


def one_month_caution(month: str | pd.Period, alpha_without: float) -> str:
    """For a fund whose ``PastAlphas.decisive_month`` is this one."""
    return (
        f"One month, {formats.month(month)}, makes half or more of its past alpha: the other months make "
        f"{formats.fine_percent(alpha_without)} a year."
    )


def as_line(paragraph: Paragraph) -> str:
    return f"{paragraph.heading} {paragraph.text}".strip()
