"""Every file of a study, read with the options meant for it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from backtest.config.sources import Reading, Sources
from backtest.errors import InputError, mention, named, suggestion
from backtest.io.attributes import extract_funds, funds_beside_returns
from backtest.io.context import listed, quoted
from backtest.io.extraction import (
    aum_beside_returns,
    extract_aum,
    extract_fx,
    extract_returns,
)
from backtest.io.factors import join_factors
from backtest.io.origin import Data, beside, from_sources
from backtest.io.readers import announced
from backtest.io.search import Readings

NO_RETURNS = "No returns file was given. Name it first, or as `returns` in the study file."


class Inputs(NamedTuple):
    returns: pd.DataFrame
    factors: pd.DataFrame | None
    aum: pd.DataFrame | None
    funds: pd.DataFrame | None
    benchmark: pd.Series | None
    fx: pd.DataFrame | None = None


def load_inputs(sources: Sources, *, quiet: bool = False, factors_alone: bool = False) -> Inputs:
    """Unless ``quiet``, what was inferred is also said. ``factors_alone`` lets the returns be lacking."""
    if sources.returns is None and not (factors_alone and sources.factors):
        raise InputError(NO_RETURNS)
    if not sources.factors and (given := [name for name, value in sources.of_factors().items() if value]):
        raise InputError(
            f"Options such as {named(given[0])} need a factor file. Give {mention('factors', 'FILE')}."
        )
    overrides, units = _Overrides(sources), sources.aum_units

    def one_file(role: str, extract: Callable[[Path, Reading], Data], **keys: Any) -> Data | None:
        if (path := getattr(sources, role)) is None:
            return None
        reading = overrides.reading(role, path)
        return from_sources(role, [path], lambda _: reading, partial(extract, path, reading), **keys)

    returns, aum, funds = _returns_and_beside(sources, partial(overrides.reading, "returns"))
    if sources.aum:
        aum = one_file("aum", lambda path, reading: extract_aum([path], reading, units), aum_units=units)
    if sources.funds:
        funds = one_file(
            "funds", partial(extract_funds, known_funds=() if returns is None else returns.columns)
        )
    factors = None
    if sources.factors:
        reading_for = partial(overrides.reading, "factors")
        last = (
            returns.index[-1] if returns is not None and isinstance(returns.index, pd.PeriodIndex) else None
        )
        extract = partial(join_factors, sources.factors, reading_for, sources, last)
        factors = from_sources("factors", sources.factors, reading_for, extract, **sources.of_factors())
    benchmark = one_file("benchmark", _benchmark)
    fx = one_file("fx", lambda path, reading: extract_fx([path], reading))
    inputs = Inputs(returns, factors, aum, funds, benchmark, fx)
    for data in inputs:
        if data is not None and not quiet:
            announced(data)
    pa.default_memory_pool().release_unused()  # what reading took would otherwise stay with the process
    return inputs


def _returns_and_beside(sources: Sources, reading_for: Readings) -> list[pd.DataFrame | None]:
    """The returns; and the AUM and the table of funds that their files hold, unless those have their own."""
    if not (paths := sources.returns):
        return [None, None, None]
    others: dict[str, pd.DataFrame | None] = {"aum": None, "funds": None}

    def extract() -> pd.DataFrame:
        read = extract_returns(paths, reading_for)
        others["aum"] = None if sources.aum else aum_beside_returns(read, sources.aum_units)
        others["funds"] = None if sources.funds else funds_beside_returns(read)
        return read.frame

    returns = from_sources("returns", paths, reading_for, extract)
    for role, table in others.items():
        if table is not None:
            beside(returns, table, role, aum_units=sources.aum_units if role == "aum" else None)
    return [returns, *others.values()]


class _Overrides:
    """The options of each file. An entry of ``file_option`` is aimed at a role, or at the end of a path."""

    def __init__(self, sources: Sources) -> None:
        self._of_returns = Reading.pick(vars(sources))
        self._by_target: dict[str, dict[str, str]] = {}
        for entry in sources.file_option or ():
            aimed, _, value = entry.partition("=")
            target, _, name = aimed.rpartition(":")
            if not any(_is_aimed(target, *file) for file in sources.files()):
                known = dict.fromkeys(name for role, path in sources.files() for name in (role, path.name))
                raise InputError(
                    f"{mention('file_option', entry)} is for {quoted(target)}, which is not among the files "
                    f"given. {suggestion(target, known)}"
                )
            self._by_target.setdefault(target, {})[name.replace("-", "_")] = value
        for options in self._by_target.values():
            Reading.build(options)

    def reading(self, role: str, path: Any) -> Reading:
        """The more exact aim wins."""
        reading = self._of_returns if role == "returns" else Reading()
        for target in sorted(self._by_target, key=lambda target: (target != role, len(target))):
            if _is_aimed(target, role, Path(path)):
                reading = replace(reading, **self._by_target[target])  # type: ignore[arg-type]
        return reading


def _is_aimed(target: str, role: str, path: Path) -> bool:
    parts = Path(target).parts
    return target == role or parts in (path.parts, path.absolute().parts[-len(parts) :])


def _benchmark(path: Path, reading: Reading) -> pd.Series:
    read = extract_returns([path], lambda _: reading, "benchmark")
    frame, found = read.frame, read.parts[0]
    if frame.shape[1] > 1:
        raise found.context.refusal(
            f"a benchmark is one series, but the file has {listed(list(frame.columns))}. "
            f"Choose with {found.context.flag('columns', 'NAME', among=frame.columns)}."
        )
    series = frame.iloc[:, 0]
    series.attrs = frame.attrs
    return series
