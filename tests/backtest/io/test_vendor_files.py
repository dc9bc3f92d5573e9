"""Look-alikes of vendors' exports, each with others of its kind."""

import gzip
import io
import zipfile
from dataclasses import fields

import numpy as np
import pandas as pd
import polars as pl
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.config.study_file import read_study_file
from tests.backtest.io.samples import (
    CLEAN,
    INPUTS,
    WHOLE,
    assert_same,
    observations,
    panel,
    said,
    wide,
    wide_rows,
    workbook,
)

VENDORS = INPUTS / "vendors"
FUNDS = panel(0.005, 0.03, places=4)
LEVELS = (100 * (1 + FUNDS).cumprod()).round(8)
YIELD = pd.Series(3 + np.random.default_rng(0).normal(0, 0.15, 60).cumsum(), FUNDS.index).round(2)
LONG = pd.DataFrame(observations(FUNDS), columns=["fund", "date", "ret"])
LAUNCHES = pd.Timestamp("2005-01-01") + pd.to_timedelta(np.random.default_rng(0).integers(0, 3000, 400), "D")


@pytest.mark.parametrize(
    ("name", "options", "shape", "fund", "month", "percent"),
    [
        ("list_sheet_first.xlsx", {}, (11, 8), "Alder", "2020-06", 5.7387),
        ("list_sheet_first.xlsx", {"sheet": "all"}, (11, 8), "Alder", "2020-06", 5.7387),
        ("fund_and_class.csv", {"fund_column": ["RUN_FM", "SERIE"]}, (3, 16), "501 A", "2020-02", 1.9651),
        ("fund_and_class.csv", {"fund_column": "RUN_FM,SERIE"}, (3, 16), "501 A", "2020-02", 1.9651),
        ("nav_report.txt", {}, (3, 3), "900", "2020-02", -0.6853),
        ("tickers.csv", {}, (72, 8), "AVG", "2018-01", 5.28),
    ],
)
def test_the_right_value(name, options, shape, fund, month, percent):
    found = backtest.read_returns(VENDORS / name, **options)
    assert found.shape == shape
    assert 100 * found.loc[month, fund] == pytest.approx(percent, abs=5e-5)


@pytest.mark.parametrize("name", ["tickers.csv", "cash_funds_no_rate.csv", "low_navs.csv"])
def test_no_false_alarm(name):
    check = backtest.Study.read(returns=VENDORS / name).check()
    assert not [doubt for doubt in check.doubts if doubt.serious or "currency" in doubt.text]
    assert "yield" not in " ".join(check.notes)


@pytest.mark.parametrize("name", ["price_changes.csv", "log_returns.csv"])
def test_units_that_the_values_cannot_settle_are_marked(name):
    [file] = backtest.Study.read(returns=VENDORS / name).check().files
    assert file.choices["units"].basis == "assumed"


LIST = pd.DataFrame({"Name": [f"Fund {n}" for n in range(400)], "Launch Date": LAUNCHES, "Fee": 0.75})
LISTS = {
    "fees": (VENDORS / "screener.csv").read_text(),
    "returns": (VENDORS / "screener_with_return.csv").read_text(),
    "sorted": LIST.sort_values("Launch Date").to_csv(index=False),
    "sorted, with no usual heading": LIST[::10]
    .sort_values("Launch Date")
    .set_axis(["Vehicle", "Date", "Cost"], axis=1)
    .to_csv(index=False),
    "German": LIST.set_axis(["Fondsname", "Auflage", "TER"], axis=1).to_csv(index=False),
    "ids": LIST.assign(Name=range(400)).set_axis(["fund_id", "start", "return"], axis=1).to_csv(index=False),
    "one date": LIST.assign(**{"As of": "2020-01-31"}).to_csv(index=False),
    "with a category": LIST.assign(Category="Macro", Return=0.01).to_csv(index=False),
}


@pytest.mark.parametrize("kind", LISTS)
def test_a_list_of_funds_holds_no_history(read, kind):
    with pytest.raises(InputError, match="holds no history"):
        read(LISTS[kind])


def test_one_months_returns_are_read_once_that_is_said(read):
    assert_same(read(LONG[LONG["date"] == "2012-01-31"].to_csv(index=False), layout="long"), FUNDS.iloc[:1])


def test_histories_with_a_label_on_every_row(read):
    remarks = [f"note {number}" for number in range(len(LONG))]
    assert_same(read(wide(FUNDS.assign(Remark=remarks[:60]))), FUNDS)
    shuffled = LONG.assign(id=remarks).sample(frac=1, random_state=0)
    assert_same(read(shuffled.to_csv(index=False))[FUNDS.columns], FUNDS)


@pytest.mark.parametrize("heading", ["fund", "Fondo"])
def test_a_fund_and_its_class_name_a_series_together(read, heading):
    rows = pd.concat([LONG.assign(Class="A"), LONG.assign(Class="I", ret=LONG["ret"] + 0.001)])
    text = rows.rename(columns={"fund": heading}).to_csv(index=False)
    with pytest.raises(InputError, match=f'fund_column="{heading},Class"'):
        read(text)
    assert_same(read(text, fund_column=[heading, "Class"]).iloc[:, :5], FUNDS.add_suffix(" A"))


def test_a_count_of_investors_names_no_fund():
    with pytest.raises(InputError, match="'RUN_FM' and 'SERIE' do together"):
        backtest.read_returns(VENDORS / "fund_and_class.csv")


def test_section_titles_in_a_workbook(read):
    rows = [["Fund", "Date", "Return"]]
    for name, own in LONG.groupby("fund"):
        rows += [[], [f"House of {name}"], *own.to_numpy().tolist()]
    assert_same(read(workbook({"S": rows})), FUNDS)


