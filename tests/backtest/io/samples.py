"""One invented panel, read without the code under test, and ways to write it out again."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import backtest

INPUTS = Path(__file__).parents[2] / "fixtures" / "inputs"

CLEAN = pd.read_csv(INPUTS / "clean.csv", index_col=0, dtype=str).map(float)
CLEAN.index = pd.PeriodIndex(CLEAN.index, freq="M", name="month")
NAMES = list(CLEAN.columns)
ENDS = CLEAN.index.to_timestamp(how="end").normalize()
STARTS = CLEAN.index.to_timestamp()
PERCENT = (CLEAN * 100).round(2)
# The two funds that report every month.
WHOLE = CLEAN[["Alder Macro", "NA"]]


def text_of(rows, separator=","):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(
        ["" if cell != cell else cell for cell in row] for row in rows
    )
    return stream.getvalue()


def wide_rows(frame=CLEAN, dates=None, cell=lambda value: value, missing=""):
    dates = frame.index.to_timestamp(how="end").strftime("%Y-%m-%d") if dates is None else dates
    rows = zip(dates, frame.to_numpy().tolist(), strict=True)
    return [
        ["date", *frame.columns],
        *([day, *(missing if v != v else cell(v) for v in row)] for day, row in rows),
    ]


def wide(frame=CLEAN, separator=",", **style):
    return text_of(wide_rows(frame, **style), separator)


def observations(frame=CLEAN):
    """(fund, month end, value) for each reported value, fund by fund."""
    return [
        (name, month.end_time.normalize(), value)
        for name in frame
        for month, value in frame[name].dropna().items()
    ]


def workbook(sheets, number_format=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell != cell or cell == "" else cell for cell in row])
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            if number_format and isinstance(cell.value, float):
                cell.number_format = number_format
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def panel(mean, deviation, *, months=60, funds=5, seed=0, places=None):
    values = np.random.default_rng(seed).normal(mean, deviation, (months, funds))
    index = pd.period_range("2012-01", periods=months, freq="M", name="month")
    frame = pd.DataFrame(values, index=index, columns=[f"F{number}" for number in range(funds)])
    return frame if places is None else frame.round(places)


def assert_same(found, expected=CLEAN, tolerance=0.0):
    assert list(found.columns) == list(expected.columns)
    assert found.index.equals(expected.index)
    np.testing.assert_allclose(found.to_numpy(), expected.to_numpy(), rtol=0, atol=tolerance)


def said(frame):
    return " ".join(frame.attrs["fundsieve"]["inferred"])


def weights_in(path):
    held = backtest.read_holdings(path)
    weights = (
        held["weight"] if "weight" in held else (held["amount"] / held["amount"].sum())[~held["is_cash"]]
    )
    return weights.to_dict()
