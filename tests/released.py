"""What a user's program can see of fundsieve, as plain data. It uses public names alone, so any release runs it."""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import backtest
import strategies
from backtest.cli.app import app

FOLDER = Path(__file__).parent / "fixtures" / "released"
RETURNS, FACTORS, FUNDS = (FOLDER / f"simulated_{name}.csv" for name in ("returns", "factors", "funds"))
METHODS = ["ind", "pca", "yd", "yd_th", "yd_r", "decoy", "fat", "sbh", "sn", "farm"]
SHORT = {"methods": ["ind", "yd_r"], "levels": [0.2], "start": "2016-01"}
RULES = {"max_funds": 12, "max_weight": 0.07}
DEALING = {"lag": 1, "cost_bps": 25, "notice": 2, "lock_up": 4, "dealing": "quarterly", "exit_return": -0.3}
SMALL_DESIGN = {"n_months": 40, "n_funds": 60, "replications": 2, "signals": [0.8], "workers": 1}
# Sentences may be reworded, and versions, module paths and files' bytes move on: only their keys are held.
FREE_VALUES = {"warnings", "inferred", "description", "class", "risk_free", "sha256", "versions", "files"}


def panel():
    return backtest.read_returns(RETURNS), backtest.read_factors(FACTORS)


def as_data(value):
    """JSON's types. A table becomes its columns in order, and the cells of each. ``{}`` stands for any value."""
    if isinstance(value, pd.Series):
        return as_data(value.to_frame().reset_index())
    if isinstance(value, pd.DataFrame):
        return {
            "columns": list(value.columns),
            "cells": {name: as_data(value[name].tolist()) for name in value},
        }
    if isinstance(value, dict):
        return {name: as_data(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return as_data(value.tolist())
    if isinstance(value, list | tuple):
        return [as_data(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _info(value):
    if isinstance(value, list):
        return [_info(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {name: _keys(item) if name in FREE_VALUES else _info(item) for name, item in value.items()}


def _keys(value):
    return {key: {} for key in value} if isinstance(value, dict) else {}


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    return {
        "positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        "keywords": {
            each.name: {} if each.default is each.empty else as_data(each.default) for each in named
        },
    }


def _members(thing):
    kind = thing if isinstance(thing, type) else type(thing)
    names = [name for name in dir(thing) if not name.startswith("_") or name == "_repr_html_"]
    names += [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {name: getattr(kind, name, None) for name in names if not hasattr(ValueError, name)}
    return {name: _signature(each) if inspect.isfunction(each) else {} for name, each in found.items()}


def _public(thing):
    if not isinstance(thing, type):
        return _signature(thing)
    if issubclass(thing, Exception):
        return {"bases": {base.__name__: {} for base in thing.__mro__}, "members": _members(thing)}
    if thing is backtest.Result or thing is strategies.Method:
        return {"members": _members(thing)}
    found = _signature(thing) | {"members": _members(thing)}
    if hasattr(thing, "test"):
        found["keywords"] = _keys(found["keywords"])
        found["defaults"] = {name: getattr(thing(), name, None) for name in [*found["keywords"], "two_sided"]}
    return found


def names():
    return {
        package.__name__: {name: _public(getattr(package, name)) for name in package.__all__}
        for package in (backtest, strategies)
    }


def flags():
    return {
        name: {
            flag: {"is_flag": getattr(each, "is_flag", False), "multiple": each.multiple, "nargs": each.nargs}
            for each in command.params
            for flag in each.opts + each.secondary_opts
        }
        for name, command in app.commands.items()
    }


def _tables(result):
    tables = {name: getattr(result, name) for name in ("returns", "holdings", "trades", "frictionless")}
    return tables | {"summary": result.summary(), "info": _info(result.info)}


def every_method():
    result = backtest.run(*panel(), methods=METHODS, levels=[0.1, 0.2], start="2016-05")
    latest = result.holdings[result.holdings["month"] == "2016-12"]
    return {"returns": result.returns, "holdings": latest, "summary": result.summary()}


def the_defaults():
    result = backtest.run(*panel())
    tables = {"returns": result.returns, "factors": result.factors, "series": result.series("pca", 0.1)}
    return tables | {"info": _info(result.info), "members": _members(result)}


def one_window():
    returns, factors = (table.iloc[-60:] for table in panel())
    X, F = returns.dropna(axis=1).sub(factors["RF"], axis=0), factors.drop(columns="RF")
    methods = {name: strategies.get(name) for name in METHODS} | {
        "edge": strategies.YD(n_latent="edge"),
        "fixed": strategies.PCA(n_latent=3),
        "constant": strategies.YD_TH(th_constant=0.5),
        "controls": strategies.YD_TH(controls=list(X.columns[:30])),
        "hac": strategies.FAT(hac=True, correction="bh"),
        "screening": strategies.SBH(screening=True),
    }
    found = {name: method.test(X, F) for name, method in methods.items()}
    return {
        name: {"table": each.to_frame().reset_index(), "two_sided": each.two_sided, "method": each.method}
        for name, each in found.items()
    }


def method_options():
    options = {"n_latent": 2, "th_constant": 0.5, "correction": "bh", "hac": True, "screening": True}
    result = backtest.run(*panel(), methods=["yd_th", "sbh"], window=48, start="2016-07", rf=0.02, **options)
    return {"returns": result.returns, "info": _info(result.info)}


def dealing_terms():
    return _tables(backtest.run(*panel(), **SHORT, **DEALING))


def terms_per_fund():
    result = backtest.run(*panel(), funds=backtest.read_funds(FUNDS), rebalance_every=2, **SHORT)
    return {"returns": result.returns, "frictionless": result.frictionless, "terms": result.info["terms"]}


def portfolio_rules():
    sparse = SHORT | {"methods": ["yd"], "levels": [0.03]}
    return {
        "capped": backtest.run(*panel(), **SHORT, **RULES).returns,
        "capped and dealt": backtest.run(*panel(), **SHORT, **RULES, **DEALING).returns,
        **{rule: backtest.run(*panel(), **sparse, when_empty=rule).returns for rule in ("hold", "universe")},
    }


def screens():
    returns, factors = panel()
    returns.iloc[20, ::9] = 2.5
    aum = 1e6 * (1 + returns.fillna(0)).cumprod().mul(np.arange(120) % 40, axis=1)
    given = {"aum": aum, "funds": backtest.read_funds(FUNDS).drop(columns=["lock_up", "notice", "dealing"])}
    chosen = {
        "as known then": {"screen_returns": True, "min_aum": "8m", "net_of_fee": True, "backfill": 6},
        "whole sample": {"min_aum": 4e6, "unknown_aum": "keep", "whole_sample": True, "excess": True},
        "listed": {"monthly_reporting": True, "backfill": "listing"},
    }
    runs = {name: backtest.run(returns, factors, **given, **SHORT, **each) for name, each in chosen.items()}
    return {name: {"returns": run.returns, "info": _info(run.info)} for name, run in runs.items()}


def events():
    seen = []
    options = SHORT | {"methods": ["yd_r"], "start": "2016-07", "notice": 1, "cost_bps": 10}
    backtest.run(*panel(), observers=[seen.append], **options)
    last = {type(event).__name__: event._asdict() for event in seen}
    last["OrdersFilled"]["fills"] = last["OrdersFilled"]["fills"]()._asdict()
    return {"order": [f"{event.month} {event.method} {type(event).__name__}" for event in seen], "last": last}


def select():
    held = {"F000": 0.5, "F003": 0.25}
    found = backtest.select(
        *panel(), holdings=held, methods=["ind", "decoy"], as_of="2016-06", lag=1, **RULES
    )
    tables = {"portfolio": found.portfolio, "orders": found.orders, "summary": found.summary()}
    return tables | {"month": found.month, "members": _members(found)}


def calibrate():
    found = backtest.calibrate(*panel(), replications=4, seed=3, workers=1)
    return {"table": found.table, "members": _members(found)}


def sweep():
    found = backtest.sweep(
        *panel(), grid={"window": [36, 60], "max_funds": [5, 10]}, workers=1, lag=1, **SHORT
    )
    return {"table": found.table, "axes": found.axes, "members": _members(found)}


def simulate():
    designs = ["normal", "lognormal", "serial", "heterogeneous", "dense"]
    found = backtest.simulate(design=designs, levels=[0.1], **SMALL_DESIGN)
    fitted = backtest.simulate(*panel(), methods=["yd", "decoy"], **SMALL_DESIGN)
    return {"table": found.table, "fitted": fitted.table, "members": _members(found)}


def demo_data():
    returns, factors = backtest.demo_data(seed=1, n_funds=4)
    return {"returns": returns.iloc[::6], "factors": factors.iloc[::30]}


def _layout(path):
    if path.suffix == ".csv":
        return {"columns": list(pd.read_csv(path, nrows=0).columns)}
    if path.suffix == ".parquet":
        return {"columns": list(pd.read_parquet(path).columns)}
    if path.suffix == ".xlsx":
        sheets = openpyxl.load_workbook(path)
        return {sheet.title: {"columns": [cell.value for cell in sheet[1]]} for sheet in sheets}
    return _info(json.loads(path.read_text(encoding="utf-8"))) if path.name == "run.json" else {}


def files(folder):
    """The columns of every file that the commands write."""
    (held := folder / "held.csv").write_text("fund,weight\nF000,0.5\n")
    factors = pd.read_csv(FACTORS)
    factors[["month", "market"]].to_csv(benchmark := folder / "index.csv", index=False, lineterminator="\n")
    study = [RETURNS, "--factors", FACTORS, "--methods", "ind", "--levels", "0.1"]
    few = ["--replications", 2, "--workers", 1]
    commands = {
        "run": ["run", *study, "--cost-bps", 10, "--benchmark", benchmark, "--start", "2016-01"],
        "orders.xlsx": ["select", *study, "--holdings", held],
        "orders.csv": ["select", *study, "--holdings", held],
        "portfolio.csv": ["select", *study],
        "calibrate": ["calibrate", *study, *few],
        "sweep": ["sweep", *study, "--sweep", "lag=0,1", "--workers", 1],
        "simulate": ["simulate", "--methods", "yd", "--n-funds", 40, "--n-months", 40, "--signals", 1, *few],
    }
    out = folder / "out"
    out.mkdir()
    for name, arguments in commands.items():
        app([*map(str, arguments), "--out", str(out / name)], standalone_mode=False)
    written = [path for path in sorted(out.rglob("*")) if path.is_file() and ".tasks" not in path.parts]
    return {path.relative_to(out).as_posix(): _layout(path) for path in written}


CASES = [
    *(names, flags, every_method, the_defaults, one_window, method_options, dealing_terms, terms_per_fund),
    *(portfolio_rules, screens, events, select, calibrate, sweep, simulate, demo_data),
]
