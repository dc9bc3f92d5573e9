"""Invented look-alikes of real exports, each against its right answer."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from tests.backtest.io.samples import INPUTS, assert_same, panel, said, wide, workbook

FIELD = INPUTS / "field"
SIDE = FIELD / "side"


def assert_expected(found, name):
    """The name of a lone series is free."""
    expected = pd.read_csv(FIELD / "expected" / f"{name.partition('.')[0]}.csv", index_col=0)
    expected.index = pd.PeriodIndex(expected.index, freq="M")
    lone = expected.shape[1] == 1 and "RF" not in expected
    assert_same(found, expected.set_axis(found.columns, axis=1) if lone else expected, 1e-9)


@pytest.mark.parametrize(
    ("name", "options", "notice"),
    [
        ("home_currency.xlsx", {}, "'(Sector) General Equity', '(Sector) Multi Asset', 'Currency - USD'"),
        ("utc_month_starts.csv", {}, "local midnights"),
        ("zero_padded.csv", {"zeros": "padding"}, "of 0 taken as missing"),
        ("serials_1904.xlsx", {}, "39477 is 2012-01-31"),
        ("holiday_weekly_navs.csv", {}, "weekly"),
        ("ror_and_vami_grids.xlsx", {}, "'ROR', not 'VAMI'"),
        ("track_record_with_capital.xlsx", {}, "headed 'Net Monthly Performance'"),
        ("close_net_change.xlsx", {}, "headed 'Close'"),
        ("total_and_price_headers.xlsx", {}, "headed 'Total Return'"),
        ("sheet_per_fund.xlsx", {"sheet": "all"}, "[Cedar Fondo]"),
        ("file_per_fund", {}, "Birch.csv"),
        ("manager_sheet_first.xlsx", {}, "took 'NetAssetValue'"),
        ("undated_first_row.xlsx", {}, "left out row 2"),
        ("price_rounds_to_zero.csv", {}, "total loss"),
        ("danish_months.csv", {}, "comma"),
        ("no_header_year_month.txt", {}, "percent"),
        ("id_like_a_number.csv", {}, "decimal"),
        ("xml_spreadsheet.xls", {}, "percent"),
        ("unsorted_directory.xls", {}, "prices"),
        ("r_workspace.RData", {}, "decimal"),
    ],
)
def test_returns(name, options, notice):
    found = backtest.read_returns(FIELD / name, **options)
    assert_expected(found, name)
    assert notice in said(found)


@pytest.mark.parametrize("name", ["policy_rate_code.csv", "weekly_bill_code.csv", "bill_yield_long_name.csv"])
def test_yields_are_the_risk_free_rate(name):
    assert_expected(backtest.read_factors(FIELD / name), name)
    with pytest.raises(InputError, match="is an interest rate"):
        backtest.read_returns(FIELD / name)


def test_a_yield_that_no_name_identifies(write):
    path = write((FIELD / "policy_rate_code.csv").read_text().replace("FEDFUNDS", "X17"))
    with pytest.raises(InputError, match='rf_column="X17"'):
        backtest.read_factors(path)
    assert_expected(backtest.read_factors(path, rf_column="X17"), "policy_rate_code")


def test_a_rate_with_no_header():
    assert 'rf_column="homerf"' in said(backtest.read_factors(FIELD / "homerf.xlsx"))
    for column in ("homerf", "2"):
        assert_expected(backtest.read_factors(FIELD / "homerf.xlsx", rf_column=column), "homerf")


def test_a_vendors_export_gives_its_currency_and_its_table_of_funds():
    inputs = load_inputs(Sources(returns=FIELD / "home_currency.xlsx"))
    assert inputs.returns.attrs["fundsieve"]["currency"] == "ZAR"
    for funds in (inputs.funds, backtest.read_funds(FIELD / "home_currency.xlsx")):
        assert list(funds.index) == list(inputs.returns.columns)
        assert funds["Category"].value_counts().to_dict() == {
            "Equity": 3,
            "Mixed": 2,
            "Bond": 1,
            "Money Market": 2,
        }
        assert funds.loc["Cycad Value", ["ISIN", "currency"]].tolist() == ["XX0000000002", "ZAR"]


@pytest.mark.parametrize("name", ["refuse_uncalculated_formulas.xlsx", "refuse_placeholder_zeros.xlsx"])
def test_formulas_that_were_never_calculated(name):
    with pytest.raises(InputError, match=r"never calculated.*Open the file in Excel, and save it"):
        backtest.read_returns(FIELD / name)


def test_a_file_for_each_fund_in_a_list_or_a_zip(tmp_path):
    files = sorted((FIELD / "file_per_fund").iterdir())
    with zipfile.ZipFile(tmp_path / "funds.zip", "w") as archive:
        for file in files:
            archive.write(file, f"export/{file.name}")
    assert_expected(backtest.read_returns(tmp_path / "funds.zip"), "file_per_fund")
    found = load_inputs(Sources(returns=files)).returns
    assert_expected(found, "file_per_fund")
    assert [file["name"] for file in found.attrs["fundsieve"]["files"]] == [file.name for file in files]


def test_two_factor_files_with_the_same_headings():
    files = [FIELD / f"same_heading_{style}.csv" for style in ("beta", "quality")]
    found = backtest.read_factors(files, columns="USA")
    assert list(found) == ["USA (same_heading_beta)", "USA (same_heading_quality)"]
    np.testing.assert_array_equal(found.T, [pd.read_csv(file)["USA"] for file in files])
    assert "Different series are named 'USA'" in said(found)
    assert_same(backtest.read_factors(files, columns=list(found)), found)


def test_an_id_like_a_number_in_long_and_parquet_files(write):
    wide = pd.read_csv(FIELD / "id_like_a_number.csv", index_col=0).rename_axis("date")
    long = wide.reset_index().melt("date", var_name="cusip", value_name="ret")
    for content in (wide.to_parquet(), long.to_parquet(), long.to_csv(index=False)):
        assert_expected(backtest.read_returns(write(content)), "id_like_a_number")


def test_terms():
    other = backtest.read_funds(SIDE / "terms_other_headings.csv")
    assert other.to_dict("list") == {"lock_up": [12, 12, 24, 0], "dealing": [3, 1, 12, 1]}
    both = backtest.read_funds(SIDE / "terms_subscription.csv")
    assert both.to_dict("list") == {"dealing": [12] * 4, "subscription": [1] * 4}


@pytest.mark.parametrize("name", ["held_currencies.csv", "held_currency_column.csv"])
def test_holdings_in_two_currencies(name):
    with pytest.raises(InputError, match=r"different currencies \('JPY', 'USD'\)"):
        backtest.read_holdings(SIDE / name)
    held = backtest.read_holdings(SIDE / name, mixed_currencies=True)
    assert held[["amount", "currency"]].to_numpy().tolist() == [[1e6, "USD"], [1.5e8, "JPY"]]


def test_holdings_in_french_spelling():
    assert backtest.read_holdings(SIDE / "held_french.csv")["amount"].tolist() == [1_250_000.5, 830_000.25]


def test_holdings_whose_names_only_look_the_same():
    returns, held = (
        backtest.read_returns(SIDE / "returns.csv"),
        backtest.read_holdings(SIDE / "held_lookalike.csv"),
    )
    orders = backtest.select(returns, None, holdings=held, methods="ind", window=25, levels=0.1).orders
    assert orders.set_index("fund")["current_weight"][lambda weight: weight > 0].to_dict() == dict.fromkeys(
        returns.columns[:2], 0.5
    )
    assert set(orders["fund"]) <= set(returns.columns)


RETURN = panel(0.005, 0.03, funds=1, places=4)["F0"]
LEVEL = 100 * (1 + RETURN - 0.002).cumprod()


@pytest.mark.parametrize(
    "columns",
    [
        {"Gross": RETURN + 0.001, "Net": RETURN},
        {"Alder Gross Return": RETURN + 0.001, "Alder Net Return": RETURN, "Alder NAV": LEVEL},
        {"Fund Return": RETURN, "Benchmark Return": -RETURN, "Fund Index": LEVEL, "Benchmark Index": LEVEL},
        {
            "Opening Capital": LEVEL * 1e5,
            "Net P&L": RETURN * 1e7,
            "Closing Capital": LEVEL * 1e5,
            "ROR": RETURN,
        },
        {"Return (gross of fees)": RETURN + 0.001, "Return (net of fees)": RETURN, "Firm AUM": LEVEL},
    ],
    ids=range(5),
)
def test_a_managers_track_record(read, columns):
    assert list(read(wide(pd.DataFrame(columns))).squeeze()) == list(RETURN)


def test_what_a_vendor_lists_beside_the_funds(read):
    def row(*labels):
        return [*labels, *RETURN * (1 + len(labels[0]) / 100)]

    rows = [
        ["Group/Investment", "SecId", "Base Currency", *RETURN.index.astype(str)],
        *(["Large Blend"], row("Alder", "F1", "Euro"), row("Benchmark 1: Globe", "X1", "Euro")),
        *(
            row("Peer Group Median", "", ""),
            ["Currencies"],
            row("Birch FX", "F2", "Yen"),
            row("Cedar", "F3", "Yen"),
        ),
        *(
            ["Unclassified"],
            row("Large Blend", "$C1", "Euro"),
            ["Market Indices"],
            row("Globe 500", "X2", "Euro"),
        ),
    ]
    found = read(workbook({"S": rows}))
    assert found.attrs["fundsieve"]["currency"] == {"Alder": "EUR", "Birch FX": "JPY", "Cedar": "JPY"}
    assert list(found) == ["Alder", "Birch FX", "Cedar"]


def test_bloombergs_bill_yield_and_a_curve_with_no_usual_names(write):
    percent = (2 + LEVEL / 100).round(2)
    quotes = wide(pd.DataFrame({"PX_LAST": percent, "PX_BID": percent + 0.1}))
    curve = write(wide(pd.DataFrame({"3 Mo": percent, "10 Yr": percent + 1})), "curve.csv")
    for found in (
        backtest.read_factors(write(f"Security,USGG3M Index\n\n{quotes}")),
        backtest.read_factors(curve, rf_column="3 Mo"),
    ):
        assert_same(found, ((1 + percent / 100) ** (1 / 12) - 1).to_frame("RF"), 1e-12)
