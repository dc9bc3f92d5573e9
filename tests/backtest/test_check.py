"""The check as data: what it says of a reading is enough to repeat that reading."""

import tomllib

import pandas as pd
import pytest

import backtest
from backtest import InputError
from tests.backtest.io.samples import CLEAN, INPUTS, PERCENT, WHOLE, observations, wide_rows, workbook

FIELD, VENDORS = INPUTS / "field", INPUTS / "vendors"
FILES = [
    {role: path}
    for path in sorted([*INPUTS.glob("*.*"), *FIELD.glob("*.*"), FIELD / "file_per_fund", *VENDORS.glob("*")])
    for role in [
        "factors"
        if any(word in path.name for word in ("factors", "bill_y", "_code", "cash_index"))
        else "returns"
    ]
    if not path.name.startswith(("refuse", "README", "homerf", "screener", "fund_and", "rate_with"))
]
FILES += [
    {"returns": VENDORS / "fund_and_class.csv", "fund_column": ["RUN_FM", "SERIE"]},
    {"factors": VENDORS / "rate_with_statistics.csv", "rf_column": "Taxa (% a.a.)"},
    {"returns": FIELD / "sheet_per_fund.xlsx", "sheet": "all"},
    {
        "factors": [
            FIELD / "same_heading_beta.csv",
            FIELD / "same_heading_quality.csv",
            FIELD / "policy_rate_code.csv",
        ]
    },
    {"returns": FIELD / "side/returns.csv", "funds": FIELD / "side/terms_subscription.csv"},
]


@pytest.mark.parametrize("files", FILES, ids=lambda files: str(next(iter(files.values())))[-24:])
def test_the_printed_lines_confirm_the_reading(files):
    files = {"returns": INPUTS / "clean.csv"} | files
    first = backtest.Study.read(**files)
    check = first.check()
    assert tomllib.loads(check.lines) == check.keys != {}
    again = backtest.Study.read(**files | check.keys)
    for role, table in first.tables.items():
        if table is not None:
            pd.testing.assert_frame_equal(again.tables[role], table)
    assert "# assumed" not in again.check().lines


def test_what_was_stated_inferred_and_assumed(tmp_path):
    rows = [[*row, "a remark"] for row in wide_rows(PERCENT)]
    (path := tmp_path / "r.xlsx").write_bytes(workbook({"A": rows, "B": wide_rows(CLEAN)}))
    check = backtest.Study.read(returns=path, zeros="real").check()
    [file] = check.files
    assert {
        option: (choice.value, choice.basis) for option, choice in file.choices.items() if choice.value
    } == {
        "zeros": ("real", "stated"),
        "layout": ("months-in-rows", "inferred"),
        "date_column": ("date", "inferred"),
        "sheet": ("A", "assumed"),
        "units": ("percent", "assumed"),
    }
    assert file.choices["sheet"].among == ["A", "B", "all"]
    assert file.left_out == {"a remark": "not returns"}
    assert file.corner[1][:2] == ["2016-01-31", str(PERCENT.iloc[0, 0])]
    assert 'units = "percent"  # assumed' in str(check)


def test_a_refusal_offers_the_values_that_settle_it():
    rows = pd.DataFrame(observations(), columns=["fund", "date", "Return (USD)"]).assign(
        **{"Return (EUR)": 0.1}
    )
    with pytest.raises(InputError) as refusal:
        backtest.read_returns(rows)
    offers = [(each.role, each.name, each.value) for each in refusal.value.mentions if each.kind == "offer"]
    assert offers == [
        ("returns", "value_column", "Return (USD)"),
        ("returns", "value_column", "Return (EUR)"),
    ]


def test_frames_that_no_reader_made(tmp_path):
    returns = CLEAN.to_timestamp().rename(columns={"NA": "<b>x"})
    check = backtest.Study(returns, CLEAN.iloc[6:, :1].to_timestamp(), window=12).check()
    assert check.heading == "DataFrame: 5 funds, 30 months (2016-01 to 2018-06), 139 returns"
    assert (check.files, check.refusal) == ([], None)
    assert "No factors for 6 months" in str(check)
    assert "&lt;b&gt;x" in check._repr_html_()
    assert "AUM" in str(backtest.Study(returns, min_aum=5).check().refusal)


def test_confirming_a_workbook_keeps_out_the_sheets_that_were_left_out(write):
    prices = 10 * (1 + WHOLE).cumprod()
    rate = (prices.iloc[:, :1] / 3).round(2).set_axis(["Value"], axis=1)
    sheets = {"List": [["Name", "Fee"], ["A", 1]], "SOFR": wide_rows(rate)}
    path = write(workbook(sheets | {name: wide_rows(prices[[name]]) for name in prices}))
    keys = backtest.Study.read(returns=path, sheet="all").check().keys
    assert keys == {"sheet": "all", "units": "prices"}
    assert list(backtest.Study.read(returns=path, **keys).tables["returns"]) == list(prices)
