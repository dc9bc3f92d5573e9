"""Layouts, in the manner of the vendors' exports. Every figure is invented."""

import calendar

import numpy as np
import pandas as pd
import pytest

from backtest import InputError
from tests.backtest.io.samples import (
    CLEAN,
    ENDS,
    NAMES,
    PERCENT,
    STARTS,
    WHOLE,
    assert_same,
    observations,
    said,
    text_of,
    wide,
    wide_rows,
    workbook,
)

HEADER, *BODY = wide_rows()
MONTHS = list(calendar.month_abbr)[1:]
US_ENDS = list(ENDS.strftime("%m/%d/%Y"))
IDS = {name: 200101 + number for number, name in enumerate(NAMES)}
NAVS = pd.concat([WHOLE.iloc[:1].shift(-1, freq="M") * 0, WHOLE]).add(1).cumprod() * 100
NAV_DAYS = NAVS.index.to_timestamp(how="end").normalize()


def both_kinds(test):
    """As text and as a workbook, where no row is shorter than another."""
    return pytest.mark.parametrize(
        "save", [text_of, lambda rows: workbook({"S": rows})], ids=["csv", "xlsx"]
    )(test)


def year_rows(name, frame=PERCENT):
    return [
        [year, *frame[name].reindex(pd.period_range(f"{year}-01", periods=12, freq="M")), 9.9]
        for year in (2018, 2017, 2016)
    ]


