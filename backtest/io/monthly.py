"""A table as written to decimal monthly returns."""

from collections import Counter

import numpy as np
import pandas as pd

from backtest.config.wording import counted
from backtest.io import asides, frequency, vocabulary
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import is_one_month
from backtest.io.layouts.table import Table, first_marked, select_series
from backtest.io.units.inference import DESCRIPTIONS, Stated, as_decimal, assumption, decide_units, shifted
from backtest.io.units.missing_codes import blank, blank_codes, divided_codes, refuse_repeated_ruin
from backtest.io.units.mixed import doubt

# Codes, mostly CRSP's, that in percent could be real losses, and so stay there.
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0, -99.9)
# Kenneth French's -99.99, divided along with the percentages by a script that did not know it.
_FRENCH_CODE_OVER_100 = -0.9999
_ABSURD = 1e9
# A price that has fallen to this share of its peak may well round to zero next.
_COLLAPSED = 0.1


def tidy(table: Table, context: Context) -> Table:
    """In date order, within the limits, with one series a name and codes for "missing" blanked."""
    table = frequency.in_date_order(table)
    if table.names:
        frequency.check_span(table, context)
    blank_codes(table, context)
    if np.isnan(table.values).all():
        raise context.no_table("there are dates but no numbers. Check the export.")
    _require_history(table, context)
    return _one_series_a_name(asides.without_derived(table, context), context)


def _require_history(table: Table, context: Context) -> None:
    """Most values must be of series with several dates, unless the table is one month's, which others may continue."""
    reported = ~np.isnan(table.values)
    counts = reported.sum(axis=0)
    lone = context.role != "aum" and 2 * np.count_nonzero(counts == 1) > counts.sum()
    if lone and not is_one_month(table.dates.days.repeat(reported.sum(axis=1))):
        raise context.no_history()
    frequency.values_per_month(table, context)


def _one_series_a_name(table: Table, context: Context) -> Table:
    if len(set(table.names)) == len(table.names):
        return table
    copies: dict[str, dict[bytes, int]] = {}
    for at, name in enumerate(table.names):
        copies.setdefault(name, {}).setdefault(np.nan_to_num(table.values[:, at], nan=np.inf).tobytes(), at)
    kept = sorted(at for own in copies.values() for at in own.values())
    if len(kept) < len(table.names):
        repeated = np.delete(np.array(table.names, dtype=object), kept)
        context.note(f"ignored exact repeats of {listed(list(repeated))}.")
    table, taken, seen, renamed = select_series(table, kept), set(copies), Counter[str](), []
    for at, name in enumerate(table.names):
        seen[name] += 1
        if seen[name] > 1:
            table.names[at] = vocabulary.told_apart(name, str(seen[name]), taken)
            taken.add(table.names[at])
            renamed.append(table.names[at])
    if renamed:
        context.note(f"different series share a name, so the later ones are kept as {listed(renamed)}.")
    return table


def monthly_returns(table: Table, percent_formatted: bool, context: Context) -> tuple[pd.DataFrame, str]:
    """The returns of a tidy table, and the units they were written in."""
    per_month = frequency.values_per_month(table, context)
    values = table.values
    crsp_codes = values <= max(_CRSP_CODES)
    crsp_codes[crsp_codes] = np.isin(values[crsp_codes], _CRSP_CODES) & ~table.percent[crsp_codes]
    padding = divided_codes(values) & ~table.percent
    units, reason = _units(table, crsp_codes | padding, per_month, percent_formatted, context)
    context.chose("units", units, DESCRIPTIONS, assumed=assumption(table, units, percent_formatted))
    if units == "decimal" and padding.any():
        refuse_repeated_ruin(table, padding & (values == -1), context)
        blank(values, np.isin(values, np.unique(values[padding])) & ~table.percent, context)
    if units not in ("percent", "log-percent", "bps"):
        blank(values, crsp_codes, context)
    elif units != "bps" and (ruins := crsp_codes & (values <= -99)).any():
        row, column = first_marked(ruins)
        ruined = [table.names[at] for at in np.nonzero(ruins)[1]]
        context.note(
            f"{values[row, column]:g} ends the record of {listed(ruined)} "
            f"({table.place(row, column)}), so it is read as a loss. If it means missing, blank it."
        )
    if units == "prices":
        values = _positive_prices(table, context)
    else:
        values = as_decimal(values, units)
        if table.percent.any() and units not in ("percent", "log-percent"):
            values = np.where(
                table.percent,
                as_decimal(shifted(table.values, 2), "log" if units == "log" else "decimal"),
                values,
            )
        french_codes = (values > _FRENCH_CODE_OVER_100 - 1e-9) & (values < _FRENCH_CODE_OVER_100 + 1e-9)
        if french_codes.sum() > 2:
            blank(values, french_codes, context)
    with np.errstate(over="ignore"):
        frame = frequency.monthly_changes(table, values, context, prices=units == "prices")
    _require_returns(frame, units, context)
    pace = "" if per_month == 1 else f", {'daily' if per_month > 10 else 'weekly'}, compounded to months"
    context.notes.insert(
        0, f"{context.name}: {table.layout}{pace}; read as {DESCRIPTIONS[units]}, because {reason}."
    )
    if units == "prices" and not vocabulary.ranked(table.headings, vocabulary.TOTAL_RETURN_PRICES):
        context.note("returns from prices leave out distributions, unless the prices are adjusted for them.")
    return frame, units


