"""Where doubts stand in an output: the serious ones first, and the others last."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from backtest.data.doubts.doubt import Doubt

_SERIOUS = '<p role="alert" style="border-left:4px solid #b42318;padding-left:8px;font-weight:600">'


def with_doubts(doubts: Sequence[Doubt], paragraphs: Sequence[str]) -> list[str]:
    serious = [str(doubt) for doubt in doubts if doubt.serious]
    return [*serious, *paragraphs, *(str(doubt) for doubt in doubts if not doubt.serious)]


def titled(doubts: Sequence[Doubt], title: str) -> str:
    """For a figure, which has no room for more."""
    kinds = ", ".join(doubt.kind for doubt in doubts if doubt.serious)
    return f"DATA IN DOUBT ({kinds}): {title}" if kinds else title


def marked(doubts: Sequence[Doubt], table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file, which has no head to say it in: a last column, if any doubt is serious."""
    serious = " ".join(doubt.text for doubt in doubts if doubt.serious)
    return table.assign(serious_doubt=serious) if serious else table


def doubts_html(doubts: Sequence[Doubt], body: str) -> str:
    """For a notebook. The lesser doubts are folded away."""
    serious = "".join(f"{_SERIOUS}{escape(str(doubt))}</p>" for doubt in doubts if doubt.serious)
    others = [f"<li>{escape(f'{doubt.text} {doubt.remedy}')}</li>" for doubt in doubts if not doubt.serious]
    summary = f"<summary>Lesser doubts about the data ({len(others)})</summary>"
    folded = f"<details>{summary}<ul>{''.join(others)}</ul></details>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{serious}{body}{folded if others else ""}</div>'
