"""A study file that is written from tables reads them again."""

import shutil
from dataclasses import fields

import pandas as pd
import pytest

import backtest
from backtest.config.sources import Sources
from backtest.config.study_file import read_study_file, write_study_file
from backtest.io.inputs import load_inputs
from backtest.io.origin import study_keys
from tests.backtest.io.samples import CLEAN, PERCENT, WHOLE, assert_same, observations, wide


def read_again(path):
    return load_inputs(Sources(**read_study_file(path, {each.name: each for each in fields(Sources)})))


def test_files_and_their_options_survive_a_move(tmp_path):
    home = tmp_path / "home"
    for folder, frame in (("a", WHOLE), ("b", -WHOLE.add_prefix("short "))):
        (home / folder).mkdir(parents=True)
        (home / folder / "f.csv").write_text(wide(frame), encoding="utf-8")
    (home / "r.csv").write_text(wide(PERCENT.rename(columns={"007": "B, L.P."})), encoding="utf-8")
    given = Sources(
        returns=home / "r.csv",
        units="bps",
        factors=[home / "a/f.csv", home / "b/f.csv"],
        benchmark=home / "r.csv",
        file_option=[f"{home / 'b/f.csv'}:units=percent", 'benchmark:columns="B, L.P."'],
    )
    inputs = load_inputs(given)
    keys, others = study_keys(inputs._asdict())
    assert others == []
    write_study_file(home / "studies" / "s.toml", keys)
    shutil.move(home, tmp_path / "moved")
    again = read_again(tmp_path / "moved" / "studies" / "s.toml")
    assert_same(again.returns, inputs.returns)
    assert_same(again.factors, WHOLE.join(-WHOLE.add_prefix("short ") / 100), 1e-15)
    assert again.benchmark.name == "B, L.P."


@pytest.mark.parametrize("change", [lambda r: r * 2, lambda r: r.iloc[1:], lambda r: r.add_prefix("x")])
def test_a_changed_table_has_no_file(write, change):
    returns = backtest.read_returns(path := write(wide()), zeros="real")
    assert study_keys({"returns": returns.copy()}) == ({"returns": str(path), "zeros": "real"}, [])
    assert study_keys({"returns": change(returns), "factors": returns}) == ({}, ["returns", "factors"])


def test_nor_has_a_frame_or_a_table_whose_file_changed(write):
    returns = backtest.read_returns(write(wide(), "r.csv"))
    write(wide(WHOLE), "r.csv")
    for table in (returns, CLEAN, backtest.read_returns(CLEAN)):
        assert study_keys({"returns": table}) == ({}, ["returns"])


def test_tables_beside_the_returns_go_with_them(write):
    rows = pd.DataFrame(observations(), columns=["fund", "date", "ret"]).assign(aum=30, style="Macro")
    path = write(rows.to_csv(index=False))
    tables = load_inputs(Sources(returns=path, aum_units="billions"))._asdict()
    assert study_keys(tables) == ({"returns": str(path), "aum_units": "billions"}, [])
    assert study_keys(tables | {"returns": CLEAN}) == ({}, ["returns", "aum", "funds"])


def test_a_table_saved_as_used_is_read_as_it_is_unless_an_option_is_given(tmp_path):
    odd = PERCENT.rename(columns={"NA": "Average"})
    odd.attrs["fundsieve"] = {"as_used": True, "currency": "EUR"}
    odd.to_parquet(path := tmp_path / "saved.parquet")
    inputs = load_inputs(Sources(returns=path, factors=path, aum=path, funds=path, fx=path, benchmark=path))
    for table in (
        backtest.read_returns(path),
        inputs.returns,
        inputs.factors,
        inputs.aum,
        inputs.funds,
        inputs.fx,
    ):
        assert_same(table, odd)
        assert table.attrs["fundsieve"]["currency"] == "EUR"
    assert_same(inputs.benchmark.to_frame(), odd[["Alder Macro"]])
    assert_same(backtest.read_returns(path, units="percent", columns="007"), CLEAN[["007"]])
