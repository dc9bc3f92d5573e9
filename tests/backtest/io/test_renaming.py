"""Renaming files, sheets and funds changes no number, and what the user states wins."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.backtest.io.samples import (
    assert_same,
    observations,
    panel,
    said,
    text_of,
    wide,
    wide_rows,
    workbook,
)

FUND_NAMES = [
    *(
        "Average",
        "AVG",
        "Total",
        "Median",
        "Sum",
        "Count",
        "Maximum",
        "Peer Group Average",
        "Benchmark",
        "Index",
    ),
    *(
        "RF",
        "T-Bill",
        "TB3MS",
        "SOFR",
        "Libor 3M",
        "EUR Overnight Rate",
        "Corporate Bond Yield",
        "Yield",
        "Cash",
    ),
    *("MSCI", "S&P 500", "SMB", "FX", "Factors", "Summary", "Returns", "Performance", "AUM", "Price", "High"),
    *("Total Return", "Month", "Data", "Year", "May", "Percent", "Log Return Fund", "Yields", "NA", "007"),
    *("Number of Dreams", "US 10Y"),
]
TELLING = [
    "Benchmark",
    "Index",
    "RF",
    "Factors",
    "Returns",
    "Summary",
    "Performance",
    "AUM",
    "SOFR",
    "Yields",
    "Total",
]
FILE_NAMES = [
    "fh7_tb3ms",
    "high_yield",
    "annual",
    "libor",
    "sofr",
    "dgs10",
    "rf",
    "prices",
    "percent",
    "bps",
    "aum",
]
RETURNS = panel(0.006, 0.03, funds=6, months=36, places=4)
RETURNS["F5"] = (0.002 + RETURNS["F5"] / 100).round(5)  # a cash fund
RETURNS["F4"] = (RETURNS["F4"] / 5).round(4)  # and a bond fund
GROWTH = (1 + RETURNS).cumprod()
TABLES = {
    "decimal": RETURNS,
    "percent": RETURNS * 100,
    "navs": (10 * GROWTH).round(4),
    "prices": (100 * GROWTH).round(2),
}


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return stream.getvalue()


LAYOUTS = {
    "wide": wide,
    "turned": lambda table: table.T.to_csv(),
    "long": lambda table: text_of([["fund", "date", "value"], *observations(table)]),
}


@pytest.mark.parametrize(
    ("layout", "units"), [*(("wide", units) for units in TABLES), ("turned", "percent"), ("long", "navs")]
)
def test_renaming_funds(read, layout, units):
    table, rng = TABLES[units], np.random.default_rng(0)
    expected = read(LAYOUTS[layout](table))
    # Two funds at a time take every name in turn. Several that are named like fields are a line of fields.
    for names in rng.permutation(FUND_NAMES).reshape(-1, 2).tolist():
        new = dict(zip(rng.choice(table.columns, 2, replace=False), names, strict=True))
        assert_same(read(LAYOUTS[layout](table.rename(columns=new))), expected.rename(columns=new))


@pytest.mark.parametrize("heading", ["NAV", "its name", "another name"])
def test_renaming_the_sheet_or_file_of_each_fund(read, heading):
    table = TABLES["navs"].iloc[:, :4]
    expected = read(wide(table)).to_numpy()
    for at, name in enumerate(TELLING):
        labels = [name, "B", "C", "D"]
        headings = {"NAV": ["NAV"] * 4, "its name": labels, "another name": table.columns}[heading]
        if headings[0] in ("Returns", "Performance", "AUM"):  # over a lone series, that says what it holds
            continue
        parts = {
            label: table[[fund]].set_axis([own], axis=1)
            for label, fund, own in zip(labels, table, headings, strict=True)
        }
        if at % 2:
            found = read(workbook({label: wide_rows(part) for label, part in parts.items()}), sheet="all")
        else:
            found = read(zipped({label: wide(part) for label, part in parts.items()}))
        np.testing.assert_array_equal(found.to_numpy(), expected, name)


FACTORS = RETURNS[["F0", "F1", "F5"]].rename(columns={"F5": "RF"})


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (FACTORS, {}),
        (FACTORS * 100, {}),
        (FACTORS[["RF"]], {}),
        (FACTORS.rename(columns={"RF": "Deposit"}) * 100, {"rf_column": "Deposit"}),
        (FACTORS[["RF"]].rename(columns={"RF": "Deposit"}), {"rf_column": "Deposit"}),
        (TABLES["prices"][["F0"]].set_axis(["Close"], axis=1) / 3, {}),
    ],
)
def test_renaming_a_file_or_its_sheet(write, table, options):
    expected = backtest.read_factors(write(wide(table), "plain.csv"), **options)
    for name in FILE_NAMES:
        assert_same(backtest.read_factors(write(wide(table), f"{name}.csv"), **options), expected)
    assert_same(
        backtest.read_factors(write(workbook({"tb3ms": wide_rows(table)})), **options), expected, 1e-15
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Average", RETURNS.mean(axis=1).round(4)),
        ("Total", RETURNS.sum(axis=1)),
        ("Total", RETURNS @ [0.3, 0.2, 0.2, 0.1, 0.1, 0.1]),
        ("Median", RETURNS.median(axis=1)),
        ("Count", RETURNS.gt(0).sum(axis=1)),
        ("Peer Group Average", RETURNS.mean(axis=1) + panel(0, 0.003, months=36, seed=1)["F0"]),
        ("SOFR", pd.Series(np.linspace(0.03, 0.05, 36), RETURNS.index)),
    ],
)
def test_a_name_that_the_values_bear_out_is_left_out_unless_asked_for(read, write, name, values):
    table = RETURNS.assign(**{name: values})
    assert_same(found := read(wide(table)), RETURNS)
    assert f"left out {name!r}" in said(found)
    assert_same(read(wide(table), columns=list(table), units="decimal"), table)
    files = [write(wide(table), "a.csv"), write(wide(RETURNS.add_prefix("x")), "b.csv")]
    assert_same(backtest.read_returns(files, columns=[name, "F0"], units="decimal"), table[["F0", name]])


def test_a_series_that_is_asked_for_is_found_in_any_sheet(read):
    book = workbook(
        {
            "Funds": wide_rows(RETURNS),
            "More": wide_rows(RETURNS.add_prefix("x")),
            "Indices": wide_rows(FACTORS.add_prefix("i")),
        }
    )
    assert list(read(book, sheet="all", columns="F0,iF1")) == ["F0", "iF1"]


def test_a_fund_named_like_a_total_keeps_its_terms(write):
    text = "fund,notice,style\nA,1,Macro\nB,3,Trend\nAVG,6,Macro\nAverage,2,\n"
    assert backtest.read_funds(write(text))["notice"].to_dict() == {"A": 1, "B": 3, "AVG": 6}


def test_a_files_name_only_raises_the_question_of_a_price(write):
    prices = TABLES["navs"][["F0"]].set_axis(["Value"], axis=1) * 2
    assert "named like a rate" in said(backtest.read_factors(write(wide(prices), "jibar.csv")))


@pytest.mark.parametrize(("first", "second"), [("A", "B"), ("Returns", "Summary")])
def test_a_sheet_of_factors_gives_way_to_the_funds_under_any_names(read, first, second):
    factors = FACTORS.set_axis(["Mkt-RF", "SMB", "RF"], axis=1)
    assert_same(read(workbook({first: wide_rows(factors), second: wide_rows(RETURNS)})), RETURNS)
    assert_same(read(workbook({first: wide_rows(factors), second: [["A remark"]]})), factors)
