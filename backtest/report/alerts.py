"""What a reader must be told before any figure, in the same words in every output."""

from collections.abc import Iterable

from backtest.data.doubts import Doubt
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


def as_line(paragraph: Paragraph) -> str:
    return f"{paragraph.heading} {paragraph.text}".strip()
