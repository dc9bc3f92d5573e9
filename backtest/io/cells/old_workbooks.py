"""The workbooks that calamine does not open: Excel 2003 XML, and xls files from careless writers."""

import io
import re
from typing import Any
from xml.etree import ElementTree

from backtest.io import limits
from backtest.io.context import Context

Rows = list[list[Any]]
_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")


def is_xml_workbook(data: bytes) -> bool:
    top = data[:2000].replace(b"\x00", b"")
    return _NAMESPACE.encode() in top and b"Workbook" in top and b"<html" not in top


def xml_sheets(data: bytes, context: Context) -> dict[str, Rows]:
    if not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        # Fund websites write these by hand, with stray byte-order marks and a bare & in S&P.
        data = _BARE_AMPERSAND.sub(b"&amp;", data[data.index(b"<") :])
    if b"<!DOCTYPE" in data.replace(b"\x00", b""):
        raise ValueError("it declares a document type, which Excel never writes")
    sheets = ElementTree.fromstring(data).iterfind("{*}Worksheet")
    return {
        _attribute(sheet, "Name") or str(at + 1): _xml_rows(sheet, context) for at, sheet in enumerate(sheets)
    }


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    return element.get(f"{{{_NAMESPACE}}}{name}") or element.get(name)


def _xml_rows(sheet: ElementTree.Element, context: Context) -> Rows:
    """Blank rows and cells are left out, and the next one then gives its own number."""
    values: dict[tuple[int, int], Any] = {}
    row_number = 0
    for row in sheet.iterfind("{*}Table/{*}Row"):
        row_number, column = int(_attribute(row, "Index") or row_number + 1), 0
        for cell in row.iterfind("{*}Cell"):
            column = int(_attribute(cell, "Index") or column + 1)
            if (content := cell.find("{*}Data")) is not None:
                text = "".join(content.itertext()).strip()
                is_number = _attribute(content, "Type") == "Number" and re.fullmatch(
                    r"-?\d*\.?\d+([eE][-+]?\d+)?", text
                )
                values[row_number, column] = float(text) if is_number else text
            column += int(_attribute(cell, "MergeAcross") or 0)
        row_number += int(_attribute(row, "Span") or 0)
    height, width = (max([1, *(place[axis] for place in values)]) for axis in (0, 1))
    limits.check_sheet(context.name, height, width)
    return [[values.get((row + 1, column + 1), "") for column in range(width)] for row in range(height)]


def xls_sheets(data: bytes, context: Context) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    sheets = {}
    for sheet in sorted(book.sheets(), key=lambda sheet: sheet.visibility):
        limits.check_sheet(context.name, sheet.nrows, sheet.ncols)
        sheets[sheet.name] = [
            [*map(value, row), *[""] * (sheet.ncols - len(row))] for row in sheet.get_rows()
        ]
    return sheets
