"""Frames, statistical formats, and several files joined."""

import datetime
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from tests.backtest.io.samples import (
    CLEAN,
    ENDS,
    INPUTS,
    PERCENT,
    WHOLE,
    assert_same,
    observations,
    panel,
    said,
    wide,
    wide_rows,
    workbook,
)

LONG = pd.DataFrame(observations(), columns=["fund", "date", "ret"])
DATED = CLEAN.set_axis(ENDS.rename("date"))
PRICES = 100 * (1 + WHOLE).cumprod()

FRAMES = {
    "periods": CLEAN,
    "percent": PERCENT,
    "a column of dates": DATED.reset_index(),
    "turned": CLEAN.T,
    "turned, with time stamps": DATED.T,
    "long": LONG,
    "long, filtered": LONG.set_axis(np.arange(len(LONG)) * 3 + 7),
    "indexed by fund and date": LONG.set_index(["fund", "date"]),
    "a stacked series": LONG.set_index(["fund", "date"])["ret"],
    "categories and nullable numbers": LONG.astype({"fund": "category", "ret": "Float64"}),
    "numbered months": CLEAN.set_axis(CLEAN.index.year * 100 + CLEAN.index.month),
    "text": PERCENT.map(lambda value: "" if value != value else f"{value}%"),
    "polars, wide": pl.from_pandas(DATED.reset_index()),
    "polars, lazy and long": pl.from_pandas(LONG).with_columns(pl.col("date").cast(pl.Date)).lazy(),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_gets_the_same_inference_as_a_file(name):
    assert_same(backtest.read_returns(FRAMES[name]))


def test_a_frame_is_left_as_it_was_and_keeps_its_marks():
    frame = PERCENT.fillna(-99.99)
    frame.attrs["fundsieve"] = {"simulated": True, "currency": "EUR"}
    before, found = frame.copy(), backtest.read_returns(frame)
    pd.testing.assert_frame_equal(frame, before)
    assert_same(found)
    assert found.attrs["fundsieve"].items() >= {"simulated": True, "currency": "EUR", "files": []}.items()


@pytest.mark.parametrize("as_index", [lambda days: days, lambda days: days.to_period("W-FRI")])
def test_a_frame_of_weekly_prices(as_index):
    days = pd.date_range("2019-01-04", "2019-12-27", freq="W-FRI")
    prices = pd.Series(
        50 * np.exp(np.random.default_rng(0).normal(0, 0.02, len(days)).cumsum()), days, name="A"
    )
    expected = prices.groupby(days.to_period("M")).last().pct_change().iloc[1:].to_frame()
    assert_same(backtest.read_returns(prices.set_axis(as_index(days))), expected, 1e-12)


def saved(method, frame, **options):
    stream = io.BytesIO()
    getattr(frame, method)(stream, **options)
    return stream.getvalue()


ASCII = LONG.replace({"Birch Équité": "Birch"})
STATISTICAL = {
    "feather": lambda: saved("to_feather", ASCII),
    "old stata": lambda: saved("to_stata", ASCII, write_index=False, convert_dates={"date": "td"}),
    "stata months": lambda: saved(
        "to_stata", ASCII, write_index=False, convert_dates={"date": "tm"}, version=118
    ),
    "stata days with no format": lambda: saved(
        "to_stata", ASCII.assign(date=(ASCII["date"] - pd.Timestamp(1960, 1, 1)).dt.days), write_index=False
    ),
    "sas": (INPUTS / "long.sas7bdat.gz").read_bytes,
    "sas transport": (INPUTS / "long.xpt").read_bytes,
    "r dates and factors": (INPUTS / "long.rds").read_bytes,
}


@pytest.mark.parametrize("name", STATISTICAL)
def test_statistical_formats(read, name):
    assert_same(read(STATISTICAL[name]()), CLEAN.rename(columns={"Birch Équité": "Birch"}))


@pytest.mark.parametrize("name", ["xts", "zoo", "ts", "matrix"])
def test_the_time_series_of_r(name):
    assert_same(backtest.read_returns(INPUTS / "series.RData", sheet=name), WHOLE)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r"\[r\]|rdata"):
        backtest.read_returns(INPUTS / "long.rds")


def test_excel_xml_with_skipped_cells_and_a_bare_ampersand(read):
    def cell(column, value):
        kind = "Number" if isinstance(value, float) else "String"
        return f'<Cell ss:Index="{column + 1}"><Data ss:Type="{kind}">{value}</Data></Cell>'

    expected = CLEAN.rename(columns={"NA": "S&P"})
    rows = ["".join(cell(*each) for each in enumerate(row) if each[1] != "") for row in wide_rows(expected)]
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    text = f'<Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="S"><Table><Row>'
    assert_same(read(text + "</Row><Row>".join(rows) + "</Row></Table></Worksheet></Workbook>"), expected)


def test_formulas_with_values_are_read_and_uncalculated_totals_are_ignored(read):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(wide_rows(WHOLE)):
            sheet.write_row(row, 0, cells)
            if row:
                sheet.write_formula(row, 1, f"={cells[1]}", None, cells[1])
    assert_same(read(stream.getvalue()), WHOLE)
    rows = [[*row, "=AVERAGE(B2:C2)" if at else "Average"] for at, row in enumerate(wide_rows(WHOLE))]
    assert_same(read(workbook({"S": [*rows, ["Total", "=SUM(B2:B9)", "=SUM(C2:C9)"]]})), WHOLE)


