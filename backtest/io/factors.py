"""Several factor files, joined by month."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.config.sources import Reading, Sources
from backtest.errors import InputError, suggestion
from backtest.io import french, joining
from backtest.io.cells.files import Source
from backtest.io.context import listed, quoted
from backtest.io.factor_file import Rate, monthly_factors
from backtest.io.layouts.table import Table
from backtest.io.search import Found
from backtest.io.tables import stacked_tables


def join_factors(
    sources: Sequence[Source],
    reading_for: Callable[[Source], Reading],
    options: Sources,
    needed_until: pd.Period | None = None,
) -> pd.DataFrame:
    """A download that ends before ``needed_until`` is fetched again."""
    units, columns = options.factor_units, options.factor_columns
    if units and len(units) not in (1, len(sources)):
        raise InputError(
            f"--factor-units has {len(units)} entries for {len(sources)} factor sources. Give one for all, or one each."
        )
    frames: list[pd.DataFrame] = []
    parts: list[Found[Table]] = []
    seen: set[Path] = set()
    for number, source in enumerate(sources):
        reading = reading_for(source)
        if units and not reading.units:
            reading = replace(reading, units=units[number % len(units)])
        downloaded = (
            isinstance(source, str) and source.lower() in french.MODELS and not Path(source).is_file()
        )
        files: list[Source] = (
            [*french.model_files(str(source).lower(), needed_until)] if downloaded else [source]
        )
        for file in files:
            if isinstance(file, str | Path):
                if Path(file) in seen:
                    continue
                seen.add(Path(file))
            # The units of the downloads are known, so overrides meant for other files do not reach them.
            plain = Reading() if downloaded else replace(reading, columns=None)
            for part in stacked_tables([file], "factors", plain):
                rate = Rate(options.rf_column, None if downloaded else options.rf_units)
                frames.append(
                    monthly_factors(part, _among(reading.columns or columns, part.context.label), rate)
                )
                if downloaded:
                    frames[-1].attrs["fundsieve"]["currency"] = "USD"
                parts.append(part)
        _require_offered(reading.columns, parts)
    _require_offered(columns, parts)
    _require_one_rate(frames, parts, options)
    joined = _on_shared_months(frames, parts)
    order = {name.casefold(): place for place, name in enumerate(columns or ())}
    return joined[
        sorted(joined.columns, key=lambda name: order.get(name.casefold(), len(order) + (name == "RF")))
    ]


def _among(wanted: Sequence[str] | None, label: str) -> Callable[[str], bool]:
    """A factor also answers to the name that would tell it from its namesake in another file."""
    folded = {name.casefold() for name in wanted or ()}
    return lambda name: (
        wanted is None or not folded.isdisjoint({name.casefold(), f"{name} ({label})".casefold()})
    )


def _require_offered(wanted: Sequence[str] | None, parts: list[Found[Table]]) -> None:
    offered = [name for part in parts for name in part.content.names]
    for name in wanted or ():
        if not any(
            any(map(_among([name], part.context.label), [*part.content.names, "RF"])) for part in parts
        ):
            raise InputError(f"No factor file has a column {quoted(name)}. {suggestion(name, offered)}")


def _require_one_rate(frames: list[pd.DataFrame], parts: list[Found[Table]], options: Sources) -> None:
    rates = [at for at, frame in enumerate(frames) if "RF" in frame]
    if options.rf_column and not rates:
        names = [name for part in parts for name in part.content.names]
        raise InputError(
            f"No factor file has the column {quoted(options.rf_column)} for --rf-column. "
            + suggestion(options.rf_column, names)
        )
    if options.rf_units and not rates:
        raise InputError(
            "--rf-units was given, but no factor file has a risk-free column. Name it with --rf-column."
        )
    if len(rates) > 1:
        table = pd.DataFrame({at: frames[at]["RF"] for at in rates})
        if ((difference := table.max(axis=1) - table.min(axis=1)) > joining.SAME_FIGURE).any():
            files = " and ".join(parts[at].context.name for at in rates)
            raise InputError(
                f"{files} each have a risk-free rate, and differ in {difference.idxmax()}. Choose one "
                "with --rf-column NAME, where NAME is its heading or the name of its file."
            )


def _on_shared_months(frames: list[pd.DataFrame], parts: list[Found[Table]]) -> pd.DataFrame:
    joined = joining.side_by_side(frames, [part.context.label for part in parts]).frame
    if not len(joined):
        raise InputError("The factor files hold none of the wanted factors. Check --factor-columns.")
    joined = joined.reindex(pd.period_range(joined.index.min(), joined.index.max(), freq="M", name="month"))
    if len(frames) == 1:
        return joined
    complete = joined.index[np.isfinite(joined.to_numpy()).all(axis=1)]
    if complete.empty:
        raise InputError(
            f"The factor files ({listed([part.context.name for part in parts])}) share no month. Check their dates."
        )
    joined.attrs["fundsieve"]["inferred"].append(
        f"The factor files are joined on the months they share, {complete[0]} to {complete[-1]}."
    )
    return joined.loc[complete[0] : complete[-1]]
