"""Numbers that stand for "missing": the usual codes, and any that pads a record."""

import numpy as np

from backtest.config.wording import counted
from backtest.io.context import Context, quoted
from backtest.io.layouts.table import Table, first_marked
from backtest.io.units.inference import Stated

_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.99, -99999.0, -999999.0)
_POSITIVE_CODES = (999.0, 999.9, 999.99, 9999.0, 9999.99, 99999.0, 999999.0)
# Codes divided along with the percentages by a script that did not know them. In percent they are ordinary.
_DIVIDED_CODES = (-0.99, -0.999, -0.9999, -1.0)
# The mildest of CRSP's codes. No fund loses the same amount, and this much, three times running.
_MILDEST_PADDING = -44.0


def blank_codes(table: Table, context: Context) -> None:
    """Blank the codes that mean "missing" whatever the units turn out to be."""
    values = table.values
    in_basis_points = context.reading.units == "bps" or Stated.by(table).bps
    coded = values <= (-9999 if in_basis_points else -99)
    if coded.any():
        # With its own percent sign, -99% is a loss that somebody typed.
        coded[coded] = _is_among(values[coded], _CODES) & ~(table.percent[coded] & (values[coded] > -99.95))
    if not in_basis_points and context.role != "aum":
        padding = _padding(table, context)
        if context.role == "returns" and coded.any():
            coded &= ~_could_be_ruin(values, coded)
        coded |= padding
    blank(values, coded, context)
    if context.reading.zeros in ("padding", "missing"):
        moved = np.abs(values) > 0
        live = np.logical_or.accumulate(moved) & np.logical_or.accumulate(moved[::-1])[::-1]
        blank(values, (values == 0) & (~live | (context.reading.zeros == "missing")), context)


def _is_among(values: np.ndarray, codes: tuple[float, ...]) -> np.ndarray:
    """In single precision, as Stata stores numbers: its -99.99 is exported as -99.98999786."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), np.array(codes, dtype=np.float32))


def _thrice_running(values: np.ndarray) -> np.ndarray:
    same = values[1:] == values[:-1]
    return np.unique(values[2:][same[1:] & same[:-1]])


def _in_runs(values: np.ndarray, repeated: np.ndarray) -> np.ndarray:
    """Where one of these values stands next to itself."""
    found = np.zeros(values.shape, dtype=bool)
    if len(repeated):
        same = (values[1:] == values[:-1]) & np.isin(values[1:], repeated)
        found[1:] |= same
        found[:-1] |= same
    return found


def _padding(table: Table, context: Context) -> np.ndarray:
    values = table.values
    repeated = _thrice_running(values)
    if -100 in repeated:
        refuse_repeated_ruin(table, _in_runs(values, np.array([-100.0])), context)
    codes = (repeated <= _MILDEST_PADDING) | _is_among(repeated, (-9.99,))
    # A price may rest at 999, but prices are never negative.
    positive = _is_among(repeated, _POSITIVE_CODES)
    if positive.any() and ((values < 0) & (values > _MILDEST_PADDING)).any():
        codes |= positive
    return np.isin(values, repeated[codes])


def divided_codes(values: np.ndarray) -> np.ndarray:
    """Runs that are padding if the values are decimals. They must not vote on the units."""
    repeated = _thrice_running(values)
    return _in_runs(values, repeated[_is_among(repeated, _DIVIDED_CODES)])


def refuse_repeated_ruin(table: Table, ruins: np.ndarray, context: Context) -> None:
    if ruins.any():
        row, column = first_marked(ruins)
        raise context.refusal(
            f"{quoted(table.names[column])} loses 100% several times running (from {table.place(row, column)}). "
            "Leave the months in which it did not report blank, and keep a total loss only where it happened."
        )


def _could_be_ruin(values: np.ndarray, coded: np.ndarray) -> np.ndarray:
    """In percent, -99 is a fund's collapse if it only ever ends a record, with blanks and not codes after it."""
    suspects = coded & (values > -99.95)
    rows, columns = np.nonzero(suspects)
    # Where most records that stop do so at -99, it marks the end.
    usual_ending = len(rows) > max(1, np.isnan(values[-1]).sum() / 2)
    ends_record = (
        0 < row < len(values) - 1
        and values[row - 1, column] > -99
        and np.isnan(values[row + 1 :, column]).all()
        for row, column in zip(rows, columns, strict=True)
    )
    return suspects & (not usual_ending and all(ends_record))


def blank(values: np.ndarray, coded: np.ndarray, context: Context) -> None:
    if coded.any():
        codes = ", ".join(f"{code:g}" for code in np.unique(values[coded])[::-1])
        context.note(f"{counted(int(coded.sum()), 'value')} of {codes} taken as missing.")
        values[coded] = np.nan
