"""Read the files that analysts have. Each reader says what it inferred, and refuses what is in doubt.

Every frame records its file's SHA-256 and those sentences in ``attrs["fundsieve"]``.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from backtest.config.sources import Reading, Sources
from backtest.errors import InputError, notify
from backtest.io.extraction import extract_aum, extract_funds, extract_returns
from backtest.io.factors import join_factors

FilePath = str | os.PathLike[str]
Data = TypeVar("Data", pd.DataFrame, pd.Series)


def read_returns(path: FilePath, **options: Any) -> pd.DataFrame:
    """Fund returns in decimals: a monthly PeriodIndex by fund names, NaN where not reported.

    The file may be CSV, TSV, zip, gzip, xlsx, xls or Parquet, in any usual layout, holding returns or prices.
    Options override what is inferred: ``units``, ``layout``, ``columns``, ``date_column``, ``fund_column``,
    ``value_column``, ``sheet``, ``table``, ``date_order``, ``decimal``, ``separator`` and ``encoding``.
    """
    return announced(extract_returns(_as_path(path), Reading.build(options))[0])


def read_factors(
    source: FilePath | Sequence[FilePath],
    *,
    units: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    rf_units: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Factor returns, shaped like those of ``read_returns``. A column ``RF`` is the risk-free rate.

    ``source`` is a file, ``"ff3"``, ``"ff5"`` or ``"carhart"``, or a list of these to join by month.
    ``units`` is one for all or one for each, and ``columns`` the factors to keep besides RF.
    """
    sources = [str(_as_path(each)) for each in (source if isinstance(source, list | tuple) else [source])]
    if not sources:
        raise InputError("No factor file was given. Name at least one.")
    given = Sources.build({"factor_units": units, "factor_columns": columns, "rf_units": rf_units})
    reading = Reading.build(options)
    return announced(
        join_factors(
            sources,
            lambda _: reading,
            units=given.factor_units,
            columns=given.factor_columns,
            rf_units=given.rf_units,
        )
    )


def read_aum(path: FilePath, *, units: str | None = None, **options: Any) -> pd.DataFrame:
    """Assets under management in whole currency units, by month and fund. Zero becomes NaN: unknown.

    The file may be a long returns file with an AUM column. ``units`` says what it counts in: ``"ones"``,
    ``"thousands"``, ``"millions"`` or ``"billions"``.
    """
    return announced(extract_aum(_as_path(path), Reading.build(options), Sources(aum_units=units).aum_units))


def read_funds(path: FilePath, **options: Any) -> pd.DataFrame:
    """One row a fund, with whichever of these the file has.

    ``listing_date``; the flags ``net_of_fee`` and ``monthly_reporting``; and ``lock_up``, ``notice`` and
    ``dealing`` in months. What is not given is missing.
    """
    return announced(extract_funds(_as_path(path), Reading.build(options)))


def announced(data: Data) -> Data:
    for sentence in data.attrs["fundsieve"].get("inferred", ()):
        notify(sentence)
    return data


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file; got a {type(path).__name__}.")
    return Path(path).expanduser()
