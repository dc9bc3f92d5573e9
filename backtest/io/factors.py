"""Several factor files, joined by month."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.errors import InputError, suggestion
from backtest.io import french
from backtest.io.context import quoted
from backtest.io.extraction import extract_factors
from strategies.wording import on_command_line

# Publishers round to a hundredth of a percent, and revise the last digit.
_SAME_FIGURE = 1.5e-4


def join_factors(
    sources: Sequence[str],
    reading_for: Callable[[str], Reading],
    *,
    units: Sequence[str] | None,
    columns: Sequence[str] | None,
    rf_units: str | None,
) -> pd.DataFrame:
    if units and len(units) not in (1, len(sources)):
        raise InputError(
            f"--factor-units has {len(units)} entries for {len(sources)} factor sources. Give one for all, or one each."
        )
    frames, offered, seen = [], [], set()
    for number, source in enumerate(sources):
        reading = reading_for(source)
        if units and not reading.units:
            reading = replace(reading, units=units[number % len(units)])
        downloaded = source.lower() in french.MODELS and not Path(source).is_file()
        wanted = reading.columns or columns
        for path in french.model_files(source.lower()) if downloaded else [Path(source)]:
            if path in seen:
                continue
            seen.add(path)
            frame, names = extract_factors(
                path,
                # The units of the downloads are known, so overrides meant for other files do not reach them.
                Reading() if downloaded else replace(reading, columns=None),
                _among(wanted),
                None if downloaded else rf_units,
            )
            frames.append(frame)
            offered += names
        _require_offered(reading.columns, offered)
    _require_offered(columns, offered)
    if rf_units and not any("RF" in frame for frame in frames):
        raise InputError(
            "--rf-units was given, but no factor file has a risk-free column. Head that column RF."
        )
    joined = _side_by_side(frames)
    if columns:
        order = {name.casefold(): place for place, name in enumerate(columns)}
        return joined[sorted(joined.columns, key=lambda name: order.get(name.casefold(), len(order)))]
    return joined


def _among(wanted: Sequence[str] | None) -> Callable[[str], bool]:
    return lambda name: wanted is None or name.casefold() in map(str.casefold, wanted)


def _require_offered(wanted: Sequence[str] | None, offered: list[str]) -> None:
    for name in wanted or ():
        if not _among([*offered, "RF"])(name):
            raise InputError(f"No factor file has a column {quoted(name)}. {suggestion(name, offered)}")


def _remedy_for_clash(name: str, origin: str) -> str:
    if name == "RF":
        return "Remove it from one."
    if on_command_line():
        return f"Rename one, or choose that file's columns with --file-option {origin}:columns=NAMES."
    return "Rename one, or read each file with its own columns=NAMES and join the tables."


def _side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    records = [frame.attrs["fundsieve"] for frame in frames]
    notes = [note for record in records for note in record["inferred"]]
    series: dict[str, pd.Series] = {}
    origins: dict[str, str] = {}
    for frame, record in zip(frames, records, strict=True):
        origin = record["files"][0]["name"]
        for name in frame.columns:
            values = pd.Series(frame[name].to_numpy(), index=frame.index)
            if name in series:
                difference = (series[name] - values).abs()
                if (difference > _SAME_FIGURE).any():
                    raise InputError(
                        f"{origins[name]} and {origin} both have {quoted(name)}, and differ in {difference.idxmax()}. "
                        + _remedy_for_clash(name, origin)
                    )
                notes.append(f"{origin}: {quoted(name)} agrees with {origins[name]}, and is used once.")
                values = series[name].combine_first(values)
            series[name], origins[name] = values, origins.get(name, origin)
    joined = pd.DataFrame({name: series[name] for name in sorted(series, key=lambda name: name == "RF")})
    joined = joined.reindex(pd.period_range(joined.index.min(), joined.index.max(), freq="M", name="month"))
    if len(frames) > 1:
        complete = joined.index[np.isfinite(joined.to_numpy()).all(axis=1)]
        if complete.empty:
            raise InputError(
                f"The factor files ({', '.join(dict.fromkeys(origins.values()))}) share no month. Check their dates."
            )
        joined = joined.loc[complete[0] : complete[-1]]
        notes.append(
            f"The factor files are joined on the months they share, {complete[0]} to {complete[-1]}."
        )
    joined.attrs["fundsieve"] = {
        "files": [file for record in records for file in record["files"]],
        "inferred": notes,
        "simulated": any(record["simulated"] for record in records),
    }
    return joined
