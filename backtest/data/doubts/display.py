"""Where doubts stand in an output: the serious ones first, and the others last."""

from collections.abc import Sequence
from html import escape

from backtest.data.doubts.doubt import Doubt

_SERIOUS = '<p role="alert" style="border-left:4px solid #b42318;padding-left:8px;font-weight:600">'


def with_doubts(doubts: Sequence[Doubt], paragraphs: Sequence[str]) -> list[str]:
    serious = [str(doubt) for doubt in doubts if doubt.serious]
    return [*serious, *paragraphs, *(str(doubt) for doubt in doubts if not doubt.serious)]


def doubts_html(doubts: Sequence[Doubt], body: str) -> str:
    """For a notebook. The lesser doubts are folded away."""
    serious = "".join(f"{_SERIOUS}{escape(str(doubt))}</p>" for doubt in doubts if doubt.serious)
    others = [f"<li>{escape(f'{doubt.text} {doubt.remedy}')}</li>" for doubt in doubts if not doubt.serious]
    folded = f"<details><summary>Doubts about the data ({len(others)})</summary><ul>{''.join(others)}</ul></details>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{serious}{body}{folded if others else ""}</div>'
