"""Telling an interest rate from a price or a return, by its name and by how it moves."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from backtest.io import vocabulary
from backtest.io.context import Context
from backtest.io.layouts.table import Table
from backtest.io.units.mixed import has_more_places

_RISK_FREE = vocabulary.words(
    "rf riskfree riskfreerate riskfreereturn rfrate rfr tbill tbills tbillrate treasurybill treasurybills "
    "treasurybillrate rfree"
)
ANNUAL = re.compile(r"annual|\bp\.? ?a\b|yield|per (?:year|annum)", re.I)
_QUALIFIER = re.compile(
    r"annuali[sz]ed|monthly|\bU\.?S\b\.?|(?:\d+|\bone|\bthree)[ -]?(?:m|mo|months?|w|wk|weeks?|d|days?)\b",
    re.I,
)
# Series that are published in percent a year, by FRED, Yahoo, Bloomberg and the central banks.
_SHORT_CODES = (
    r"w?tb[36]ms|w?tb4wk|dtb(?:[36]|4wk)|[dw]gs[136]mo|gs[136]m|fedfunds|dff|effr|irx|(?:ir3tib|irstci)01\w{3}\d+n"
    r"|usgg[136]m|gb[136] govt|us000[136]m|eur00[136]m|fdtr|fedl01|ecbdfr|iu[dm]a?(?:bedr|soia)"
)
_LONG_CODES = (
    r"[dw]?gs\d\d?(?:yr)?|tnx|tyx|fvx|usgg\d\d?yr|d(?:aaa|baa)|irltlt01\w{3}\d+n|mortgage\d\dus|[dm]prime"
)
_SHORT_RATE = re.compile(
    r"\b(?:sofr|sonia|eonia|estr|€str|saron|corra|tonar?|bbsw|selic|cdi|[a-z]{1,3}ibor|jibar|fed(?:eral)? funds)"
    r"(?![a-z])|\b(?:policy|repo|cash|bank|base|call|overnight|deposit|interbank|discount|money market|interest)"
    r" rate\b|\b(?:t[- ]?bills?|treasury bills?|bills?)\b.*\b(?:rate|yield)|\b(?:rate|yield)\b.*\bbills?\b"
    r"|\b[136][- ]?m(?:o|onth)?\b.*\byield|\byield\b.*\b[136][- ]?m(?:o|onth)?\b",
    re.I,
)
_ANY_YIELD = re.compile(r"(?<!high.)(?<!high)\byields?\b|\bytm\b|interest rate", re.I)
# No fund is called so, though one may be called Dividend Yield.
_SURELY_A_YIELD = re.compile(
    r"(?:\d ?-?(?:y|yrs?|years?)|bond|treasury|gilt|govt) yield|constant maturity|percent\W+per (?:year|annum)"
    r"|^yield$|^\w* ?\d\d?yr?$|leitzins|zinssatz|^taux d|^tasa de inter|^taxa de juro|^styr\w*r[eä]nt[ae]|利率$|金利$",
    re.I,
)
_TERM = re.compile(r"\d+ ?-?(?:[wmy]|wk|mo|yr|weeks?|months?|years?)", re.I)
_LONG_TERM = re.compile(r"\blong\b|\d[- ]?(?:y|yrs?|years?)\b|mortgage", re.I)
# Among funds, one may be called Libor Alpha.
_ENDS_AS_A_RATE = re.compile(r"(?:rate|yield|[a-z]b[oa]r|sofr|sonia|funds|\d[- ]?m\w*|\))$", re.I)
# Funds, indices and factors that are named after a rate.
_NOT_A_RATE = re.compile(
    r"\b(?:fund|etf|trust|plus|enhanced|acc|class|tr|tri|total|returns?|change|chg|diff|spread|futures?)\b|\+",
    re.I,
)
# The highest yearly rate in percent that is taken for one. An index starts at 100.
HIGHEST_YIELD = 60.0
# In a month, in decimals: half as much again as US bills have paid since 1990.
MOST_INTEREST = 0.012
# Below this, a series that drifts may be a yield in percent as well as a price.
SURELY_A_PRICE = 25.0
_FUND_PRICES = [*vocabulary.TOTAL_RETURN_PRICES, "nav", "navpershare", "navperunit", "netassetvalue"]


def find_risk_free(names: Sequence[str]) -> int | None:
    """The position of the first name that says outright that it is the risk-free rate."""
    plain = [ANNUAL.sub("", _QUALIFIER.sub("", name.replace("_", " "))) for name in names]
    return next(iter(vocabulary.ranked(plain, _RISK_FREE)), None)


def descriptions(table: Table, at: int, context: Context) -> list[str]:
    """What the file calls a series. The titles speak of a lone one."""
    name, lone = table.names[at], len(table.names) == 1
    texts = [name] * (not lone or name != context.label) + [labels[at] for labels in table.facts.values()]
    texts = [text.replace("_", " ") for text in texts + (table.headings + table.titles) * lone]
    if lone and _needs_its_files_name(table, texts, context):
        texts.append(context.label.replace("_", " "))
    return texts


def _needs_its_files_name(table: Table, texts: list[str], context: Context) -> bool:
    """Only where no heading tells, and the values could be a yield as well as a price."""
    values = table.values[:, 0]
    headed = find_risk_free(texts[:1]) is not None or _is_any_rate(texts)
    stated = context.reading.units and not context.among_others
    if headed or stated or not moves_like_a_rate(values, named=True):
        return False
    # Yahoo heads a yield Adj Close, as it does everything.
    unheaded = replace(table, headings=[])
    return np.nanmedian(np.abs(values)) > MOST_INTEREST and not is_surely_a_price(unheaded, 0)


def _has_code(texts: Sequence[str], codes: str) -> bool:
    return bool(re.search(rf"\b(?:{codes})\b", "\n".join(texts).lower()))


def is_published_in_percent(texts: Sequence[str]) -> bool:
    return _has_code(texts, _SHORT_CODES) or _has_code(texts, _LONG_CODES)


def is_short_rate(texts: Sequence[str]) -> bool:
    return _has_code(texts, _SHORT_CODES) or any(
        _SHORT_RATE.search(text) and not (_NOT_A_RATE.search(text) or _LONG_TERM.search(text))
        for text in texts
    )


def named_yields(table: Table, context: Context) -> list[int]:
    """The series that are named like a yearly rate, and move like one."""
    among_funds = context.role == "returns"
    if vocabulary.ranked(table.headings, ["nav", *vocabulary.RETURNS]):
        return []
    candidates: Sequence[int] = range(len(table.names))
    if among_funds and len(table.names) > 1:
        # A fund's returns often go from gain to loss, which spares a large panel the search of its names.
        turns = np.count_nonzero((table.values[1:] < 0) & (table.values[:-1] > 0), axis=0)
        calm = np.flatnonzero(20 * turns <= np.count_nonzero(~np.isnan(table.values), axis=0)).tolist()
        candidates = [at for at in calm if _is_a_rate_among_funds(table.names[at])]
    # A curve heads its columns with nothing but their terms.
    curve = len(table.names) > 1 and all(map(_TERM.fullmatch, table.names))
    found = []
    for at in range(len(table.names)) if curve else candidates:
        name, values, texts = table.names[at], table.values[:, at], descriptions(table, at, context)
        vague = not among_funds and _says(_ANY_YIELD, texts)
        named = curve or vague or _is_any_rate(texts)
        if (
            named
            and not _NOT_A_RATE.search(name.replace("_", " "))
            and moves_like_a_rate(values, named=True)
            and not accrues(values)
        ):
            found.append(at)
    return found


def _says(pattern: re.Pattern[str], texts: Sequence[str]) -> bool:
    return any(pattern.search(text) and not _NOT_A_RATE.search(text) for text in texts)


def _is_any_rate(texts: Sequence[str]) -> bool:
    return is_published_in_percent(texts) or is_short_rate(texts) or _says(_SURELY_A_YIELD, texts)


def _is_a_rate_among_funds(name: str) -> bool:
    if is_short_rate([name]) and not is_published_in_percent([name]):
        return bool(_ENDS_AS_A_RATE.search(name))
    return _is_any_rate([name])


def is_surely_a_price(table: Table, at: int) -> bool:
    """For a series that drifts."""
    if vocabulary.ranked(table.headings, _FUND_PRICES):
        return True
    values = table.reported(at)
    if rests(values):
        return False
    level, fine = np.median(values), has_more_places(values, 3).any()
    # A yield may show any one of these signs.
    signs = [level >= 10, fine, values[0] in (1, 10), "close" in map(vocabulary.key, table.headings)]
    return bool(level >= SURELY_A_PRICE or sum(signs) > 1 or accrues(values))


def rests(values: np.ndarray) -> bool:
    """A policy rate may be as high as a price, but stays put for months."""
    return bool(len(values) > 1 and np.mean(np.diff(values) == 0) > 0.3)


def accrues(values: np.ndarray) -> bool:
    """Whether the values creep up at every step, as an index of cash does."""
    steps = np.diff(values := values[~np.isnan(values)])
    return bool(
        len(steps) >= 12
        and values[0] >= 1
        and (steps >= 0).all()
        and (steps > 0).mean() > 0.9
        and (steps < 0.015 * values[1:]).all()
    )


def moves_like_a_rate(values: np.ndarray, *, named: bool = False) -> bool:
    """Whether each value is near the one before, or there is never a loss, at a size that a rate can have."""
    values = values[~np.isnan(values)]
    if len(values) < (1 if named else 12) or np.median(np.abs(values)) > HIGHEST_YIELD:
        return False
    if (values >= 0).all() and (named or len(values) >= 24):
        return bool(named or values.any())
    return len(values) > 2 and (drifts(values) or bool(values.mean() > 2.5 * values.std()))


@np.errstate(all="ignore")
def drifts(values: np.ndarray) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) ** 2) < 0.4 * values.var())
