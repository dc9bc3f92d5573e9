"""A sheet of cells, whatever kind of file it came from."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Positions = Sequence[int] | np.ndarray
TEXT = pa.large_string()
# The text of a formula that has no value.
UNCALCULATED = "#UNCALCULATED"
_PADDING = " \t\r\n\xa0\u202f\u3000\u200b\ufeff"


@dataclass
class Grid:
    """Cell (i, j) is ``pool[starts[i] + j]`` if ``j < widths[i]``, and blank otherwise.

    Text stays in Arrow memory, so that millions of cells never become Python objects.
    """

    pool: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    # Numbers that the file stores as numbers, NaN elsewhere. Their text in the pool is blank.
    typed: np.ndarray | None = None
    separator: str | None = None
    line_numbers: np.ndarray | None = None
    # The share of a workbook's numbers that are shown as percentages.
    percent_share: float = 0.0
    # What an earlier reading noted on a frame.
    marks: dict[str, Any] = field(default_factory=dict)
    first_uncalculated: str = ""
    _rows: dict[int, list[str]] = field(default_factory=dict, repr=False)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]], typed: np.ndarray | None = None) -> "Grid":
        widths = np.array([len(row) for row in rows], dtype=np.int64)
        pool = pa.array([cell for row in rows for cell in row], TEXT)
        return cls(pool, np.cumsum(widths) - widths, widths, typed)

    @property
    def percent_formatted(self) -> bool:
        return self.percent_share >= 0.45

    @property
    def n_rows(self) -> int:
        return len(self.widths)

    @property
    def n_columns(self) -> int:
        return int(self.widths.max(initial=0))

    def raw(self, rows: Positions, columns: Positions) -> pa.Array:
        """The untrimmed text of a block, row by row; null beyond the end of a row."""
        down, across = np.asarray(rows, dtype=np.int64), np.asarray(columns, dtype=np.int64)
        beyond = across >= self.widths[down, None]
        return self.pool.take(pa.array((self.starts[down, None] + across).ravel(), mask=beyond.ravel()))

    def text(self, rows: Positions, columns: Positions) -> pa.Array:
        """A block as trimmed text, with stored numbers written out."""
        cells = trimmed(self.raw(rows, columns))
        if self.typed is None:
            return cells
        stored = self.typed[np.ix_(np.asarray(rows, dtype=int), np.asarray(columns, dtype=int))].ravel()
        whole = (np.abs(stored) < 2**53) & (stored == np.round(stored))
        integers = pa.array(np.where(whole, stored, 0).astype(np.int64), mask=~whole)
        fractions = pa.array(stored, mask=whole | np.isnan(stored))
        return pc.coalesce(integers.cast(TEXT), fractions.cast(TEXT), cells)

    def row(self, row: int) -> list[str]:
        if row not in self._rows:
            self._rows[row] = self.text([row], np.arange(self.n_columns)).to_pylist()
        return self._rows[row]

    def reword(self, row: int, cells: list[str]) -> None:
        """Have ``row`` give these cells from now on."""
        self._rows[row] = cells

    def column(self, column: int, rows: Positions) -> list[str]:
        return self.text(rows, [column]).to_pylist()

    def coded(self, column: int | list[int], rows: Positions) -> tuple[np.ndarray, list[str]]:
        """A column, or several joined, as its distinct texts in order of appearance, and each row's place there."""
        first, *others = (self.text(rows, [at]) for at in np.atleast_1d(column))
        joined = (
            trimmed(pc.binary_join_element_wise(first, *others, pa.scalar(" ", TEXT))) if others else first
        )
        encoded = joined.dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def line(self, row: int) -> str:
        number = row + 1 if self.line_numbers is None else self.line_numbers[row]
        return f"{'line' if self.separator else 'row'} {number}"

    def place(self, row: int, column: int) -> str:
        return f"{self.line(row)}, column {column + 1}"


def grid_of_cells(rows: Sequence[Sequence[Any]]) -> Grid:
    """A spreadsheet's rows of numbers, dates and text, all of one length."""
    stored = [[cell if type(cell) in (float, int) else np.nan for cell in row] for row in rows]
    typed = np.array(stored, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0)
    return Grid.from_rows([[_cell_text(cell) for cell in row] for row in rows], typed)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return "" if type(cell) in (float, int) else str(cell)


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells.fill_null(""), _PADDING)


@dataclass
class FrameGrid(Grid):
    """A typed table: the pool holds only the headings and the columns that are not floats."""

    n_headings: int = 1
    column_starts: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def raw(self, rows: Positions, columns: Positions) -> pa.Array:
        down, across = np.asarray(rows, dtype=np.int64)[:, None], np.asarray(columns, dtype=np.int64)
        heading = down < self.n_headings
        first = self.column_starts[across]
        places = np.where(heading, down * self.n_columns + across, first + down - self.n_headings)
        return self.pool.take(pa.array(places.ravel(), mask=(~heading & (first < 0)).ravel()))


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """A frame's index and columns, as a spreadsheet would show them."""
    depth = frame.columns.nlevels
    keys = pd.DataFrame({level: frame.index.get_level_values(level) for level in range(frame.index.nlevels)})
    key_names = ["" if name is None else str(name) for name in frame.index.names]
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        keys, key_names = keys.iloc[:, :0], []
    pieces = [
        pa.array([*key_names, *map(_frame_text, frame.columns.get_level_values(level))], TEXT)
        for level in range(depth)
    ]
    n_keys, width = len(key_names), len(key_names) + frame.shape[1]
    floats = np.array([False] * n_keys + [kind == np.float64 for kind in frame.dtypes], dtype=bool)
    typed = np.full((depth + len(frame), width), np.nan)
    typed[depth:, floats] = frame.iloc[:, floats[n_keys:]].to_numpy(dtype=float)
    for column in np.flatnonzero(~floats):
        pieces.append(_as_text(keys.iloc[:, column] if column < n_keys else frame.iloc[:, column - n_keys]))
    column_starts = np.where(floats, -1, depth * width + (np.cumsum(~floats) - 1) * len(frame))
    widths, marks = np.full(len(typed), width), frame.attrs.get("fundsieve")
    return FrameGrid(
        pa.concat_arrays(pieces),
        np.zeros_like(widths),
        widths,
        typed,
        line_numbers=np.arange(len(typed)) - depth + 1,
        marks=marks if isinstance(marks, dict) else {},
        n_headings=depth,
        column_starts=column_starts,
    )


def _frame_text(value: Any) -> str:
    if isinstance(value, pd.Period) and value.freqstr[0] == "W":
        return str(value.end_time.date())
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _as_text(column: pd.Series) -> pa.Array:
    if column.dtype == np.float32:
        # By way of its shortest text, the float32 nearest 0.056 becomes 0.056 and not 0.0560000017.
        return pa.array(column.to_numpy(), from_pandas=True).cast(TEXT)
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, pa.ArrowException):  # lists or structs in the cells
        codes, distinct = pd.factorize(column.map(str))
    texts = list(map(_frame_text, distinct))
    return pa.array(texts, TEXT).take(pa.array(codes, mask=codes < 0))
