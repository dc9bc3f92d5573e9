"""Assets under management, brought to whole currency units."""

import re

import numpy as np
import pandas as pd

from backtest.config.sources import AUM_SCALES
from backtest.errors import mention
from backtest.io import frequency
from backtest.io.context import Context, quoted
from backtest.io.layouts.table import Table

_STATED = {
    "billions": r"billion|(?<![a-z])(?:usd|eur)?(?:bn|bil|mrd)(?![a-z])|[$€£] ?b\b",
    "millions": r"million|(?<![a-z])(?:usd|eur)?(?:mm|mn|mil|mln|mio)(?![a-z])"
    r"|(?:[$€£(_]|usd|eur|aum) ?m\b|\bm(?:usd|eur|tna)\b",
    "thousands": r"thousand|(?<![\d,.])000s?\b|(?:[$€£(_]|usd|eur) ?k\b",
}
# A typical fund has some tens of millions, so these medians fit one scale only.
_SURELY_ONES = 1e6
_SURELY_MILLIONS = (5, 2_000)


def monthly_aum(table: Table, given: str | None, context: Context) -> pd.DataFrame:
    """Each month's last figure. Zero and missing both become NaN: unknown."""
    values = table.values
    if (odd := (values < 0) | table.percent).any():
        raise context.refusal(
            f"{table.first(odd)} cannot be AUM. Correct it, or give {context.flag('value_column', 'NAME')}."
        )
    zeros = np.count_nonzero(values == 0) / np.count_nonzero(~np.isnan(values))
    known = np.where(values > 0, values, np.nan)
    if np.isnan(known).all():
        raise context.refusal(f"every AUM is zero or missing. Give a file that has it with {mention('aum')}.")
    units, reason = (given, "you said so") if given else _units(table, float(np.nanmedian(known)), context)
    by_size = "only the size of the amounts tells" if reason.startswith("the median") else ""
    context.chose("units", units, AUM_SCALES, assumed=by_size, stated=bool(given))
    days, known = frequency.merge_rows(table, known, table.dates.days, context)
    months = frequency.month_numbers(days)
    if len(np.unique(months)) < len(months):
        months, known = np.unique(months), pd.DataFrame(known).groupby(months).last().to_numpy()
    unknown = f" Zero, in {zeros:.0%} of entries, means unknown." if zeros else ""
    context.note(
        f"AUM is in {'whole currency units' if units == 'ones' else units}, because {reason}.{unknown}"
    )
    return frequency.on_every_month(months, known * AUM_SCALES[units], table.names)


def _units(table: Table, median: float, context: Context) -> tuple[str, str]:
    about_aum = [title for title in table.titles if re.search(r"aum|assets|\bin\b", title, re.IGNORECASE)]
    for text in table.headings + about_aum:
        for units, pattern in _STATED.items():
            if re.search(pattern, text, re.IGNORECASE) and median * AUM_SCALES[units] < 1e12:
                return units, f"of the heading {quoted(text)}"
    if median >= _SURELY_ONES:
        return "ones", f"the median is {median:,.0f}"
    if _SURELY_MILLIONS[0] <= median <= _SURELY_MILLIONS[1]:
        return "millions", f"the median is {median:,.0f}"
    raise context.refusal(
        f"the units of AUM are in doubt: the median is {median:,.6g}. "
        f"Give {context.flag('units', *AUM_SCALES)}."
    )
