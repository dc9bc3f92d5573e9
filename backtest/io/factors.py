"""Factor files: which column is the risk-free rate, which are no factors, and the months that all share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.config.sources import Reading, Sources
from backtest.errors import InputError, mention, suggestion
from backtest.io import french, frequency, joining
from backtest.io.cells.files import Source
from backtest.io.context import Context, listed, quoted
from backtest.io.currencies import currencies_by_name, one_or_each
from backtest.io.layouts.table import Table, select_series
from backtest.io.monthly import monthly_returns
from backtest.io.search import Found
from backtest.io.tables import stacked_tables, stated_currencies
from backtest.io.units import rate_names
from backtest.io.units.risk_free import read_risk_free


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
            f"{mention('factor_units')} has {len(units)} entries for {len(sources)} factor sources. Give one for "
            "all, or one each."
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
            plain, rf_units = (
                (Reading(), None) if downloaded else (replace(reading, columns=None), options.rf_units)
            )
            for part in stacked_tables([file], "factors", plain, reading.columns or columns or ()):
                keep = _among(reading.columns or columns, part.context.label)
                frames.append(_monthly_factors(part, keep, options.rf_column, rf_units))
                if downloaded:
                    frames[-1].attrs["fundsieve"] |= {"currency": "USD", "readings": []}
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
            f"No factor file has the column {quoted(options.rf_column)} for {mention('rf_column')}. "
            + suggestion(options.rf_column, names)
        )
    if options.rf_units and not rates:
        raise InputError(
            f"{mention('rf_units')} was given, but no factor file has a risk-free column. Name it with "
            f"{mention('rf_column')}."
        )
    if len(rates) > 1:
        table = pd.DataFrame({at: frames[at]["RF"] for at in rates})
        if ((difference := table.max(axis=1) - table.min(axis=1)) > joining.SAME_FIGURE).any():
            files = " and ".join(parts[at].context.name for at in rates)
            raise InputError(
                f"{files} each have a risk-free rate, and differ in {difference.idxmax()}. Choose one "
                f"with {mention('rf_column', 'NAME')}, where NAME is its heading or the name of its file."
            )


def _on_shared_months(frames: list[pd.DataFrame], parts: list[Found[Table]]) -> pd.DataFrame:
    joined = joining.side_by_side(frames, parts).frame
    if not len(joined):
        raise InputError(
            f"The factor files hold none of the wanted factors. Check {mention('factor_columns')}."
        )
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


def _named_column(found: Found[Table], wanted: str, usual: int | None) -> int | None:
    """A file's name stands for its own rate or its lone series. So does 2, the column after the dates."""
    table, folded = found.content, wanted.casefold()
    for labels in (table.names, *table.facts.values()):
        if folded in (names := [label.casefold() for label in labels]):
            return names.index(folded)
    if len(table.names) == 1 and folded in ("2", *map(str.casefold, table.headings)):
        return 0 if rate_names.moves_like_a_rate(table.values[:, 0], named=True) else None
    if folded in (found.context.label.casefold(), found.file.name.casefold()):
        return 0 if len(table.names) == 1 else usual
    return None