def test_a_rate_beside_its_statistics(write):
    found = backtest.read_factors(VENDORS / "rate_with_statistics.csv", rf_column="Taxa (% a.a.)")
    assert list(found) == ["RF"]
    assert found.loc["2021-02", "RF"] == pytest.approx(0.008848, abs=5e-7)
    table = pd.DataFrame(
        {"SOFR": YIELD, "p25": YIELD - 0.1, "Volume": LEVELS["F0"].round(), "Value": LEVELS["F1"] * 1e9}
    )
    assert list(backtest.read_factors(write(wide(table)))) == ["RF"]


def test_an_index_of_cash_is_pointed_out(write):
    assert 'rf_column="XCASH3T"' in said(backtest.read_factors(VENDORS / "cash_index.csv"))
    below_zero = LEVELS.assign(Deposit=100 * (1 + (YIELD - 3.2) / 1200).cumprod())
    assert said(backtest.read_factors(write(wide(below_zero)))).count("rf_column=") == 1


@pytest.mark.parametrize("heading", ["Index Level", "Globe level"])
@pytest.mark.parametrize("rows", [slice(None), slice(30, None), slice(0, 4)])
def test_a_level_beside_its_returns(read, heading, rows):
    returns = FUNDS[["F0"]].set_axis(["Globe"], axis=1)
    sheet = wide_rows(returns.assign(**{heading: LEVELS["F0"].iloc[rows]}))
    assert_same(read(workbook({"S": sheet}, "0.00%")), returns)


def test_levels_that_follow_no_column_are_named(read):
    sheet = wide_rows(FUNDS[["F0"]].assign(Other=LEVELS["F0"].iloc[11::12]))
    with pytest.raises(InputError, match="'Other' holds levels"):
        read(workbook({"S": sheet}, "0.00%"))


@pytest.mark.parametrize("counter", [np.arange(60), 625 + np.arange(60), FUNDS.index.month, FUNDS.index.year])
def test_a_counter_among_factors(write, counter):
    found = backtest.read_factors(write(wide(FUNDS.assign(t=counter))))
    assert_same(found, FUNDS)
    assert "left out 't'" in said(found)


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("X", YIELD.to_frame("TB3MS")),
        ("X", YIELD.to_frame("US 10Y")),
        ("X", pd.DataFrame({"2Y": YIELD - 3, "10Y": YIELD})),
        ("Yields", pd.DataFrame({"Bund": YIELD, "Gilt": YIELD + 1})),
        ("X", pd.DataFrame({"Equity": FUNDS["F1"], "RF": YIELD / 1200})),
        ("X", FUNDS.iloc[:, :3].set_axis(["Mkt-RF", "SMB", "HML"], axis=1)),
        ("Benchmark", LEVELS[["F0"]].set_axis(["MSCI World"], axis=1)),
    ],
)
def test_one_sheet_or_file_that_holds_no_funds(read, name, table):
    tables = {name: table} | {fund: LEVELS[[fund]] for fund in LEVELS}
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for label, each in tables.items():
            archive.writestr(f"{label}.csv", wide(each))
    book = workbook({label: wide_rows(each) for label, each in tables.items()})
    for found in (read(book, sheet="all"), read(stream.getvalue())):
        assert_same(found, FUNDS.iloc[1:], 1e-9)
        assert "eft out" in said(found)


@pytest.mark.parametrize("amounts", [("100000", "250000"), ("$1m", "$500k"), ("100", "250"), ("2%", "None")])
@pytest.mark.parametrize("heading", ["Subscription", "subscription"])
def test_a_subscription_amount_is_no_dealing_term(write, heading, amounts):
    found = backtest.read_funds(write(f"fund,notice,{heading}\nA,1,{amounts[0]}\nB,3,{amounts[1]}\n"))
    assert found["notice"].tolist() == [1, 3]
    assert "subscription" not in found and found.iloc[0, 1] == amounts[0]


def test_sas_counts_seconds_from_1960_and_may_write_utf8(read):
    data = (INPUTS / "datetimes_utf8.xpt").read_bytes()
    assert_same(read(data))
    western = read(gzip.compress(data.replace("Équité".encode(), "Équité  ".encode("cp1252"))))
    assert_same(western)
    assert "Windows-1252" in said(western)


def test_the_types_of_polars():
    frame = pl.from_pandas(LONG).with_columns(pl.col("fund").cast(pl.Categorical), x=pl.lit(1, pl.Int128))
    assert_same(backtest.read_returns(frame), FUNDS)


def test_windows_paths_in_a_study_file(tmp_path):
    known = {each.name: each for each in fields(Sources)}
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "returns.csv").write_text(wide(WHOLE))
    (study := tmp_path / "s.toml").write_text(r"returns = 'data\returns.csv'")
    assert_same(backtest.read_returns(read_study_file(study, known)["returns"]), WHOLE)
    study.write_text(r'returns = "data\returns.csv"')
    with pytest.raises(InputError, match="single quotes"):
        read_study_file(study, known)


def test_a_closing_time_keeps_its_month_and_names_the_remedy(read):
    text = wide(dates=CLEAN.index.to_timestamp(how="end").strftime("%F 15:00"))
    assert_same(found := read(text))
    assert "time_zone=" in said(found)
    assert_same(read(text, time_zone="Asia/Tokyo"), CLEAN.shift(1, freq="M"))


def test_a_total_under_a_grid_of_years(read):
    assert_same(
        read((INPUTS / "year_by_month.csv").read_text(encoding="utf-8") + "Total,," + "1.5," * 12 + "9\n")
    )


def test_many_new_funds_do_not_make_a_history_a_list(read):
    table = FUNDS.assign(**{f"New {number}": FUNDS["F0"].iloc[-1:] for number in range(8)})
    assert_same(read(wide(table)), table)
