import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

from backtest.errors import InputError
from backtest.report import workbook
from backtest.report.workbook import write_tables

NAMES = [
    "<script>",
    "=1+1",
    "5% $x$",
    "基金一号",
    "007",
    " a & b ",
    "http://x.invalid",
    "{=A1}",
    "#N/A",
    "<r>x</r>",
]


def test_text_stays_text_and_numbers_are_formatted_numbers(tmp_path):
    weights = np.random.default_rng(0).normal(size=len(NAMES)) * 10.0 ** np.arange(-8, 2)
    write_tables(tmp_path / "a.xlsx", {"Picks": pd.DataFrame({"fund": NAMES, "weight": weights, "=n": 3})})
    header, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["Picks"].rows
    assert [(cell.value, cell.data_type) for cell in header] == [("fund", "s"), ("weight", "s"), ("=n", "s")]
    assert [(row[0].value, row[0].data_type, row[0].hyperlink) for row in rows] == [
        (n, "s", None) for n in NAMES
    ]
    assert [row[1].value for row in rows] == weights.tolist()
    assert {(row[1].number_format, row[2].number_format, row[2].value) for row in rows} == {("0.00%", "0", 3)}


def test_missing_infinite_and_mixed_values(tmp_path):
    columns = {
        "q_value": [np.nan, np.inf, 0.5],
        "held": [True, False, True],
        "mixed": ["a", None, 2.5],
        "count": pd.array([1, None, 3], dtype="Int64"),
        "kind": pd.Categorical(["x", None, "x"]),
    }
    write_tables(tmp_path / "a.xlsx", {"A": pd.DataFrame(columns), "Empty": pd.DataFrame({"fund": []})})
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(book["A"].values)[1:] == [
        (None, True, "a", 1, "x"),
        ("inf", False, None, None, None),
        (0.5, True, 2.5, 3, "x"),
    ]
    assert list(book["Empty"].values) == [("fund",)]


def test_characters_that_xml_forbids_are_escaped_as_excel_does(tmp_path):
    names = ["bell\x07", "a_x0041_b", "two\r\nlines"]
    write_tables(tmp_path / "a.xlsx", {"A": pd.DataFrame({"fund": names})})
    assert [unescape(name) for (name,) in openpyxl.load_workbook(tmp_path / "a.xlsx")["A"].values][
        1:
    ] == names


@pytest.mark.parametrize("engine", ["calamine", "openpyxl"])
def test_a_long_table_continues_on_further_sheets(tmp_path, monkeypatch, engine):
    monkeypatch.setattr(workbook, "MAX_ROWS", 10)
    monkeypatch.setattr(workbook, "_ROWS_AT_ONCE", 4)
    table = pd.DataFrame({"fund": [f"f{n}" for n in range(25)], "weight": np.arange(25) / 7})
    write_tables(tmp_path / "a.xlsx", {"Holdings": table, "Notes": table.head(1)})
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, engine=engine)
    assert list(sheets) == ["Holdings", "Holdings 2", "Holdings 3", "Notes"]
    pd.testing.assert_frame_equal(pd.concat(list(sheets.values())[:3], ignore_index=True), table)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.xlsx"
    path.write_bytes(b"old")
    monkeypatch.setattr(workbook, "_write_sheet", full_disk)
    with pytest.raises(InputError, match="No space"):
        write_tables(path, {"A": pd.DataFrame({"x": [1]})})
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]