DOWN = {
    "titles and footers": [
        ["Report"],
        ["As of", "2018-07-09"],
        ["Currency", "USD"],
        [],
        HEADER,
        *BODY,
        [],
        ["Source: us, 2018"],
    ],
    "titles that touch": [
        ["From", "2016-01-01"],
        ["To", "2018-06-30"],
        HEADER,
        *BODY,
        ["Printed 09/07/2018"],
    ],
    "dated footer": [HEADER, *BODY, [], ["2018-07-09"]],
    "attribute rows": [
        ["Strategy", "Macro", "Equity", "Trend", "Macro", "Macro"],
        ["Name", *NAMES],
        ["ISIN", *(f"XX{n}" for n in range(5))],
        ["Inception", "2001-01-01", "2002-05-01", "2003-01-01", "2005-02-01", "2007-01-01"],
        ["Fee", 1.5, 2.0, 1.25, 1.0, 0.75],
        *BODY,
    ],
    "groups over names": [["", "Core", "", "", "Satellite", ""], HEADER, *BODY],
    "descriptions over names": [
        ["", *(f"Fund number {n}, long/short" for n in range(5))],
        ["DATE", *NAMES],
        *BODY,
    ],
    "yearly totals": [
        HEADER,
        ["2016"],
        *BODY[:12],
        ["2016 total", *[0.1] * 5],
        *BODY[12:24],
        [2017, *[0.1] * 5],
        *BODY[24:],
    ],
    "statistics below": [
        HEADER,
        *BODY,
        [],
        ["YTD", *[0.1] * 5],
        ["Sharpe ratio", *[1.1] * 5],
        ["3 years", *[0.2] * 5],
    ],
    "page breaks": [HEADER, *BODY[:10], [], HEADER, *BODY[10:]],
    "total column": [[*HEADER, "Average"], *([*row, 0.01] for row in BODY)],
    "row numbers": [["", *HEADER], *([at, *row] for at, row in enumerate(BODY))],
    "comments": [
        [*HEADER, "Comment"],
        *([*row, "estimate" if at > 27 else ""] for at, row in enumerate(BODY)),
    ],
    "year beside the date": [["Year", *HEADER], *([int(row[0][:4]), *row] for row in BODY)],
    "year and month": [
        ["Year", "Month", *NAMES],
        *([d.year, d.month, *row[1:]] for d, row in zip(ENDS, BODY, strict=True)),
    ],
    "year written once": [
        ["Year", "Month", *NAMES],
        *([d.year if d.month == 1 else "", f"{d:%b}", *row[1:]] for d, row in zip(ENDS, BODY, strict=True)),
    ],
    "start and end": [
        ["Start date", "End date", *NAMES],
        *([f"{d:%F}", *row] for d, row in zip(STARTS, BODY, strict=True)),
    ],
    "from the last month's end": [
        ["From", "To", *NAMES],
        *([f"{d:%F}", *row] for d, row in zip(NAV_DAYS, BODY, strict=False)),
    ],
    "dates last": [[*row[1:], row[0]] for row in [HEADER, *BODY]],
    "shuffled": [HEADER, *BODY[::2], *BODY[1::2]],
    "a row twice": [HEADER, *BODY, BODY[4]],
    "annual table first": [
        ["Annual"],
        ["year", *NAMES],
        [2016, *[0.1] * 5],
        [2017, *[0.1] * 5],
        [],
        ["Monthly"],
        HEADER,
        *BODY,
    ],
    "return and AUM": [
        ["", *(cell for name in NAMES for cell in (name, ""))],
        ["Date", *["Return", "AUM"] * 5],
        *([row[0], *(cell for value in row[1:] for cell in (value, 5e7))] for row in BODY),
    ],
}
ACROSS = {
    "plain": [["Fund", *US_ENDS], *([name, *PERCENT[name]] for name in NAMES)],
    "ids and launch dates": [
        ["Fund ID", "Fund Name", "Inception", "Fee", *US_ENDS[::-1], "YTD", "2017"],
        *(
            [IDS[name], name, f"03/1{at}/2001", 1.5, *PERCENT[name][::-1], 3.3, 4.4]
            for at, name in enumerate(NAMES)
        ),
    ],
    "dates inside headings": [
        ["Name", "SecId", *ENDS.strftime("Monthly Return %Y-%m Base Currency")],
        *([name, f"F0{at}", *PERCENT[name]] for at, name in enumerate(NAMES)),
    ],
    "peer statistics and a trailing period": [
        ["", "", *STARTS.strftime("%m/%d/%Y"), "01/01/2016"],
        ["", "", *US_ENDS, US_ENDS[-1]],
        ["Group/Investment", "Ticker", *["Return"] * 31],
        ["Large Blend"],
        *([name, "", *PERCENT[name], 25.0] for name in NAMES),
        ["Benchmark 1: An Index", "", *[1.1] * 31],
        ["Number of investments ranked", "", *[500] * 31],
        ["Peer Group Median", "", *[0.7] * 31],
    ],
    "a row for returns and one for AUM": [
        ["Fund Name", "Type", *ENDS.strftime("%b-%y")],
        *(row for name in NAMES for row in ([name, "Return", *PERCENT[name]], ["", "AUM", *[120] * 30])),
    ],
    "dates again for each group": [
        ["Macro", *US_ENDS],
        *([name, *PERCENT[name]] for name in NAMES[:2]),
        [],
        ["Other", *US_ENDS],
        *([name, *PERCENT[name]] for name in NAMES[2:]),
    ],
    "years over months": [
        ["", *(day.year if day.month == 1 else "" for day in ENDS)],
        ["Fund", *ENDS.strftime("%b")],
        *([name, *PERCENT[name]] for name in NAMES),
    ],
}
LONG = {
    "ids and names": [
        ["Fund ID", "Fund Name", "Inception Date", "Date", "Performance", "NAV", "Assets"],
        *([IDS[n], n, "2001-01-01", f"{d:%m/%d/%Y}", v, 1000.5, 120] for n, d, v in observations(PERCENT)),
    ],
    "unknown headings": [
        ["wer", "wann", "wieviel"],
        *([n, f"{d:%d.%m.%Y}", v] for n, d, v in observations()),
    ],
    "no headings": [[f"{d:%F}", n, v] for n, d, v in observations()],
    "year and month": [
        ["fund", "year", "month", "ret"],
        *([n, d.year, d.month, v] for n, d, v in observations()),
    ],
    "no headings, with a level": [[f"{d:%F}", n, 1000.5, v] for n, d, v in observations()],
    "net and gross": [
        ["strategy", "fund", "date", "gross_return", "net_return"],
        *(["Macro", n, f"{d:%Y%m}", v + 0.001, v] for n, d, v in observations()),
    ],
    "each fund its own day": [
        ["fund", "date", "return"],
        *([n, f"{d - pd.Timedelta(days=NAMES.index(n) % 3):%F}", v] for n, d, v in observations()),
    ],
    "name written once": [
        ["fund", "date", "return"],
        *(
            [n if d.to_period("M") == CLEAN[n].first_valid_index() else "", f"{d:%F}", v]
            for n, d, v in observations()
        ),
    ],
    "a row for each field": [
        ["fund", "date", "field", "value"],
        *([n, f"{d:%F}", *pair] for n, d, v in observations() for pair in (("AUM", 5e7), ("Return", v))),
    ],
}
GRIDS = {
    "a titled grid a fund": [
        row for name in NAMES for row in ([name], ["Year", *MONTHS, "YTD"], *year_rows(name), [])
    ],
    "names in the corners": [row for name in NAMES for row in ([name, *MONTHS, "Year"], *year_rows(name))],
    "names as group rows": [
        ["", *MONTHS, "Total"],
        *(row for name in NAMES for row in ([name], *year_rows(name))),
    ],
    "names written once": [
        ["Fund", "Year", *range(1, 13), "YTD"],
        *(["" if at else name, *row] for name in NAMES for at, row in enumerate(year_rows(name))),
    ],
    "years written once": [
        ["Year", "Fund", *MONTHS, "YTD"],
        *(
            ["" if at else 2018 - y, name, *year_rows(name)[y][1:]]
            for y in range(3)
            for at, name in enumerate(NAMES)
        ),
    ],
}
LAYOUTS = {"months-in-rows": DOWN, "funds-in-rows": ACROSS, "long": LONG, "year-by-month": GRIDS}