def _monthly_factors(
    found: Found[Table], keep: Callable[[str], bool], rf_column: str | None, rf_units: str | None
) -> pd.DataFrame:
    """The wanted factors, with the risk-free rate as RF. A table that lacks a stated ``rf_column`` has no rate."""
    table, context = found.content, found.context
    filled = table.filled()
    yields = rate_names.named_yields(table, context)
    usual = _usual_rate(found, filled, yields)
    chosen = usual if rf_column is None else _named_column(found, rf_column, usual)
    others = [at for at in filled if at != chosen]
    steady = [at for at in others if rate_names.moves_like_a_rate(table.values[:, at])]
    if chosen is not None and not context.reading.units and _describe_a_rate(table, others, steady):
        yields = others
    asked = {name.casefold() for name in context.asked}
    yields = [at for at in yields if table.names[at].casefold() not in asked]
    if unused := [table.names[at] for at in others if at in (usual, *yields) and keep(table.names[at])]:
        if chosen is None and rf_column is None:
            raise context.refusal(
                f"{listed(unused)} is a yield, and neither a price nor a return. If it is the risk-free rate, give "
                f"{context.flag('rf_column', 'NAME', among=unused)}. Otherwise leave it out with "
                f"{context.flag('columns', 'NAMES')}; a factor would be its change."
            )
        context.leave_out(unused, "interest rates or figures about them, not factors")
    factors = [at for at in others if at not in (usual, *yields)]
    wanted = [at for at in factors if keep(table.names[at])]
    moving = [at for at in factors if at not in steady]
    _question_steady_series(found, [at for at in wanted if at in steady], moving, chosen is None)
    context.chose("columns", [table.names[at] for at in wanted] or None, table.names, stated=bool(asked))
    context.chose(
        "rf_column", None if chosen is None else table.names[chosen], table.names, stated=bool(rf_column)
    )
    parts: list[pd.DataFrame | pd.Series] = []
    units = context.reading.units
    # Even unwanted returns tell the units of the rate beside them.
    moving = [at for at in moving if (table.values[:, at] < 0).any()]
    if wanted or (moving and chosen is not None and not (rf_units or units)):
        frame, units = monthly_returns(
            select_series(table, wanted or moving), found.grid.percent_formatted, context
        )
        parts.append(frame if wanted else frame.iloc[:, :0])
        for name in frame if wanted and units == "prices" and chosen is None else ():
            if rate_names.moves_like_a_rate(frame[name].to_numpy()):
                context.note(
                    f"{quoted(name)} is used as a factor, but grows as steadily as cash. {_as_the_rate(name, context)}."
                )
    currencies = currencies_by_name(stated_currencies(table, found.grid, context), table.names)
    if chosen is not None:
        own = select_series(table, [chosen])
        if len(table.names) > 1:
            own.headings, own.titles, context = [], [], replace(context, label="")
        parts.append(read_risk_free(own, units, rf_units, context))
        currencies["RF"] = currencies.get(own.names[0], "")
    joined = (
        pd.concat(parts, axis=1, sort=True) if parts else pd.DataFrame(index=pd.PeriodIndex([], freq="M"))
    )
    stated = {name: currencies[name] for name in joined if currencies.get(name)}
    return found.stamp(joined, currency=one_or_each(stated, joined.shape[1]))


def _as_the_rate(name: str, context: Context) -> str:
    return f"If it is the risk-free rate, give {context.flag('rf_column', name)}"


def _describe_a_rate(table: Table, others: list[int], steady: list[int]) -> bool:
    """Whether the columns beside a rate are other rates and counts, with no return or price among them."""
    telling = bool(steady)
    for at in others:
        values = table.reported(at)
        # A price wanders far beyond its step. A count of trades does not.
        rough = len(values) >= 24 and np.mean(np.diff(values) ** 2) > values.var()
        unlike_a_price = rough or values.max() < rate_names.SURELY_A_PRICE or rate_names.rests(values)
        whole_or_vast = (values % 1 == 0).all() or np.median(values) >= 1e6
        if (at not in steady and values.min() < 0) or not (unlike_a_price or whole_or_vast):
            return False
        telling |= bool(rough or np.median(values) >= 1e6)
    return telling


def _usual_rate(found: Found[Table], filled: list[int], yields: list[int]) -> int | None:
    table = found.content
    if (at := rate_names.find_risk_free([table.names[at] for at in filled])) is not None:
        return filled[at]
    return next(
        (at for at in yields if rate_names.is_short_rate(rate_names.descriptions(table, at, found.context))),
        None,
    )


def _question_steady_series(found: Found[Table], steady: list[int], moving: list[int], no_rate: bool) -> None:
    """Point out what may be a month's interest, and refuse what may be a yearly rate."""
    table, context = found.content, found.context
    if not steady:
        return
    per_month = frequency.values_per_month(table, context)
    beside = np.nanmedian(np.abs(table.values[:, moving])) * np.sqrt(per_month) if moving else 0
    for at in steady:
        name, remedy = quoted(table.names[at]), _as_the_rate(table.names[at], context)
        if rate_names.is_surely_a_price(table, at):
            if len(table.names) == 1 and rate_names.is_short_rate([context.label.replace("_", " ")]):
                context.note(f"{name} is read as a price, though its file is named like a rate. {remedy}.")
            continue
        level = float(np.median(np.abs(table.reported(at))))
        in_percent = table.percent[:, at].any() or 0.35 < beside < rate_names.SURELY_A_PRICE
        yearly = level * per_month / (100 if in_percent else 1) > rate_names.MOST_INTEREST
        if yearly and not context.reading.units:
            raise context.refusal(
                f"{name} drifts near {level:.3g}, as a yield does, and a yield is neither a price nor a return. "
                f"{remedy}; otherwise leave it out with {context.flag('columns', 'NAMES')}, or say what it holds "
                f"with {context.flag('units', 'prices', 'percent', 'decimal')}."
            )
        if yearly or no_rate:
            context.note(f"{name} is used as a factor, but is as steady as an interest rate. {remedy}.")
