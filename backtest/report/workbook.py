"""Tables as an Excel workbook: numbers as formatted numbers, and text that stays text.

XlsxWriter lays out the workbook and the header rows. It writes one cell at a time, which is too slow for
a million cells of holdings, so Arrow renders the other rows a column at a time and they are spliced in.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from backtest.errors import as_words, spelled
from backtest.store.writing import atomic_file

MAX_ROWS = 1_048_575  # Excel's limit, less the header
_MAX_CHARACTERS = 32_767
_ROWS_AT_ONCE = 25_000
_COLUMNS_BY_FORMAT = {
    "0.0%": "level deflated_sharpe deflated_vs_universe fdr fdr_se power power_se null_picks null_picks_se "
    "stopped zero skilled unskilled cut in_range",
    "0.00%": "return excess_return gross_return fund_return mean_return cagr volatility max_drawdown cvar "
    "turnover mean_turnover weight current_weight change cash awaiting_redemption factor_alpha "
    "gross_cagr frictionless_cagr contribution from_cash from_factors from_alpha from_costs trade "
    "effect cluster_weight redeemable after_lock_ups edge low high past_alpha long_record last_year said earned "
    "unranked worst_month redeemable_at_most once_filled once_filled_at_most sold bought cash_earliest unfilled "
    "all_funds proposed present backtest",
    "0.000%": "alpha alpha_before cost risk_free",
    "0.00": "t t_later beta current_beta universe_beta correlation rank_correlation "
    "sharpe sharpe_low sharpe_high lo_sharpe sortino calmar factor_alpha_t statistic "
    "gross_sharpe frictionless_sharpe",
    "0.0": "mean_funds",
    "#,##0.00": "amount current_amount",
}
_FORMATS = {column: code for code, columns in _COLUMNS_BY_FORMAT.items() for column in columns.split()}
# Characters that XML cannot carry, and underscores that Excel would take for the start of its own escape.
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_tables(path: str | Path, tables: Mapping[str, pd.DataFrame], opens_on: str | None = None) -> None:
    """Write one sheet for each table, atomically. A table too long for Excel continues on "<name> 2", …

    ``opens_on`` is the sheet that a reader sees first. The order stays, for programs that read the first one.
    """
    sheets = {
        f"{name} {start // MAX_ROWS + 1}" if start else name: table.iloc[start : start + MAX_ROWS]
        for name, table in tables.items()
        for start in range(0, max(len(table), 1), MAX_ROWS)
    }
    skeleton, styles = _skeleton(sheets, opens_on)
    bodies = {
        f"xl/worksheets/sheet{number}.xml": body
        for number, body in enumerate(zip(sheets.values(), styles, strict=True), start=1)
    }
    with (
        atomic_file(Path(path)) as temporary,
        zipfile.ZipFile(skeleton) as source,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as part:
                if name in bodies:
                    _write_sheet(part, source.read(name), *bodies[name])
                else:
                    part.write(source.read(name))


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _layout(name: str, column: pd.Series) -> tuple[int, dict[str, Any]]:
    """A column's width and cell format."""
    if _is_numeric(column):
        code = _FORMATS.get(name, "0.0000" if column.dtype.kind == "f" else "0")
        return max(len(name) + 4, 11), {"num_format": code, "align": "right"}
    longest = max((len(str(value)) for value in [name, *column.unique()]), default=0)
    return min(longest + 4, 100), {"num_format": "@", "text_wrap": longest > 96, "valign": "top"}


def _skeleton(sheets: Mapping[str, pd.DataFrame], opens_on: str | None) -> tuple[io.BytesIO, list[list[int]]]:
    """The workbook with headers only, and the style number of each column of each sheet."""
    buffer = io.BytesIO()
    formats: list[list[Any]] = []
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"author": "fundsieve"})
        header = book.add_format({"bold": True, "bg_color": "#E8ECF1", "bottom": 1})
        # Of several equal formats, XlsxWriter numbers only the first.
        add_format = cache(lambda **properties: book.add_format(properties))
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            if title == opens_on:
                sheet.activate()
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), max(table.shape[1] - 1, 0))
            formats.append([])
            for number, (name, column) in enumerate(table.items()):
                width, properties = _layout(str(name), column)
                formats[-1].append(add_format(**properties))
                sheet.set_column(number, number, width, formats[-1][-1])
                sheet.write_string(0, number, str(name), header)
    return buffer, [[cell_format.xf_index for cell_format in sheet] for sheet in formats]


def _write_sheet(part: Any, skeleton: bytes, table: pd.DataFrame, styles: list[int]) -> None:
    if table.empty:
        part.write(skeleton)
        return
    before, closing, after = skeleton.partition(b"</sheetData>")
    extent = f'<dimension ref="A1:{xl_col_to_name(table.shape[1] - 1)}{len(table) + 1}"/>'
    part.write(re.sub(rb"<dimension [^>]*>", extent.encode(), before, count=1))
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        numbers = pa.array(np.arange(len(rows)) + start + 2).cast(pa.string())
        # A cell with no address follows the one before it. Addresses would double the file's size.
        cells = [_cells(column, style) for (_, column), style in zip(rows.items(), styles, strict=True)]
        lines = _join('<row r="', numbers, '">', *cells, "</row>")
        part.write(pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer())
    part.write(closing + after)


def _join(*pieces: Any) -> pa.Array:
    """Concatenate row by row."""
    return pc.binary_join_element_wise(*pieces, "")


def _cells(column: pd.Series, style: int) -> pa.Array:
    """Each cell's XML. Most values repeat, even among the numbers, so each is spelled once."""
    codes, distinct = pd.factorize(column)
    if _is_numeric(column):
        values = distinct.to_numpy(float)
        contents = _join("><v>", pa.array(values).cast(pa.string()), "</v></c>")
        for infinity in (np.inf, -np.inf):  # Excel has no such number
            if (values == infinity).any():
                contents = pc.if_else(pa.array(values == infinity), _other_content(infinity), contents)
    else:
        contents = pa.array([_other_content(value) for value in distinct], pa.string())
    return pa.concat_arrays([pa.array(["<c/>"]), _join(f'<c s="{style}"', contents)]).take(codes + 1)


def _other_content(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v></c>'
    if isinstance(value, int | float | np.number) and np.isfinite(value):
        return f"><v>{value}</v></c>"
    text = _UNSAFE.sub(
        lambda found: f"_x{ord(found[0]):04X}_", spelled(str(value), as_words)[:_MAX_CHARACTERS]
    )
    spaces = ' xml:space="preserve"' * (text.split() != [text])
    return f' t="inlineStr"><is><t{spaces}>{escape(text)}</t></is></c>'
