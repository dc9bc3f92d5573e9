"""Files that are too large, damaged or no table at all."""

import contextlib
import gzip
import io
import random
import zipfile

import openpyxl
import pytest

import backtest
from backtest import InputError
from backtest.io import limits
from tests.backtest.io.samples import CLEAN, INPUTS, wide, wide_rows, workbook


def test_the_limits_are_above_real_use():
    assert limits.MAX_FUNDS >= 100_000
    assert limits.MAX_MONTHS >= 1_200
    assert limits.MAX_CELLS > 100_001 * 1_201


def test_too_many_funds_or_months(read):
    with pytest.raises(InputError, match="250,000 columns; the limit is 200,000"):
        read("date" + ",x" * 250_000 + "\n2020-01" + ",0" * 250_000)
    with pytest.raises(InputError, match=r"1816-01 to 2018-06\); the limit is 2,400"):
        read(wide().replace("2016-01-31", "1816-01-31"))


def test_too_many_cells(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    for content in (wide(), CLEAN.to_parquet()):
        with pytest.raises(InputError, match="cells; the limit is 100"):
            read(content)


def test_an_archive_that_unpacks_too_far(read, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 2**20)
    zeros, stream = b"0," * 2**21, io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", zeros)
    for content in (gzip.compress(zeros), stream.getvalue()):
        with pytest.raises(InputError, match="unpacks to more than 1 MB"):
            read(content)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(read):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["ZZ50000"] = "date", 1
    book.save(stream)
    with pytest.raises(InputError, match="farthest entry"):
        read(stream.getvalue())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (workbook({"S": []}), "sheet is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"<html><table></table></html>", "HTML"),
        (b"Dear investor,\nno figures this month.\n", "no row or column of dates"),
        (gzip.compress(wide().encode())[:-30], "damaged"),
        (workbook({"S": wide_rows()})[:-300], "damaged"),
        (CLEAN.to_parquet()[:-30], "Parquet file cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
    ],
    ids=range(9),
)
def test_files_that_are_no_table(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_wrong_paths(tmp_path):
    with pytest.raises(InputError, match=r"Did you mean 'clean\.csv'"):
        backtest.read_returns(INPUTS / "claen.csv")
    with pytest.raises(InputError, match="is a folder"):
        backtest.read_returns(tmp_path)
    with pytest.raises(InputError, match="got a dict"):
        backtest.read_returns({})


@pytest.mark.parametrize(
    "name", ["clean.csv", "factsheet.csv", "german_excel.csv", "wrds_long.csv", "year_by_month.csv"]
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, name):
    original, choose = (INPUTS / name).read_bytes(), random.Random(name)
    for _ in range(25):
        at = choose.randrange(len(original) // choose.choice([1, 10]))
        patch = choose.choice([b"", b",", b"\n", b'"', b"-", b"x", b"2016", b";"])
        with contextlib.suppress(InputError):
            found = read(original[:at] + patch + original[at + choose.choice([0, 1, 20, 5000]) :])
            assert found.index.is_monotonic_increasing
            assert found.columns.is_unique


def test_a_number_too_large_to_work_with(read):
    with pytest.raises(InputError, match=r"'1e308' at line 2, column 2 .* is not a number"):
        read(wide().replace("0.056", "1e308"))
