"""The typed formats, each read by its own library: Parquet, Feather, Stata, SAS and R."""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest.config.extras import require_extra
from backtest.errors import InputError
from backtest.io import limits
from backtest.io.cells.dates import SAS_DAY_ZERO
from backtest.io.context import Context


class Format(NamedTuple):
    name: str
    first_bytes: bytes
    # Each table of the file by its name, which is "" where the format holds only one.
    read: Callable[[bytes, Context], dict[str, pd.DataFrame]]
    # Where a date that has lost its format counts from.
    day_zero: datetime.date | None = None


def format_of(data: bytes) -> Format | None:
    return next((each for each in _FORMATS if re.match(each.first_bytes, data, re.DOTALL)), None)


@contextmanager
def foreign_parser(what: str, context: Context) -> Iterator[None]:
    """On a damaged file another library may raise anything, a Rust panic included."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise context.refusal(f"this {what} cannot be read ({reason}). Export it again.") from None


def parquet_frames(data: bytes, context: Context) -> dict[str, pd.DataFrame]:
    import pyarrow.parquet as pq

    layout = pq.read_metadata(pa.BufferReader(data))
    limits.check_count(context.name, layout.num_rows * layout.num_columns, limits.MAX_CELLS, "cells")
    unpacked = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
    limits.check_unpacked(context.name, len(data), unpacked)
    return {"": pd.read_parquet(io.BytesIO(data))}


def _feather(data: bytes, context: Context) -> dict[str, pd.DataFrame]:
    from pyarrow import feather

    table = feather.read_table(pa.BufferReader(data))
    table.validate(full=True)
    return {"": table.to_pandas()}


def _stata(data: bytes, context: Context) -> dict[str, pd.DataFrame]:
    try:
        return {"": pd.read_stata(io.BytesIO(data))}
    except ValueError:  # Two codes share a label.
        return {"": pd.read_stata(io.BytesIO(data), convert_categoricals=False)}


def _sas(data: bytes, context: Context) -> dict[str, pd.DataFrame]:
    return {
        "": pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=context.reading.encoding or "infer")
    }


def _sas_transport(data: bytes, context: Context) -> dict[str, pd.DataFrame]:
    """The format names no encoding."""
    try:
        return _transported(data, context.reading.encoding or "utf-8")
    except UnicodeError:
        if context.reading.encoding:
            raise
        frames = _transported(data, "cp1252")
    context.note(
        f"not UTF-8, so read as Windows-1252; if names are garbled, give {context.flag('encoding', 'NAME')}."
    )
    return frames


def _transported(data: bytes, encoding: str) -> dict[str, pd.DataFrame]:
    with pd.read_sas(io.BytesIO(data), format="xport", encoding=encoding, iterator=True) as reader:
        # pandas takes blanks within the last rows for padding, and a zero for the format's smallest number.
        reader.nobs = -((reader.record_start - len(data.rstrip(b" "))) // reader.record_length)
        return {"": reader.read().replace(16.0**-65, 0.0)}


def _r(data: bytes, context: Context) -> dict[str, pd.DataFrame]:
    require_extra("r", "Reading R data")
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        **_R_TIMES,
        "xts": _r_series,
        "zoo": _r_series,
        "ts": _r_ts,
    }
    objects = rdata.conversion.convert(rdata.parser.parse_data(data), classes, default_encoding="utf-8")
    frames = {}
    for name, value in (objects if isinstance(objects, dict) else {"": objects}).items():
        value = value.to_pandas() if hasattr(value, "dims") and value.ndim == 2 else value
        if isinstance(value, pd.DataFrame):
            frames[str(name)] = value
    if not frames:
        raise context.no_table(
            "it holds no data frame, matrix or time series. Save one with save() or saveRDS()."
        )
    return frames


def _r_numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _r_instants(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(np.ravel(attributes.get("tzone", ""))[0])
    return pd.to_datetime(_r_numbers(seconds), unit="s", utc=True).tz_convert(zone or "UTC")


def _r_months(years: Any, _: Mapping[str, Any]) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(np.round(12 * (_r_numbers(years) - 1970)).astype(int), freq="M")


_R_TIMES: dict[Any, Any] = {
    "Date": lambda days, _: pd.to_datetime(_r_numbers(days), unit="D"),
    "POSIXct": _r_instants,
    "yearmon": _r_months,
}


def _r_matrix(values: Any, index: Any) -> pd.DataFrame:
    names = values.coords[values.dims[1]].to_numpy() if getattr(values, "dims", ())[1:] else None
    return pd.DataFrame(_r_numbers(values), index=index, columns=names)


def _r_series(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """The index of a zoo object has a class of its own. That of an xts object is bare seconds."""
    index = attributes["index"]
    return _r_matrix(values, index if isinstance(index, pd.Index) else _r_instants(index, attributes))


def _r_ts(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    start, _, per_year = attributes["tsp"]
    return _r_matrix(values, _r_months(start + np.arange(len(values)) / per_year, attributes))


_FORMATS = (
    Format("Parquet", b"PAR1", parquet_frames),
    Format("Feather", b"ARROW1|FEA1", _feather),
    Format("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", _stata, SAS_DAY_ZERO),
    Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", _sas, SAS_DAY_ZERO),
    Format("SAS transport", rb"HEADER RECORD\*{7}LIB", _sas_transport, SAS_DAY_ZERO),
    Format("R", rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]", _r, datetime.date(1970, 1, 1)),
)
