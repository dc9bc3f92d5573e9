"""The invented panel as users save theirs, and real files as their publishers offer them."""

import hashlib
import io
import zipfile

import pandas as pd
import pytest

import backtest
from backtest import InputError
from tests.backtest.io.samples import CLEAN, INPUTS, NAMES, WHOLE, assert_same, said


@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "german_excel.csv",
        "factsheet.csv",
        "wrds_long.csv",
        "funds_in_rows.xlsx",
        "percent_formatted.xlsx",
        "year_by_month.csv",
    ],
)
def test_each_export_is_exactly_the_clean_panel(name, caplog):
    found = backtest.read_returns(INPUTS / name)
    assert sorted(found.columns) == sorted(NAMES)
    assert_same(found[NAMES])
    assert "read as" in caplog.text
    digest = hashlib.sha256((INPUTS / name).read_bytes()).hexdigest()
    assert found.attrs["fundsieve"]["files"] == [{"name": name, "sha256": digest}]


def test_daily_prices_give_two_funds_and_drop_the_partial_month(caplog):
    assert_same(backtest.read_returns(INPUTS / "daily_prices_three_headers.csv"), WHOLE, 1e-8)
    assert "partial months: '2018-07'" in caplog.text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("refuse_month_twice.csv", r"2016-05 appears twice \(line 6 and line 32\)"),
        ("refuse_quarterly.csv", r"quarterly: 2016-03-31 \(line 2\)"),
        ("refuse_typo.csv", r"'0.O12' at line 10, column 2 \('Alder Macro'\) is not a number"),
    ],
)
def test_refusals_name_cause_and_place(name, message):
    with pytest.raises(InputError, match=message):
        backtest.read_returns(INPUTS / name)


def test_aum_column_is_in_millions():
    aum = backtest.read_aum(INPUTS / "wrds_long.csv")
    assert aum.loc["2017-11", "Cedar Trend, L.P."] == pytest.approx(798.6e6)
    assert aum.index.equals(CLEAN.index)


@pytest.mark.parametrize("reader", [backtest.read_returns, backtest.read_factors])
@pytest.mark.parametrize(
    ("name", "header_line", "months", "scale"),
    [
        ("49_Industry_Portfolios_CSV.zip", 11, 1194, 100),
        ("F-F_Momentum_Factor.csv", 13, 1192, 100),
        ("F-F_Research_Data_5_Factors_2x3.csv", 4, 754, 100),
        ("F-F_Research_Data_Factors_CSV.zip", 4, 1194, 100),
        ("TF-Fac.csv", 0, 363, 1),
        ("TF-Fac.xls", 14, 323, 1),
    ],
)
def test_published_files_match_pandas_told_where_to_look(shared, reader, name, header_line, months, scale):
    path = shared / "data" / "as-published" / name
    where = {"skiprows": header_line, "nrows": months, "index_col": 0}
    if name.endswith(".xls"):
        expected = pd.read_excel(path, engine="calamine", **where)
    else:
        expected = pd.read_csv(io.BytesIO(_unzipped(path)), **where)
    expected.index = pd.PeriodIndex(pd.to_datetime(expected.index.astype(str), format="%Y%m"), freq="M")
    expected = expected.rename(columns=str.strip).mask(lambda frame: frame == -99.99) / scale
    assert_same(reader(path), expected, 1e-15)


def _unzipped(path):
    if path.suffix != ".zip":
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0])


def test_a_later_table_of_a_published_file(shared):
    found = backtest.read_returns(shared / "data/as-published/49_Industry_Portfolios_CSV.zip", table=2)
    assert found.iloc[0, 0] == 0.0264
    assert "Equal Weighted" in said(found)