@both_kinds
@pytest.mark.parametrize(
    ("layout", "style"), [(layout, style) for layout in LAYOUTS for style in LAYOUTS[layout]]
)
def test_the_layout_is_found_or_given(read, save, layout, style):
    content = save(LAYOUTS[layout][style])
    assert_same(read(content))
    assert_same(read(content, layout=layout))


@pytest.mark.parametrize(
    "rows", [DOWN["shuffled"], ACROSS["plain"], LONG["no headings"], GRIDS["names written once"]]
)
def test_columns_choose_funds(read, rows):
    assert_same(read(text_of(rows), columns='NA,"Cedar Trend, L.P."'), CLEAN[["NA", NAMES[2]]])
    with pytest.raises(InputError, match="Did you mean 'Alder Macro'"):
        read(text_of(rows), columns=["Alder Makro"])


def test_numbered_funds_are_not_taken_for_dates(read):
    rows = [["ProductReference", "Date", "RateOfReturn", "NAV", "EstimatedAssets", "EstimatedActual"]]
    rows += [
        [IDS[name], f"{day:%d%b%Y}".upper(), value, 101.5, 2e7, "A"]
        for name, day, value in observations(PERCENT)
    ]
    numbered = CLEAN.rename(columns=lambda name: str(IDS[name]))
    assert_same(read(text_of(rows)), numbered)
    assert_same(read(wide(numbered, dates=ENDS.strftime("%Y%m"))), numbered)


def test_ids_are_used_where_a_name_is_shared(read):
    rows = [["name", "fund_id", "date", "ret"], *(["Same", n, f"{d:%F}", v] for n, d, v in observations())]
    assert_same(read(text_of(rows)))


def test_long_columns_can_be_named(read):
    text = text_of([["a", "b", "c", "d"], *([n, f"{d:%F}", -v, v] for n, d, v in observations())])
    with pytest.raises(InputError, match=r"unclear which column.*value_column="):
        read(text)
    assert_same(read(text, fund_column="a", date_column="2", value_column="D"))


def test_one_grid_either_way_round(read):
    rows = [["Year", *MONTHS, "YTD"], *year_rows("NA"), ["Average", *[1.0] * 13]]
    expected = CLEAN[["NA"]].set_axis(["funds"], axis=1)
    assert_same(read(text_of(rows)), expected)
    assert_same(read(text_of(zip(*rows[:-1], strict=True))), expected)


@both_kinds
def test_blocks_with_their_own_dates(read, save):
    """Bloomberg's histories: the second fund starts later, so its rows are not the first one's months."""
    first, second = (list(zip(NAV_DAYS.strftime("%m/%d/%Y"), NAVS[name], strict=True)) for name in WHOLE)
    for late, early in ((0, 1), (1, 0)):
        blocks = [first, second]
        blocks[late] = blocks[late][5:] + [("", "")] * 5
        rows = [["Alder Macro", "", "", "NA", ""], ["Date", "PX_LAST", "", "Date", "PX_LAST"]]
        rows += [[*a, "", *b] for a, b in zip(*blocks, strict=True)]
        expected = WHOLE.copy()
        expected.iloc[:5, late] = np.nan
        found = read(save(rows))
        assert_same(found, expected, 1e-12)
        assert found.iloc[:, early].notna().all()


def test_a_security_described_above_its_prices(read):
    rows = [
        ["Security", "ALDER LX Equity"],
        ["Start Date", "12/31/2015"],
        ["End Date", "06/30/2018"],
        ["Currency", "USD"],
    ]
    rows += [[], ["Date", "PX_LAST", "PX_VOLUME"]]
    rows += [[f"{day:%m/%d/%Y}", nav, 100] for day, nav in zip(NAV_DAYS, NAVS["Alder Macro"], strict=True)][
        ::-1
    ]
    assert_same(read(workbook({"S": rows})), WHOLE.iloc[:, :1].set_axis(["ALDER LX Equity"], axis=1), 1e-12)


