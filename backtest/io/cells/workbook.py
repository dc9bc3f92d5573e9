"""Spreadsheets to grids: by calamine, or else as Excel 2003 XML, or an xls file from a careless writer."""

import datetime
import io
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from backtest.io import limits
from backtest.io.cells.grid import UNCALCULATED, Grid, grid_of_cells
from backtest.io.cells.typed import foreign_parser
from backtest.io.context import Context

# A cell with a value: its column letters, row number and other attributes.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>/]*)>(?!</)')
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="(?P<letters>[A-Z]+)(?P<row>\d+)"(?P<attributes>[^>/]*)>\s*<(?:\w+:)?f\b'
    rb"(?:[^>]*/>|[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v[^>/]*>(?P<value>[^<]*))?"
)
_MAC_DAY_ZERO = datetime.date(1904, 1, 1)
# The record of an xls file that sets the 1904 date system, and the start of the one that Excel writes next.
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00"
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
Rows = list[list[Any]]
_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")


class Workbook:
    def __init__(self, data: bytes, context: Context) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._data = data
        with foreign_parser("workbook is damaged or has a password, and", context):
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def grid(self, name: str, context: Context) -> Grid:
        with foreign_parser("sheet", context):
            survey = self._survey(name, context)
            rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if survey.uncalculated:
            rows += [[] for _ in range(survey.height - len(rows))]
            width = max(survey.width, len(rows[0]))
            rows = [[*row, *[""] * (width - len(row))] for row in rows]
            for letters, number in survey.uncalculated:
                rows[int(number) - 1][_column_number(letters) - 1] = UNCALCULATED
        grid = grid_of_cells(rows)
        grid.percent_share = survey.percent_share
        grid.first_uncalculated = b"".join(survey.uncalculated[0]).decode() if survey.uncalculated else ""
        context.day_zero = survey.day_zero
        return grid

    def _survey(self, name: str, context: Context) -> "_Survey":
        """What calamine does not report. It also allocates the whole rectangle up to the farthest cell."""
        if not zipfile.is_zipfile(io.BytesIO(self._data)):
            return _Survey(day_zero=_MAC_DAY_ZERO if _XLS_1904 in self._data[:20_000] else None)
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            try:
                sheet, percent_styles = archive.read(_sheet_path(archive, name)), _percent_styles(archive)
            except (KeyError, ElementTree.ParseError):
                return _Survey()
            book = archive.read("xl/workbook.xml")
        letters, height, attributes = set(), 0, Counter[bytes]()
        for cell in _FILLED_CELL.finditer(sheet):
            letters.add(cell[1])
            height = max(height, int(cell[2]))
            attributes[cell[3]] += 1
        width = max(map(_column_number, letters), default=0)
        limits.check_sheet(context.name, height, width)
        numbers = {key: count for key, count in attributes.items() if not re.search(rb't="[^n]', key)}
        shown_as_percent = sum(
            count
            for key, count in numbers.items()
            if (style := re.search(rb'\bs="(\d+)"', key)) and int(style[1]) in percent_styles
        )
        return _Survey(
            height,
            width,
            percent_share=shown_as_percent / max(1, sum(numbers.values())),
            uncalculated=_uncalculated(sheet, book),
            day_zero=_MAC_DAY_ZERO if re.search(rb'date1904="(?:1|true)"', book) else None,
        )


class _Survey(NamedTuple):
    height: int = 0
    width: int = 0
    percent_share: float = 0.0
    # The column letters and the row number of each.
    uncalculated: Sequence[tuple[bytes, bytes]] = ()
    day_zero: datetime.date | None = None


def _uncalculated(sheet: bytes, book: bytes) -> list[tuple[bytes, bytes]]:
    """Programs that write formulas cannot work them out. They store no value, or a zero for every one."""
    formulas = list(_FORMULA.finditer(sheet))
    placeholders = b"fullCalcOnLoad" in book and all(each["value"] in (None, b"", b"0") for each in formulas)
    return [
        (each["letters"], each["row"])
        for each in formulas
        if (placeholders and each["value"]) or not (each["value"] or b't="str"' in each["attributes"])
    ]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    ids = {
        sheet.get("name"): value for sheet in sheets for key, value in sheet.items() if key.endswith("}id")
    }
    return posixpath.join("xl", targets[ids[name]]).lstrip("/")


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    # A quoted or escaped % is only a caption: the cell is not shown multiplied by 100.
    formats = _BUILT_IN_PERCENT_FORMATS | {
        custom.get("numFmtId", "")
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", custom.get("formatCode", ""))
    }
    cell_styles = styles.iterfind("{*}cellXfs/{*}xf")
    return {number for number, style in enumerate(cell_styles) if style.get("numFmtId") in formats}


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