def _units(
    table: Table, codes: np.ndarray, per_month: float, formatted: bool, context: Context
) -> tuple[str, str]:
    given, signed = context.reading.units, table.percent.any()
    regardless = "; a value with a percent sign is percent regardless"
    if given in ("prices", "gross") and signed:
        raise context.refusal(
            f"{table.first(table.percent)} has a percent sign, so the values are not {DESCRIPTIONS[given]}. "
            f"Leave out {context.flag('units', given)}."
        )
    if given:
        return given, "you said so" + regardless * bool(signed)
    if not signed:
        voting = np.where(codes, np.nan, table.values) if codes.any() else table.values
        return decide_units(table, voting, per_month, formatted, context)
    bare = ~table.percent & ~codes & (np.abs(table.values) > 0)
    if not bare.any():
        return "log-percent" if Stated.by(table).log else "percent", "the values have percent signs"
    if bare.sum() >= 12 and (
        bare.sum() > table.percent.sum() or not (bare.any(axis=0) & table.percent.any(axis=0)).any()
    ):
        units, reason = decide_units(
            table, np.where(bare, table.values, np.nan), per_month, formatted, context
        )
        if units != "prices":
            return units, reason + regardless
    cause = f"some values have a percent sign, but {table.first(bare)} has none. To say what such values are"
    raise doubt(context, cause, "percent", "decimal")


def _positive_prices(table: Table, context: Context) -> np.ndarray:
    """Zeros are missing prices, but for the first of those that end a collapse: that is a total loss."""
    values, priced = table.values, table.values > 0
    started = np.logical_or.accumulate(priced, axis=0)
    ended = started & ~np.logical_or.accumulate(priced[::-1], axis=0)[::-1]

    def fault(cells: np.ndarray) -> str:
        row, column = first_marked(cells)
        return f"{quoted(table.names[column])} has a price of {values[row, column]:g} ({table.place(row, column)})"

    if (negative := values < 0).any():
        as_returns = context.flag("units", "decimal", "percent")
        remedy = f"Leave a missing price blank or, if these are returns, give {as_returns}."
        context.blemish(fault(negative), remedy, int(negative.sum()), among=int(priced.sum()))
    if (between := started & ~ended & (values == 0)).any():
        context.note(f"{fault(between)} and a higher one later, so zeros are taken as missing.")
    ruins = ended & (values == 0)
    if ruins.any():
        ruins &= np.cumsum(ruins, axis=0) == 1
        last = values[len(values) - 1 - priced[::-1].argmax(axis=0), np.arange(values.shape[1])]
        sudden = ruins & (last > _COLLAPSED * np.fmax.reduce(values, axis=0))
        if sudden.any() and context.reading.zeros is None:
            raise context.refusal(
                f"{fault(sudden)}, which may be a total loss or only mark the end of its record. To say which, "
                f"give {context.flag('zeros', 'real', 'padding')}."
            )
        context.note(f"{fault(ruins)}, so it ends with a total loss.")
    return np.where(priced | ruins, values, np.nan)


def _require_returns(frame: pd.DataFrame, units: str, context: Context) -> None:
    values = frame.to_numpy()
    if np.isnan(values).all():
        raise context.refusal("no month has a return. With prices, two months in a row are needed.")
    if (endless := (np.abs(values) > _ABSURD).any(axis=0)).any():
        raise context.refusal(
            f"read as {DESCRIPTIONS[units]}, {quoted(frame.columns[endless.argmax()])} has an absurd return. "
            f"Correct it, or give {context.flag('units', 'UNITS', among=DESCRIPTIONS)}."
        )
    impossible = int((values < -1).sum())
    if impossible:
        context.note(
            f"{counted(impossible, 'return')} below -100%, kept as written; check the units and the source."
        )
