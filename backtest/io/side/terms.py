"""The columns of a table of funds that screens and dealing use: their headings, and what their cells mean."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.io import currencies, vocabulary
from backtest.io.cells.dates import resolve
from backtest.io.cells.numerals import is_missing
from backtest.io.context import Context, quoted

HEADINGS = {
    "listing_date": "listingdate listed listing datelisted dateadded adddate addeddate dateaddedtotass "
    "dateaddedtodb dateaddedtodatabase",
    "net_of_fee": "netoffee netoffees netofallfees net grossnett grossnet netgross returnsnetoffees",
    "monthly_reporting": "monthlyreporting monthly reportsmonthly reportingfrequency trackingfrequency "
    "reportinginterval reporting",
    "lock_up": "lockup lockupperiod hardlock hardlockup hardlockupperiod initiallockup lock lockin lockinperiod",
    "notice": "notice noticeperiod redemptionnotice redemptionnoticeperiod advancenotice redemptionnotification "
    "redemptionnotificationperiod withdrawalnotice noticerequired",
    "dealing": "dealing dealingfrequency redemptionfrequency redemptions redemption liquidity redemptionterms "
    "redemptionfreq withdrawalfrequency withdrawals liquidityterms dealingterms",
    "subscription": "subscription subscriptionfrequency subscriptions subscriptionterms subscriptionfreq",
}
DEALING_TERMS = ("lock_up", "notice", "dealing", "subscription")
_FREQUENCIES = ("dealing", "subscription")
_ABOUT_DEALING = re.compile(r"(?<![a-z])lock|notice|redemp|redeem|withdraw|subscri|dealing|liquidity", re.I)
_ABOUT_ELSE = re.compile(
    r"fee|charge|penalt|load|min|amount|pric|%|gate|risk|score|rating|distrib|divid|report|valu|nav|rebal|^freq",
    re.I,
)
_ALSO_AMOUNTS = re.compile(r"(?:subscription|redemption|withdrawal)s?(?:\W*\(.*\)| [A-Z]{3})?$", re.I)
_AMOUNT = re.compile(rf"{currencies.SIGN}|%|\d[,.' ]?\d{{3}}|\d ?(?i:k|mm|mn|mio|bn|million)\b")
_YES, _NO = {"yes", "y", "true", "t", "1", "1.0"}, {"no", "n", "false", "f", "0", "0.0"}
_EVERY = {
    "daily": 1, "weekly": 1, "biweekly": 1, "fortnightly": 1, "semimonthly": 1, "monthly": 1, "quarterly": 3,
    "semiannual": 6, "semiannually": 6, "halfyearly": 6, "annual": 12, "annually": 12, "yearly": 12,
}  # fmt: skip
_UNIT = re.compile(r"(?<![a-z])(day|week|month|quarter|year)s?(?![a-z])", re.IGNORECASE)
_DAYS_IN_MONTH = 365.25 / 12
# Bare numbers are months. Larger ones than these are more likely days.
_MOST_BARE_MONTHS = {"lock_up": 60, "notice": 12, "dealing": 36, "subscription": 36}


def find_terms(headings: Sequence[str]) -> dict[str, int]:
    plain = [_UNIT.sub("", heading) for heading in headings]
    return {
        name: at[0] for name, words in HEADINGS.items() if (at := vocabulary.ranked(plain, words.split()))
    }


def sounds_like_a_term(heading: str, texts: Iterable[str]) -> bool:
    words = {re.sub(r"\W", "", text).lower() for text in set(texts)} - {""}
    frequencies = len(words) > 1 and words <= _EVERY.keys()
    about = _ABOUT_DEALING.search(heading) and not holds_amounts(heading, texts)
    return bool(frequencies or about) and not _ABOUT_ELSE.search(heading)


def holds_amounts(heading: str, texts: Iterable[str]) -> bool:
    """Subscription and Redemptions also head the least that may be put in, a charge, or a flow of money."""
    if not _ALSO_AMOUNTS.search(heading) or _UNIT.search(heading):
        return False
    filled = [text for text in set(texts) if not is_missing(text)]
    # No fund takes money in less often than every few years, while notice may be given in days.
    most = _MOST_BARE_MONTHS["subscription"] if "subscri" in heading.lower() else 366
    figures = all(re.search(r"\d", text) or text.lower() == "none" for text in filled)
    return figures and any(_AMOUNT.search(text) or (text.isdecimal() and int(text) > most) for text in filled)


def parse_term(
    name: str, heading: str, texts: list[str], place: Callable[[int], str], context: Context
) -> Any:
    given = [
        at
        for at, text in enumerate(texts)
        if (text.lower() == "none" and name in _MOST_BARE_MONTHS)
        or not (is_missing(text) or text.lower() in ("not defined", "-99", "-99.99", "-999"))
    ]
    if name == "listing_date":
        days = np.full(len(texts), np.datetime64("NaT", "D"))
        days[given] = resolve(
            [texts[at] for at in given], lambda at: place(given[at]), context, series=False
        ).days
        return days.astype("datetime64[s]")
    parse = partial(_months if name in _MOST_BARE_MONTHS else _flag, name, heading)
    values: list[Any] = [None] * len(texts)
    for at in given:
        try:
            values[at] = parse(texts[at].lower())
        except ValueError as remedy:
            raise context.refusal(f"{quoted(texts[at])} ({place(at)}) is unclear. {remedy}") from None
    return np.array(values, dtype=float) if name in _MOST_BARE_MONTHS else pd.array(values, dtype="boolean")


def _flag(name: str, heading: str, text: str) -> bool:
    if name == "net_of_fee":
        # Under TASS's heading GrossNett, N means net, not no.
        if "gross" in heading.lower() and text in ("n", "g"):
            return text == "n"
        if text.startswith(("net", "gross")):
            return text.startswith("net")
    elif (word := re.sub(r"\W", "", text)) in _EVERY or word in ("m", "q"):
        return word == "m" or _EVERY.get(word) == 1
    elif "frequency" in heading.lower() or "interval" in heading.lower():
        raise ValueError("Write monthly, quarterly or the like.")
    if text in _YES | _NO and "gross" not in heading.lower():
        return text in _YES
    raise ValueError("Write yes or no." if "gross" not in heading.lower() else "Write net or gross.")


def _months(name: str, heading: str, text: str) -> float:
    if name == "subscription" and text in ("open", "closed", "yes", "no"):  # Whether, and not how often.
        return math.nan
    if text in ("none", "no"):
        return 1.0 if name in _FREQUENCIES else 0.0
    if name in _FREQUENCIES and (word := re.sub(r"\W", "", text)) in _EVERY:
        return _EVERY[word]
    found = re.fullmatch(
        r"(\d{1,4}(?:[.,]\d{1,2}|\.\d+)?(?:e[-+]0\d)?) ?"
        r"(?:(d)(?:ays?)?|(w)(?:eeks?)?|(m)(?:onths?|os?)?|(q)(?:uarters?)?|(y)(?:ears?|rs?)?)?",
        text,
    )
    if found is None:
        raise ValueError("Write a number of months, or a period such as 45 days, 1 year or quarterly.")
    count, in_heading = float(found[1].replace(",", ".")), _UNIT.search(heading)
    unit = next(filter(None, found.groups()[1:]), in_heading[1][0].lower() if in_heading else None)
    if unit is None and vocabulary.key(heading) == "redemptionnoticeperiod":  # TASS counts it in days.
        unit = "d"
    if unit is None and count > _MOST_BARE_MONTHS[name]:
        raise ValueError(f"Is it days or months? Head the column {name}_days or {name}_months.")
    if unit in ("d", "w"):
        count = _days_as_months(count * (7 if unit == "w" else 1))
        return max(count, 1.0) if name in _FREQUENCIES else count
    return count * {"q": 3, "y": 12}.get(unit or "m", 1)


def _days_as_months(days: float) -> float:
    """30, 90 and 365 days are whole months; 45 days is a month and a half, near enough."""
    whole = round(days / _DAYS_IN_MONTH)
    return whole if 30 * whole <= days <= math.ceil(30.5 * whole) else days / _DAYS_IN_MONTH
