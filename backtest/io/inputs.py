"""Every file of a study, read with the options meant for it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from backtest.config.sources import Reading, Sources
from backtest.errors import InputError, suggestion
from backtest.io.attributes import extract_funds, funds_beside_returns
from backtest.io.context import listed, quoted
from backtest.io.extraction import (
    aum_beside_returns,
    extract_aum,
    extract_fx,
    extract_returns,
)
from backtest.io.factors import join_factors
from backtest.io.readers import announced


class Inputs(NamedTuple):
    returns: pd.DataFrame
    factors: pd.DataFrame | None
    aum: pd.DataFrame | None
    funds: pd.DataFrame | None
    benchmark: pd.Series | None
    fx: pd.DataFrame | None = None


def load_inputs(sources: Sources, *, quiet: bool = False) -> Inputs:
    """Unless ``quiet``, what was inferred is also said on standard error."""
    if sources.returns is None:
        raise InputError("No returns file was given. Name it first, or as `returns` in the study file.")
    overrides = _Overrides(sources)
    own = Reading(**{name: getattr(sources, name) for name in Reading.names()})
    read = extract_returns(sources.returns, lambda path: overrides.reading("returns", path, own))
    returns = read.frame
    if sources.aum:
        aum = extract_aum([sources.aum], overrides.reading("aum", sources.aum), sources.aum_units)
    else:
        aum = aum_beside_returns(read, sources.aum_units)
    if sources.funds:
        funds = extract_funds(sources.funds, overrides.reading("funds", sources.funds), returns.columns)
    else:
        funds = funds_beside_returns(read)
    del read
    factors = benchmark = None
    if sources.factors:
        factors = load_factors(sources, returns.index[-1])
    elif sources.factor_units or sources.factor_columns or sources.rf_units or sources.rf_column:
        raise InputError(
            "--factor-columns, --factor-units, --rf-column and --rf-units need a factor file. Give --factors FILE."
        )
    if sources.benchmark:
        benchmark = _benchmark(sources.benchmark, overrides.reading("benchmark", sources.benchmark))
    fx = extract_fx([sources.fx], overrides.reading("fx", sources.fx)) if sources.fx else None
    inputs = Inputs(returns, factors, aum, funds, benchmark, fx)
    for data in inputs:
        if data is not None and not quiet:
            announced(data)
    pa.default_memory_pool().release_unused()  # what reading took would otherwise stay with the process
    return inputs


def load_factors(sources: Sources, needed_until: pd.Period | None = None) -> pd.DataFrame:
    overrides = _Overrides(sources)
    return join_factors(
        sources.factors, lambda source: overrides.reading("factors", source), sources, needed_until
    )


class _Overrides:
    """The --file-option entries. Each is aimed at a role, such as factors, or at one file by name."""

    def __init__(self, sources: Sources) -> None:
        targets = [name for role, path in sources.files() for name in (role, path.name, str(path))]
        self._by_target: dict[str, dict[str, str]] = {}
        for entry in sources.file_option or ():
            aimed, _, value = entry.partition("=")
            target, _, name = aimed.rpartition(":")
            if target not in targets:
                raise InputError(
                    f"--file-option {entry} is for {quoted(target)}, which is not among the files given. "
                    f"{suggestion(target, dict.fromkeys(targets))}"
                )
            self._by_target.setdefault(target, {})[name.replace("-", "_")] = value
        for options in self._by_target.values():
            Reading.build(options)

    def reading(self, role: str, path: Any, base: Reading | None = None) -> Reading:
        reading = base or Reading()
        for target in (role, Path(path).name, str(path)):
            reading = replace(reading, **self._by_target.get(target, {}))  # type: ignore[arg-type]
        return reading


def _benchmark(path: Path, reading: Reading) -> pd.Series:
    read = extract_returns([path], lambda _: reading, "benchmark")
    frame, found = read.frame, read.parts[0]
    if frame.shape[1] > 1:
        raise found.context.refusal(
            f"a benchmark is one series, but the file has {listed(list(frame.columns))}. "
            f"Choose with {found.context.flag('columns', 'NAME')}."
        )
    series = frame.iloc[:, 0]
    series.attrs = frame.attrs
    return series
