"""Separated text to a grid."""

import csv
import io
import re
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.io import limits
from backtest.io.cells.decoding import to_utf8
from backtest.io.cells.grid import TEXT, Grid
from backtest.io.context import Context

_SEPARATORS = ("\t", ";", ",", "|")
_NUMBER_OR_DATE = re.compile(r"[-+(−]?[$€£]?\d+(?:[-/.,:]\d+|[\s'’]\d{3})*\s?[%€]?\)?")
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_ATTRIBUTE_COLUMNS = 1_000


def split_text(data: bytes, context: Context) -> Grid:
    data = to_utf8(data, context)
    if not data or data.isspace():
        raise context.no_table("the file is empty. Export it again.")
    if re.match(rb"\s*(<[!?]|<(?i:html|head|body|table|div|meta|style)\b|[\[{]\s*[\[{\"]|%PDF)", data):
        raise context.no_table("this is HTML, XML, JSON or PDF, whatever its name. Save it as CSV or xlsx.")
    declared = _DECLARED.match(data)
    separator = context.reading.separator or (declared[1].decode("latin-1") if declared else _sniff(data))
    if declared:
        data = data[declared.end() - 1 :]
    if separator == " ":
        data = re.sub(rb"(?m)^ +| +$|(?<= ) +", b"", data)
    mark = separator.encode()
    widest = max(line.count(mark) for line in islice(io.BytesIO(data), 20))
    if widest > limits.MAX_FUNDS + _ATTRIBUTE_COLUMNS:
        limits.check_count(context.name, widest, limits.MAX_FUNDS, "columns")
    if len(data) > limits.MAX_CELLS:
        limits.check_count(context.name, data.count(mark) + data.count(b"\n"), limits.MAX_CELLS, "cells")
    grid = _split_quoted(data, separator, context) if b'"' in data else _split_plain(data, separator)
    grid.separator = separator
    return grid


def _sniff(data: bytes) -> str:
    """The separator that leaves the most text in whole numbers and dates, and then the most cells."""
    lines = [line[:200].decode("utf-8", "ignore").strip("\n") for line in islice(io.BytesIO(data), 80)]

    def score(separator: str) -> tuple[int, int]:
        if not any(separator in line for line in lines):
            return 0, 0
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row if cell]
        return sum(len(cell) for cell in cells if _NUMBER_OR_DATE.fullmatch(cell)), len(cells)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    on_most_lines = 2 * sum(best in line for line in lines) >= sum(map(bool, lines))
    return " " if not on_most_lines and score(" ")[0] > 3 * scores[best][0] else best


def _split_plain(data: bytes, separator: str) -> Grid:
    bounds = pa.py_buffer(np.array([0, len(data)], dtype=np.int64))
    whole = pa.Array.from_buffers(TEXT, 1, [None, bounds, pa.py_buffer(data)])
    rows = pc.split_pattern(pc.split_pattern(whole, "\n").values, separator)
    offsets = rows.offsets.to_numpy().astype(np.int64)
    return Grid(rows.values, offsets[:-1], np.diff(offsets))


def _split_quoted(data: bytes, separator: str, context: Context) -> Grid:
    """The csv module takes the lines up to the last quote, which is often in the header; Arrow the rest."""
    end = data.find(b"\n", data.rfind(b'"')) + 1 or len(data)
    lines = io.TextIOWrapper(
        io.BytesIO(data[:end].removesuffix(b"\n") + b"\n\n"), encoding="utf-8", newline="\n"
    )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    swallowed = re.compile(rf"{re.escape(separator)}-?\d+[.,]\d")
    pools, cells, widths, last_lines = [], [], [], [0]
    try:
        for row in reader:
            spans_lines = reader.line_num > last_lines[-1] + 1
            if spans_lines and any("\n" in cell and swallowed.search(cell) for cell in row):
                raise csv.Error
            cells += row
            widths.append(len(row))
            last_lines.append(reader.line_num)
            if len(cells) > 1_000_000:
                pools.append(pa.array(cells, TEXT))
                cells = []
        # The blank line added above comes back as an empty row, unless an open quote took it.
        last_lines.pop()
        if widths.pop():
            raise csv.Error
    except csv.Error:
        raise context.refusal(
            f"a quotation mark on line {last_lines[-1] + 1} is never closed. Close it or remove it."
        ) from None
    rest = _split_plain(data[end:], separator)
    all_widths = np.concatenate([widths, rest.widths]).astype(np.int64)
    numbers = np.concatenate([np.array(last_lines[:-1]) + 1, last_lines[-1] + 1 + np.arange(rest.n_rows)])
    pool = pa.concat_arrays([*pools, pa.array(cells, TEXT), rest.pool])
    return Grid(pool, np.cumsum(all_widths) - all_widths, all_widths, line_numbers=numbers)
