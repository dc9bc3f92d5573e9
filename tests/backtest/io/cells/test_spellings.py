"""Encodings, separators, containers, and the spellings of numbers and dates."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from tests.backtest.io.samples import (
    CLEAN,
    ENDS,
    NAMES,
    PERCENT,
    STARTS,
    assert_same,
    panel,
    said,
    text_of,
    wide,
    wide_rows,
    workbook,
)

GERMAN = ["Jan", "Feb", "Mrz", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
FRENCH = ["janv.", "févr.", "mars", "avr.", "mai", "juin", "juil.", "août", "sept.", "oct.", "nov.", "déc."]
FORMATS = "%Y%m|%Y%m%d|%Y-%m|%Y/%m/%d|%m/%Y|%m.%Y|%Y.%m|%YM%m|%b-%y|%y-%b|%B %Y|%b '%y|%d/%m/%Y|"
FORMATS += "%m/%d/%Y|%d/%m/%y|%m/%d/%y|"
FORMATS += (
    "%d.%m.%y|%d-%b-%y|%d%b%Y|%b %d, %Y|%A, %d %B %Y|%Y年%m月%d日|%m/%d/%Y 12:00:00 AM|%m/%y|%y-%m-%d|%d%m%Y"
)
DATES = {
    **{f"{pattern} end": ENDS.strftime(pattern) for pattern in FORMATS.split("|")},
    **{
        f"{pattern} start": STARTS.strftime(pattern)
        for pattern in ("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%Y-%m-%d")
    },
    "serials": (ENDS - pd.Timestamp("1899-12-30")).days,
    "last business day": pd.bdate_range("2016-01-01", periods=30, freq="BME").strftime("%Y-%m-%d"),
    "Tokyo": STARTS.tz_localize("Asia/Tokyo").astype(str),
    "New York evening": (ENDS + pd.Timedelta(hours=23)).tz_localize("America/New_York").astype(str),
    "Berlin midnight in UTC": STARTS.tz_localize("Europe/Berlin").tz_convert("UTC").astype(str),
    "London midnight in UTC": STARTS.tz_localize("Europe/London").tz_convert("UTC").astype(str),
    "Zulu": ENDS.strftime("%Y-%m-%dT21:00:00.000Z"),
    "Unix milliseconds": [int(day.timestamp() * 1000) for day in ENDS],
    "German": [f"{GERMAN[day.month - 1]} {day:%y}" for day in ENDS],
    "French": [f"{FRENCH[day.month - 1]}-{day:%y}" for day in ENDS],
    "months as fractions": [float(f"{day:%Y.%m}") for day in ENDS],
}


@pytest.mark.parametrize("style", DATES)
def test_dates(read, style):
    assert_same(read(wide(dates=DATES[style])))


@pytest.mark.parametrize("style", ["%Y%m end", "serials", "%Y%m%d end", "%b-%y end"])
def test_dates_without_a_heading_and_across_the_top(read, style):
    rows = wide_rows(dates=DATES[style])
    rows[0][0] = ""
    assert_same(read(text_of(rows)))
    assert_same(read(text_of(zip(*rows, strict=True))))


def test_two_digit_years_cross_the_century(read):
    found = read("m,A\nNov-99,0.01\nDec-99,-0.02\nJan-00,0.03\n")
    assert list(map(str, found.index)) == ["1999-11", "1999-12", "2000-01"]


def test_an_open_date_order_is_refused_until_given(read):
    year = CLEAN.iloc[:12]
    text = wide(year, dates=STARTS[:12].strftime("%d/%m/%Y"))
    with pytest.raises(
        InputError, match=r"'01/02/2016' \(line 3\) could be 2016-02-01 or 2016-01-02.*date_order="
    ):
        read(text)
    assert_same(read(text, date_order="dmy"), year)


@pytest.mark.parametrize("line", [1, 10, 30])
@pytest.mark.parametrize("bad", ["2016-13-31", "2016-02-30", "", "Jum-16", "June est."])
def test_a_bad_date_is_refused_wherever_it_is(read, line, bad):
    rows = wide_rows()
    rows[line][0] = bad
    if (line, bad) == (1, ""):  # Above the first date, it leaves no hole.
        assert_same(read(text_of(rows)), CLEAN.iloc[1:])
        return
    with pytest.raises(InputError, match=f"line {line + 1} (is not a|has no) date"):
        read(text_of(rows))


def test_two_date_orders_in_one_file(read):
    with pytest.raises(InputError, match=r"'02/28/2017' \(line 3\) is not a date written day first"):
        read("d,A\n31/01/2017,0.01\n02/28/2017,0.02\n")


NUMBERS = {
    "signs": lambda value: f"{value:+.2f} %",
    "brackets": lambda value: f"({-value})" if value < 0 else f"{value} ",
    "brackets and sign outside": lambda value: f"({-value})%" if value < 0 else f"{value}%",
    "trailing minus": lambda value: f"{-value}-" if value < 0 else value,
    "true minus": lambda value: str(value).replace("-", "−"),
    "comma": lambda value: str(value).replace(".", ","),
    "comma and sign": lambda value: f"{value:.2f}\xa0%".replace(".", ","),
    "comma, three places": lambda value: f"{value:.3f}".replace(".", ","),
    "marked as estimates": lambda value: f"{value}%*",
    "exponent": lambda value: f"{value:.4E}",
}


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("style", NUMBERS)
def test_numbers_and_separators(read, style, separator):
    assert_same(read(wide(PERCENT, separator, cell=NUMBERS[style])))


@pytest.mark.parametrize("frame", [CLEAN, PERCENT], ids=["decimal", "percent"])
@pytest.mark.parametrize(
    "missing",
    [
        "NA",
        "n.a.",
        "NaN",
        "#N/A",
        "#N/A N/A",
        "#NV",
        "null",
        "-",
        "—",
        ".",
        "-99",
        "-99.99",
        "-999",
        "C",
        ".R",
    ],
)
def test_missing_values(read, frame, missing):
    assert_same(read(wide(frame, missing=missing)))


def test_minus_99_that_ends_a_record_in_percent_is_a_collapse(read):
    def with_code(frame, month):
        changed = frame.copy()
        changed.loc[month, NAMES[2]] = -99
        return read(wide(changed))

    collapse = with_code(PERCENT, "2018-01")
    assert collapse.loc["2018-01", NAMES[2]] == -0.99
    assert "read as a loss" in said(collapse)
    assert_same(with_code(CLEAN, "2018-01"))
    assert np.isnan(with_code(PERCENT, "2017-05").loc["2017-05", NAMES[2]])


def test_crsp_codes_are_missing_in_decimals_but_losses_in_percent(read):
    assert_same(read(wide(missing=-66.0)))
    crash = PERCENT.copy()
    crash.iloc[3, 0] = -66.0
    assert read(wide(crash)).iloc[3, 0] == -0.66
    assert read("d,A\n2020-01,1.5%\n2020-02,-99%\n").iloc[1, 0] == -0.99


@pytest.mark.parametrize(
    "bad", ["inf", "1e999", "0.01x", "1.2.3", "0,01", "1,234", "(0.01", "--0.01", "0.01²", "TRUE", "1%2"]
)
def test_a_bad_number_is_refused(read, bad):
    rows = wide_rows()
    rows[7][4] = bad
    with pytest.raises(InputError, match=r"line 8, column 5 \('007'\) is not a number"):
        read(text_of(rows))


def test_a_mark_that_could_be_either_is_refused_until_given(read):
    text = "Date;NAV\n2020-01-31;1,000\n2020-02-29;1,100\n2020-03-31;990\n"
    with pytest.raises(InputError, match='decimal="point" or decimal="comma"'):
        read(text)
    assert list(read(text, decimal="point")["NAV"]) == pytest.approx([0.1, -0.1])


@pytest.mark.parametrize(
    "prices", [["$1,000.00", "$1,100.00", "$990.00"], ["1.000,00 €", "1 100,00", "990,00"]]
)
def test_thousands_and_currency(read, prices):
    found = read(text_of([["d", "A"], *zip(["2020-01", "2020-02", "2020-03"], prices, strict=True)]))
    assert list(found["A"]) == pytest.approx([0.1, -0.1])


def test_floats_come_back_bit_for_bit(read):
    frame = panel(0.005, 0.03, funds=40)
    assert_same(read(frame.to_csv()), frame)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(read, clean_text, encoding, line_end):
    assert_same(read(clean_text.replace("\n", line_end).encode(encoding)))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Фонд Альфа", "cp1251"), ("日本株式", "cp932"), ("Équité", "mac_roman")]
)
def test_other_code_pages_are_offered_not_guessed(read, name, encoding):
    data = wide(CLEAN.rename(columns={NAMES[1]: name})).encode(encoding)
    with pytest.raises(InputError, match=f"{encoding} gives '{name}'.*encoding="):
        read(data)
    assert read(data, encoding=encoding).columns[1] == name


def test_names_stay_as_typed(read):
    names = ["1e5", "TRUE", '=A1 "B"', "1.50", "Total Return Fund"]
    frame = CLEAN.set_axis(names, axis=1)
    assert_same(read(wide(frame)), frame)
    assert_same(read(text_of(zip(*wide_rows(frame), strict=True))), frame)


def test_columns_set_apart_by_spaces(read):
    frame = PERCENT.set_axis(list("VWXYZ"), axis=1).fillna(-99.99)
    lines = [
        f"{month.strftime('%Y%m')}" + "".join(f"{v:8.2f}" for v in row) for month, row in frame.iterrows()
    ]
    text = "This file was made, by hand, as a test.\n\n         V     W     X     Y     Z\n" + "\n".join(
        lines
    )
    assert_same(read(text), CLEAN.set_axis(frame.columns, axis=1))


def _zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: _zipped({"a/b.csv": data})]
)
def test_packed_files_whatever_their_name(read, clean_text, pack):
    assert_same(read(pack(clean_text.encode())))


def test_an_archive_says_which_member_was_taken(read):
    members = {
        "__MACOSX/._a.csv": b"\0\1",
        "about.txt": "Read me",
        "a.csv": wide(),
        "b.xlsx": workbook({"S": wide_rows(-CLEAN)}),
    }
    found = read(_zipped(members))
    assert_same(found)
    assert "took 'a.csv'" in said(found)
    assert_same(read(_zipped(members), sheet="b.xlsx/S"), -CLEAN)


PARQUET = {
    "periods": CLEAN,
    "unnamed dates": CLEAN.set_axis(ENDS.rename(None)),
    "time zone": CLEAN.set_axis(STARTS.tz_localize("Asia/Tokyo")),
    "date column": CLEAN.set_axis([day.date() for day in ENDS]).rename_axis("when").reset_index(),
    "integer months": CLEAN.set_axis(ENDS.strftime("%Y%m").astype(int)).reset_index(),
    "float32": CLEAN.astype(np.float32),
    "nullable": CLEAN.astype("Float64"),
    "two levels": pd.concat({"Return": CLEAN, "AUM": CLEAN * 0 + 5e7}, axis=1),
    "long with an index": CLEAN.rename_axis(columns="fund").unstack().to_frame("ret"),
    "long, filtered": CLEAN.reset_index().melt("month").dropna().astype({"variable": "category"}),
    "funds in rows": CLEAN.set_axis(ENDS.strftime("%Y-%m")).T,
}


@pytest.mark.parametrize("style", PARQUET)
def test_parquet_as_pandas_writes_it(tmp_path, style):
    PARQUET[style].to_parquet(tmp_path / "funds.parquet")
    assert_same(backtest.read_returns(tmp_path / "funds.parquet"))


def test_workbook_with_real_dates_and_numeric_names(read):
    frame = CLEAN.set_axis([10001, 10002, 10003, 10004, 10005], axis=1)
    rows = wide_rows(
        frame, dates=[datetime.datetime(*day.timetuple()[:3], 16) for day in ENDS], missing="#N/A"
    )
    assert_same(read(workbook({"S": rows})), frame.rename(columns=str))


@pytest.mark.parametrize(
    ("title", "simulated"),
    [
        ("# Simulated data, not real funds", True),
        ("Actual, not simulated returns", False),
        ("Returns", False),
    ],
)
def test_a_title_marks_simulated_data(read, clean_text, title, simulated):
    assert read(f"{title}\n{clean_text}").attrs["fundsieve"]["simulated"] is simulated


def test_parquet_keeps_the_simulated_mark(tmp_path):
    frame = CLEAN.copy()
    frame.attrs["fundsieve"] = {"simulated": True}
    frame.to_parquet(tmp_path / "demo.parquet")
    assert backtest.read_returns(tmp_path / "demo.parquet").attrs["fundsieve"]["simulated"]