def test_a_file_for_each_year_of_prices_loses_no_january(write):
    files = [write(wide(year), f"{number}.csv") for number, year in PRICES.groupby(PRICES.index.year)]
    assert_same(backtest.read_returns(files[::-1]), WHOLE.iloc[1:], 1e-12)


def test_a_file_for_each_month(write, tmp_path):
    for day, rows in LONG.groupby("date"):
        write(rows.to_csv(index=False), f"{day:%Y%m}.csv")
    found = backtest.read_returns(tmp_path)
    assert_same(found[CLEAN.columns])
    assert len(found.attrs["fundsieve"]["inferred"]) < 5


def test_each_file_has_its_own_layout_and_units(write):
    files = [write(wide(PERCENT.iloc[:, :3]), "a.csv"), write(CLEAN.iloc[:, 2:].T.to_csv(), "b.csv")]
    assert_same(backtest.read_returns(files))
    assert_same(backtest.read_returns(files, columns="Alder Macro,NA"), WHOLE)
    with pytest.raises(InputError, match="Did you mean 'Alder Macro'"):
        backtest.read_returns(files, columns="Alder Marco")


def test_a_folder_gives_only_its_returns(write, tmp_path):
    for name in WHOLE:
        write(wide(PRICES[[name]].set_axis(["Wert"], axis=1)), f"{name}.csv")
    write(wide(CLEAN), "ff_factors.csv")
    write("Prices of our funds", "about.txt")
    write(b"\0\1", "~$open.xlsx")
    found = backtest.read_returns(tmp_path)
    assert_same(found, WHOLE.iloc[1:], 1e-12)
    assert "left out 'ff_factors.csv'" in said(found)
    assert "about.txt" in said(found)


def test_two_series_of_one_name_are_both_kept(read, write):
    found = read(wide(WHOLE.set_axis(["A", "A"], axis=1)))
    assert_same(found, WHOLE.set_axis(["A", "A (2)"], axis=1))
    files = [write(wide(WHOLE), "us.csv"), write(wide(-WHOLE[["NA"]]), "uk.csv")]
    found = backtest.read_returns(files)
    assert_same(found, WHOLE.assign(uk=-WHOLE["NA"]).set_axis(["Alder Macro", "NA (us)", "NA (uk)"], axis=1))
    assert "Different series are named 'NA'" in said(found)


def test_aum_and_attributes_follow_their_funds_through_a_join(write):
    files = [
        write(
            LONG.assign(ret=sign * LONG["ret"], aum=size, style=style, ccy=code).to_csv(index=False),
            f"{code}.csv",
        )
        for sign, size, style, code in ((1, 2e7, "Macro", "EUR"), (-1, 3e7, "Trend", "GBP"))
    ]
    inputs = load_inputs(Sources(returns=files))
    assert inputs.aum[["NA (EUR)", "NA (GBP)"]].iloc[0].tolist() == [2e7, 3e7]
    assert inputs.funds.loc["NA (GBP)"].to_dict() == {"currency": "GBP", "style": "Trend"}
    assert inputs.returns.attrs["fundsieve"]["currency"]["NA (EUR)"] == "EUR"


def test_only_attributes_that_never_change_describe_a_fund(write):
    later = LONG["date"] > datetime.datetime(2017, 1, 1)
    path = write(
        LONG.assign(rating=np.where(later, "Gold", "Neutral"), fee=1.5, notice=3).to_csv(index=False)
    )
    inputs = load_inputs(Sources(returns=path))
    assert inputs.funds.loc["NA"].to_dict() == {"fee": 1.5}
    assert "'notice' would apply as dealing terms" in said(inputs.returns)
    assert load_inputs(Sources(returns=path, funds=path)).funds.loc["NA"].to_dict() == {
        "notice": 3,
        "fee": 1.5,
    }


def test_header_rows_describe_the_funds(write):
    names, *body = wide_rows(WHOLE)
    rows = [["Name", *names[1:]], ["Strategy", "Macro", "Trend"], ["CURRENCY", "U$", "Yen"], *body]
    funds = backtest.read_funds(write(workbook({"S": rows})))
    assert funds.to_dict("list") == {"Strategy": ["Macro", "Trend"], "currency": ["USD", "JPY"]}


def test_a_sheet_of_terms_comes_before_one_that_only_describes(write):
    sheets = {"A": [["fund", "style"], ["x", "Macro"]], "B": [["fund", "notice"], ["x", 3]]}
    assert backtest.read_funds(write(workbook(sheets))).to_dict("list") == {"notice": [3]}
    with pytest.raises(InputError, match="found no table of funds"):
        backtest.read_funds(INPUTS / "clean.csv")


def test_an_archive_of_workbooks_takes_the_named_sheet_of_each(read):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in WHOLE:
            sheets = {"Other": wide_rows(panel(0, 0.02)), "Net": wide_rows(WHOLE[[name]])}
            archive.writestr(f"{name}.xlsx", workbook(sheets))
    assert_same(read(stream.getvalue(), sheet="Net"), WHOLE)


def test_one_funds_years_in_files_and_in_other_units(write):
    navs = PRICES[["NA"]].set_axis(["NAV"], axis=1)
    files = [write(wide(year), f"alder {number}.csv") for number, year in navs.groupby(navs.index.year)]
    assert_same(backtest.read_returns(files), WHOLE[["NA"]].set_axis(["NAV"], axis=1).iloc[1:], 1e-12)
    assert_same(backtest.read_returns([CLEAN.iloc[:12], PERCENT.iloc[12:]]))
