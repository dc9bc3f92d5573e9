"""Read the files that analysts have. Each reader says what it inferred, and refuses what is in doubt.

Every frame records its file's SHA-256 and those sentences in ``attrs["fundsieve"]``.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from backtest.config.keywords import takes
from backtest.config.sources import Reading, Sources
from backtest.errors import InputError, notify
from backtest.io.attributes import extract_funds
from backtest.io.cells.files import Source
from backtest.io.extraction import extract_aum, extract_fx, extract_holdings, extract_returns
from backtest.io.factors import join_factors
from backtest.io.origin import Data, from_sources


@takes(Reading)
def read_returns(path: Source | Sequence[Source], **options: Any) -> pd.DataFrame:
    """Read fund returns from files or DataFrames.

    Args:
        path: A file, a folder, an archive, a pandas or polars DataFrame, or a list of these to join. Each may hold
            returns or prices, in any usual layout. The other arguments override what is inferred.

    Returns:
        Returns in decimals: a monthly PeriodIndex by fund names, NaN where not reported.

    Examples:
        >>> returns = fundsieve.read_returns("data/simulated_funds.csv")
        >>> returns.index.freqstr
        'M'
    """
    return _read("returns", path, options, lambda sources, own: extract_returns(sources, lambda _: own).frame)


@takes(Reading)
def read_factors(
    source: Source | Sequence[Source],
    *,
    units: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    rf_column: str | None = None,
    rf_units: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read factor returns from files, or download Kenneth French's.

    Args:
        source: A file or a DataFrame, `"ff3"`, `"ff5"` or `"carhart"`, or a list of these to join by month.
        units: What the files hold, as for `read_returns`: one for all, or one for each.
        columns: The factors to keep besides RF.
        rf_column: The column that is the risk-free rate, if its heading is not a usual one.
        rf_units: What that column holds: decimal, percent, annual-decimal, annual-percent or prices.

    Returns:
        Factor returns, shaped like those of `read_returns`. A column `RF` is the monthly risk-free rate.

    Examples:
        >>> factors = fundsieve.read_factors("data/simulated_factors.csv")
        >>> "RF" in factors
        True
    """
    given = Sources.build(
        {"factor_units": units, "factor_columns": columns, "rf_column": rf_column, "rf_units": rf_units}
    )
    return _read(
        "factors",
        source,
        options,
        lambda sources, own: join_factors(sources, lambda _: own, given),
        **given.of_factors(),
    )


@takes(Reading)
def read_aum(path: Source | Sequence[Source], *, units: str | None = None, **options: Any) -> pd.DataFrame:
    """Read assets under management from a file.

    Args:
        path: A file of amounts, or a long returns file with an AUM column.
        units: What it counts in: `"ones"`, `"thousands"`, `"millions"` or `"billions"`.

    Returns:
        Whole currency units, by month and fund. Zero becomes NaN: unknown.

    Examples:
        >>> with open("aum.csv", "w") as file:
        ...     print("month,Alder,Birch", "2020-01,12,40", "2020-02,13,41", sep="\\n", file=file)
        >>> fundsieve.read_aum("aum.csv", units="millions")["Alder"].tolist()
        [12000000.0, 13000000.0]
    """
    units = Sources(aum_units=units).aum_units
    return _read("aum", path, options, partial(extract_aum, units=units), aum_units=units)


@takes(Reading)
def read_funds(path: Source, **options: Any) -> pd.DataFrame:
    """Read a table of facts about each fund.

    Args:
        path: A file with one row a fund, or a vendor's export of returns with attribute columns.

    Returns:
        One row a fund, with whichever of these the file has: `listing_date`; the flags `net_of_fee` and
            `monthly_reporting`; `lock_up`, `notice`, `dealing` and `subscription` in months; and `currency`.
            Every other column keeps its own heading. What is not given is missing.

    Examples:
        >>> with open("funds.csv", "w") as file:
        ...     print("fund,notice (months)", "Alder,3", "Birch,1", sep="\\n", file=file)
        >>> int(fundsieve.read_funds("funds.csv").loc["Alder", "notice"])
        3
    """
    return _read("funds", [path], options, lambda _, own: extract_funds(path, own))


@takes(Reading)
def read_fx(path: Source | Sequence[Source], **options: Any) -> pd.DataFrame:
    """Read exchange rates.

    Args:
        path: Daily, weekly or monthly rates. Each heading must make the direction plain, as `USDZAR`,
            `ZAR per USD` and the codes of FRED, the ECB and Yahoo do.

    Returns:
        Month-end rates, with a column for each pair. `USDZAR` is the price of one USD in ZAR.

    Examples:
        >>> with open("rand.csv", "w") as file:
        ...     print("date,ZAR per USD", "2020-01-31,15.0", "2020-02-28,15.7", sep="\\n", file=file)
        >>> fundsieve.read_fx("rand.csv")["USDZAR"].tolist()
        [15.0, 15.7]
    """
    return _read("fx", path, options, extract_fx)


@takes(Reading)
def read_holdings(path: Source, *, mixed_currencies: bool = False, **options: Any) -> pd.DataFrame:
    """Read what a portfolio holds today.

    Args:
        path: A file with a column of funds, and one of weights or of values.
        mixed_currencies: Accept values in several currencies, which `select` converts if it has `fx`.

    Returns:
        One row a fund. Weights give a column `weight`, in decimals, and what they leave of 1 is cash. Values
            give the columns `amount` and `is_cash`, and `currency` where the file states one. Purchase dates give
            a column `purchase_date`: the month from whose start each counts.

    Examples:
        >>> with open("held.csv", "w") as file:
        ...     print("fund,weight", "Alder,60%", "Birch,30%", "Cash,10%", sep="\\n", file=file)
        >>> fundsieve.read_holdings("held.csv")["weight"].to_dict()
        {'Alder': 0.6, 'Birch': 0.3}
    """
    return announced(extract_holdings(path, Reading.build(options), mixed_currencies))


def _read(
    role: str,
    given: Source | Sequence[Source],
    options: dict[str, Any],
    extract: Callable[[list[Source], Reading], pd.DataFrame],
    **keys: Any,
) -> pd.DataFrame:
    sources, reading = list(given) if isinstance(given, list | tuple) else [given], Reading.build(options)
    if not sources:
        raise InputError("No file was given. Name at least one.")
    return announced(
        from_sources(role, sources, lambda _: reading, partial(extract, sources, reading), **keys)
    )


def announced(data: Data) -> Data:
    for sentence in data.attrs["fundsieve"].get("inferred", ()):
        notify(sentence)
    return data