def test_a_yahoo_history_uses_the_adjusted_close(read):
    rows = [["Date", "Open", "High", "Low", "Close", "Adj Close", "Volume"]]
    rows += [[f"{month}-01", 9.5, 9.5, 9.5, 9.5, nav, 1200] for month, nav in NAVS["NA"].items()]
    rows += [["2018-07-01", 9.5, 9.5, 9.5, 9.5, 120.0, 10], ["2018-07-06", 9.5, 9.5, 9.5, 9.5, 121.0, 10]]
    found = read(text_of(rows))
    assert_same(found, WHOLE[["NA"]].set_axis(["funds"], axis=1), 1e-12)
    assert "dropped 2018-07" in said(found)
    assert (read(text_of(rows), value_column="close") == 0).all().all()


def test_names_that_only_look_alike_are_one_fund(read):
    found = read(text_of(LONG["no headings"]).replace("2016-03-31,Alder Macro", "2016-03-31,Alder\xa0Macro"))
    assert_same(found)
    assert "joined" in said(found)


def test_fields_joined_to_names(read):
    frame = pd.concat([NAVS.add_suffix(".Adjusted"), (NAVS * 0 + 500).add_suffix(".Volume")], axis=1)
    assert_same(read(wide(frame)), WHOLE, 1e-12)


def test_a_header_without_a_cell_for_the_dates(read):
    assert_same(read(text_of([NAMES, *BODY])))


@both_kinds
def test_stacked_tables_say_which_was_taken(read, save):
    content = save([["Net"], HEADER, *BODY, [], ["Gross"], *wide_rows(-CLEAN)])
    assert "table 1 of 2 ('Net')" in said(read(content))
    assert_same(read(content))
    assert_same(read(content, table=2), -CLEAN)
    with pytest.raises(InputError, match="no table 3"):
        read(content, table=3)
    across = save([*ACROSS["plain"], [], ["Fund", *US_ENDS], *([name, *-PERCENT[name]] for name in NAMES)])
    assert_same(read(across))
    assert_same(read(across, table=2), -CLEAN)


def test_sheets_say_which_was_taken(read):
    book = workbook(
        {"Cover": [["Hello"]], "AUM": wide_rows(CLEAN * 0 + 50), "Data": wide_rows(), "B": wide_rows(-CLEAN)}
    )
    assert "took 'Data', not 'Cover', 'AUM', 'B'" in said(read(book))
    assert_same(read(book))
    assert_same(read(book, sheet="b"), -CLEAN)
    assert_same(read(book, sheet=4), -CLEAN)
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read(book, sheet="Date")


def test_a_mistake_does_not_move_on_to_the_next_sheet(read):
    with pytest.raises(InputError, match=r"\[A\]: 'x' at row 32"):
        read(workbook({"A": [HEADER, *BODY, ["2018-07-31", "x"]], "B": wide_rows()}))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            [HEADER, *BODY[:5], BODY[5][:2] + BODY[5][3:], *BODY[6:]],
            "line 7 has 5 cells but the heading has 6",
        ),
        ([HEADER, *BODY[:5], [*BODY[5], 0.01], *BODY[6:]], "line 7 has 7 cells"),
        ([HEADER, *BODY[:-1], BODY[-1][:3]], "line 31 has 3 cells"),
        ([HEADER, *BODY, ["Jul 2018 (est)", *["0.01 est"] * 5]], "on line 32 is not a date"),
        ([[*HEADER[:2], "", *HEADER[3:]], *BODY], "column 3 has values but no name"),
        (BODY, "has values but no name"),
        ([HEADER], "no rows of data"),
        ([["Year", "A"], [2016, 0.1], [2017, 0.2]], "periods are years"),
        ([["", "A"], ["2016Q1", 0.1], ["2016Q2", 0.2]], "periods are quarters"),
        (
            [*LONG["unknown headings"], ["NA", "31.01.2016", 0.5]],
            r"'NA' has two different values for 2016-01-31 \(line",
        ),
        (
            [["Fund", *US_ENDS[:3], "13/45/2016", *US_ENDS[4:]], *ACROSS["plain"][1:]],
            "'13/45/2016' at line 1, column 5",
        ),
        (
            [["Year", *MONTHS, "YTD"], ["2O16", *[1.0] * 13], *year_rows("NA")],
            "'2O16' on line 2 is not a year",
        ),
    ],
)
def test_broken_tables_are_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(text_of(rows))


def test_an_open_quote_does_not_swallow_the_rest(read):
    with pytest.raises(InputError, match="quotation mark on line 3"):
        read('d,A\n2020-01,0.01\n2020-02,"0.02\n2020-03,0.03\n')


def test_a_month_without_a_row_is_missing_and_said(read):
    found = read(text_of([HEADER, *BODY[:4], *BODY[5:]]))
    assert found.index.equals(CLEAN.index)
    assert found.loc["2016-05"].isna().all()
    assert found.attrs["fundsieve"]["absent_months"] == ["2016-05"]
