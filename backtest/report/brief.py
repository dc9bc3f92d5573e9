"""A result in a screenful, for the terminal and for notebooks."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from backtest.config.wording import printable
from backtest.errors import respelled
from backtest.report.text_tables import TextTable

_ALARM = "background:#fde7e4;color:#1c2530;border-left:5px solid #b3261e;padding:.3em .6em"


@dataclass(frozen=True)
class Brief:
    """Shown in this order. Everything is plain text. The terminal leaves out ``warnings``, which it has given."""

    heading: str
    alarms: list[str]
    verdict: str
    tables: list[TextTable]
    notes: list[str]
    warnings: list[str]

    def as_text(self) -> str:
        tables = [f"{table.caption}\n{_as_text(table.cells)}".lstrip("\n") for table in self.tables]
        above = [self.heading, *self.alarms, *self.warnings, self.verdict]
        return printable("\n\n".join([*map(respelled, above), *tables, *map(respelled, self.notes)]))

    def as_html(self) -> str:
        parts = [
            f"<p>{escape(self.heading)}</p>",
            *(f'<p style="{_ALARM}">{escape(alarm)}</p>' for alarm in self.alarms),
            *(f"<p>{escape(warning)}</p>" for warning in self.warnings),
            f"<p><strong>{escape(respelled(self.verdict))}</strong></p>",
            *(f"<p>{escape(table.caption)}</p>{_as_html(table.cells)}" for table in self.tables),
            *(f"<p>{escape(respelled(note))}</p>" for note in self.notes),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _as_text(cells: pd.DataFrame) -> str:
    return cells.to_string(index=False)


def _as_html(cells: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return cells.to_html(index=False)
