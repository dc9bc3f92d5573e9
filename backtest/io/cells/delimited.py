"""Separated text, in any usual encoding, to a grid."""

import codecs
import csv
import io
import re
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.io import limits
from backtest.io.cells.grid import TEXT, Grid
from backtest.io.context import Context, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gbk", "cp950", "cp949")
# What other code pages turn into when taken for Windows-1252: rare symbols, or runs of accented letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÿœŒšŠ€£¥§©®°ºª±·–—‘’“”„«»…•™´½\xa0]|[^\x00-\x7f\xa0–—…•·]{4}|[ÃÂ][\xa0-\xbf]"
)
_SEPARATORS = ("\t", ";", ",", "|")
_NUMBER_OR_DATE = re.compile(r"[-+(−]?[$€£]?\d+(?:[-/.,:]\d+|[\s'’]\d{3})*\s?[%€]?\)?")
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_ATTRIBUTE_COLUMNS = 1_000


def _to_utf8(data: bytes, context: Context) -> bytes:
    """With Unix line ends."""
    encoding = context.reading.encoding or _marked_encoding(data)
    if encoding or not data.isascii():
        data = _decoded(data, encoding, context).encode("utf-8", "replace").removeprefix(codecs.BOM_UTF8)
    if b"\x00" in data[:4096]:
        raise context.no_table(
            "this is not text, a workbook or a known data format. Save it as CSV, xlsx or Parquet."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, rest, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and rest.count(0) < 0.1 * len(rest):
            return encoding
    return None


def _decoded(data: bytes, encoding: str | None, context: Context) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        position = getattr(error, "start", 0)
    line = data.count(b"\n", 0, position) + 1
    if encoding:
        raise context.refusal(
            f"line {line} is not valid {encoding}. Save the file as UTF-8, or give "
            f"{context.flag('encoding', 'NAME')}."
        )
    if b"\x00" in data[:4096]:
        return "\x00"
    before = re.split(rb"[,;\t\r\n]", data[max(0, position - 30) : position])[-1]
    sample = before + re.split(rb"[,;\t\r\n]", data[position : position + 30])[0]
    text = data.decode("cp1252", "replace")
    if not _NOT_WESTERN.search(text):
        context.chose(
            "encoding", "cp1252", _CODE_PAGES, assumed="the file is not UTF-8, and names no encoding"
        )
        context.note(
            f"not UTF-8, so read as Windows-1252, which gives {quoted(sample.decode('cp1252'))}; "
            f"if that is garbled, give {context.flag('encoding', 'NAME')}."
        )
        return text
    fitting = [page for page in _CODE_PAGES if "\ufffd" not in sample.decode(page, "replace")]
    choices = ", ".join(f"{page} gives {quoted(sample.decode(page))}" for page in fitting)
    raise context.refusal(
        f"the file is not UTF-8, and its encoding is unclear (line {line}: {choices or 'no usual one fits'}). "
        f"Give {context.flag('encoding', 'NAME', among=fitting)}, or save it as UTF-8."
    )


def split_text(data: bytes, context: Context) -> Grid:
    data = _to_utf8(data, context)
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
