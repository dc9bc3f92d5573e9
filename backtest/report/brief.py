"""A result in a screenful, for the terminal and for notebooks."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from backtest.config.wording import printable
from backtest.errors import spelled
from backtest.report.text_tables import TextTable

_ALARM = "background:#fde7e4;color:#1c2530;border-left:5px solid #b3261e;padding:.3em .6em"


@dataclass(frozen=True)
class Brief:
    """A result in a screenful, as plain text, shown in the order of these fields.

    ``alarms`` are serious doubts about the data. Each of ``tables`` has a ``caption`` and ``cells``.
    ``warnings`` were also given as notices, so the terminal leaves them out.
    """

    heading: str
    alarms: list[str]
    verdict: str
    tables: list[TextTable]
    notes: list[str]
    warnings: list[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", spelled(self.verdict))
        for name in ("alarms", "notes", "warnings"):
            object.__setattr__(self, name, [*map(spelled, getattr(self, name))])

    def as_text(self) -> str:
        """For a terminal or a log."""
        tables = [f"{table.caption}\n{_as_text(table.cells)}".lstrip("\n") for table in self.tables]
        above = [self.heading, *self.alarms, *self.warnings, self.verdict]
        return printable("\n\n".join([*above, *tables, *self.notes]))

    def as_html(self) -> str:
        """A fragment, for a notebook or a page of one's own."""
        parts = [
            f"<p>{escape(self.heading)}</p>",
            *(f'<p style="{_ALARM}">{escape(alarm)}</p>' for alarm in self.alarms),
            *(f"<p>{escape(warning)}</p>" for warning in self.warnings),
            f"<p><strong>{escape(self.verdict)}</strong></p>",
            *(f"<p>{escape(table.caption)}</p>{_as_html(table.cells)}" for table in self.tables),
            *(f"<p>{escape(note)}</p>" for note in self.notes),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _as_text(cells: pd.DataFrame) -> str:
    return cells.to_string(index=False)


def _as_html(cells: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return cells.to_html(index=False)
