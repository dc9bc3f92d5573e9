"""The usual spellings of a date. One cell gives its parts; only a whole column settles their order."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.io import vocabulary
from backtest.io.cells.time_zones import local_dates
from backtest.io.context import Context, quoted

# English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages, without accents.
_MONTH_WORDS = (
    "jan january januar janner janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar fev fevr fevrier febrero febbraio fevereiro februari",
    "mar march marz maerz mrz mars marzo marco mrt maart marts",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei maj",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august aou aout ago agosto augustus augusti",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december des desember dez dezember decembre dic diciembre dicembre dezembro",
)
_MONTHS = {word: number for number, words in enumerate(_MONTH_WORDS, 1) for word in words.split()}
_RUSSIAN_MONTHS = ("янв", "фев", "мар", "апр", "ма[йя]", "июн", "июл", "авг", "сен", "окт", "ноя", "дек")
_TIME = re.compile(
    r"[t ,:]+(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4})? ?([-+]\d\d(?::?\d\d)?)?$"
)
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of)\b")
_SHAPE = re.compile(r"[a-z\d][a-z\d ./,'_-]*")
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_DAY = 24 * 60
_EXCEL_EPOCH, _UNIX_EPOCH = datetime.date(1899, 12, 30), datetime.date(1970, 1, 1)
SAS_DAY_ZERO = datetime.date(1960, 1, 1)
_ZONES = vocabulary.words(
    "UTC Africa/Johannesburg Europe/Moscow Asia/Dubai Asia/Kolkata Asia/Singapore Asia/Tokyo"
)
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Sureness(IntEnum):
    """How surely a text is a date. 42400 may be a price, and 201601 a fund's id."""

    SERIAL = 1
    DIGITS = 2
    SPELLED = 3


class Spelling(NamedTuple):
    # The date under each order that gives a valid one; the key "" where the order is not in question.
    readings: dict[str, datetime.date]
    sureness: Sureness
    has_day: bool = True
    # The time of day, unless it is written with the offset of a zone other than UTC.
    minutes: int | None = None
    in_utc: bool = False
    # The day from which a bare number was counted, in days or in seconds.
    counted_from: datetime.date | None = None

    @property
    def any_date(self) -> datetime.date:
        return next(iter(self.readings.values()))


def month_number(text: str) -> int | None:
    return _MONTHS.get(_folded(text).rstrip("."))


def year_number(text: str) -> int | None:
    found = re.fullmatch(r"(\d{4})(?:\.0|\*+)?", text)
    return int(found[1]) if found and _FIRST_YEAR <= int(found[1]) <= _LAST_YEAR else None


def _folded(text: str) -> str:
    if not text.isascii():
        if re.search("[а-яА-Я]", text):
            text = _from_russian(text.lower())
        text = re.sub("[年月日년월일–‑]", "-", text)
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.lower().strip(" '-") if text[:1] != "-" else text


def _from_russian(text: str) -> str:
    for stem, words in zip(_RUSSIAN_MONTHS, _MONTH_WORDS, strict=True):
        text = re.sub(rf"\b{stem}(?:ар|р|рал|ел|уст|т|тябр|ябр|б|бр|абр)?[ьяа]?\b", words[:3], text)
    return re.sub(r" ?г\.?$", "", text)


def _date(year: str, month: str | int, day: str = "1") -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + 1 else 1900
    try:
        return datetime.date(number, int(month), int(day)) if _FIRST_YEAR <= number <= _LAST_YEAR else None
    except ValueError:
        return None


def _spelling(
    sureness: Sureness, has_day: bool, readings: dict[str, datetime.date | None]
) -> Spelling | None:
    valid = {order: date for order, date in readings.items() if date}
    return Spelling(valid, sureness, has_day) if valid else None


@lru_cache(maxsize=65_536)
def spell(text: str) -> Spelling | None:
    """What a cell could mean as a date, or None."""
    if not 4 <= len(text) <= 48 or text.startswith(("0.", "-")):
        return None
    text, minutes, in_utc = _folded(text.rstrip("*†")), None, False
    if time := _TIME.search(text):
        text = text[: time.start()]
        hour, minute, half_day, zone, offset = time.groups("")
        in_utc = not offset.strip("+-:0") and (bool(offset) or zone in ("z", "utc", "gmt"))
        if in_utc or not (zone or offset):
            hours = int(hour) % 12 + 12 * (half_day == "pm") if half_day else int(hour)
            minutes = min(60 * hours + int(minute), _DAY - 1)
    if number := re.fullmatch(r"(\d+)(?:\.(\d+))?", text, re.ASCII):
        found = _from_number(number[1], number[2] or "")
    else:
        found = _from_parts(_FILLER.sub(" ", text).strip(" ,"))
    return found._replace(minutes=minutes, in_utc=in_utc) if found and time else found


def _from_number(whole: str, fraction: str) -> Spelling | None:
    if len(whole) == 4 and len(fraction) in (1, 2):
        return _spelling(Sureness.DIGITS, False, {"": _date(whole, fraction)})
    if len(whole) == 2 and len(fraction) == 4:
        return _spelling(Sureness.SERIAL, False, {"": _date(fraction, whole)})
    if len(whole) == 5 and 10_000 <= int(whole) < 73_000:
        minutes = min(round(float(f"0.{fraction}") * _DAY), _DAY - 1)
        day = _EXCEL_EPOCH + datetime.timedelta(int(whole))
        return Spelling({"": day}, Sureness.SERIAL, minutes=minutes, counted_from=_EXCEL_EPOCH)
    if fraction.strip("0"):
        return None
    if len(whole) == 6:
        return _spelling(Sureness.DIGITS, False, {"": _date(whole[:4], whole[4:])})
    if len(whole) == 8:
        if date := _date(whole[:4], whole[4:6], whole[6:]):
            return Spelling({"": date}, Sureness.DIGITS)
        first, second, year = whole[:2], whole[2:4], whole[4:]
        orders = {"dmy": _date(year, second, first), "mdy": _date(year, first, second)}
        return _spelling(Sureness.SERIAL, True, orders)
    if len(whole) in (9, 10, 12, 13):
        days, seconds = divmod(int(whole) // (1000 if len(whole) > 10 else 1), 86_400)
        day = _UNIX_EPOCH + datetime.timedelta(days)
        return Spelling(
            {"": day}, Sureness.SERIAL, minutes=seconds // 60, in_utc=True, counted_from=_UNIX_EPOCH
        )
    return None


def _from_parts(text: str) -> Spelling | None:
    if not _SHAPE.fullmatch(text) or not text.isascii() or re.fullmatch(r"\d+,\d+", text):
        return None
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"^(\d{4})[ -]?m(?=\d)", r"\1-", text))
    words, numbers = [p for p in parts if p.isalpha()], [p for p in parts if p.isdigit()]
    readings: dict[str, datetime.date | None]
    if words:
        if len(words) > 1 or words[0] not in _MONTHS or len(numbers) not in (1, 2):
            return None
        month, first, last = _MONTHS[words[0]], numbers[0], numbers[-1]
        if len(numbers) == 1:
            readings = {"": _date(first, month)}
        elif len(first) == len(last) == 2 and parts[1] == words[0]:
            readings = {"dmy": _date(last, month, first), "ymd": _date(first, month, last)}
        else:
            readings = {"": _date(first, month, last) if len(first) == 4 else _date(last, month, first)}
        return _spelling(Sureness.SPELLED, len(numbers) == 2, readings)
    if len(numbers) == 2:
        first, last = numbers
        if 4 in (len(first), len(last)):
            readings = {"": _date(first, last) or _date(last, first)}
        else:
            readings = {"mdy": _date(last, first), "ymd": _date(first, last)}
        return _spelling(Sureness.SPELLED, False, readings)
    if len(numbers) != 3 or "," in text:
        return None
    a, b, c = numbers
    if len(a) == 4:
        return _spelling(Sureness.SPELLED, True, {"": _date(a, b, c)})
    return _spelling(
        Sureness.SPELLED, True, {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    )


class Dates(NamedTuple):
    days: np.ndarray
    has_day: bool


def resolve(
    texts: Sequence[str], place: Callable[[int], str], context: Context, *, series: bool = True
) -> Dates:
    """Texts that ``spell`` accepts, as days. A ``series`` should fill its months, which tells the order."""
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts):
        # Stored as a number, October's 2016.10 loses its zero.
        texts = [text + "0" if re.fullmatch(r"\d{4}\.1", text) else text for text in texts]
    spellings = [spell(text) for text in texts]
    if None in spellings:
        at = spellings.index(None)
        raise context.refusal(f"{quoted(texts[at])} ({place(at)}) is not a date. Write it like 2016-01-31.")
    known = [spelling for spelling in spellings if spelling]
    order = _order(texts, known, place, context, series)
    days = _days(known, order)
    if context.day_zero:
        # SAS and Stata count seconds from their own first day too, and in no zone.
        epochs = [_EXCEL_EPOCH, _UNIX_EPOCH][: 1 + (context.day_zero == SAS_DAY_ZERO)]
        for epoch in epochs:
            days[[each.counted_from == epoch for each in known]] += np.timedelta64(
                (context.day_zero - epoch).days, "D"
            )
        known = [each._replace(in_utc=False) if each.counted_from in epochs else each for each in known]
    days = _local_days(days, known, context) if series else days
    if known and all(spelling.sureness == Sureness.SERIAL for spelling in known):
        context.note(f"dates are written as numbers: {texts[0]} is {days[0]}.")
    return Dates(days, all(spelling.has_day for spelling in known))


def _days(spellings: Sequence[Spelling], order: str) -> np.ndarray:
    ordinals = [(each.readings.get("") or each.readings[order]).toordinal() for each in spellings]
    return (np.array(ordinals, dtype=np.int64) - _UNIX_EPOCH.toordinal()).astype("datetime64[D]")


def _order(
    texts: Sequence[str],
    spellings: list[Spelling],
    place: Callable[[int], str],
    context: Context,
    series: bool,
) -> str:
    open_ones = [at for at, spelling in enumerate(spellings) if "" not in spelling.readings]
    if not open_ones:
        return ""
    given = context.reading.date_order
    orders = [given] if given else list(_ORDER_WORDS)
    for at in open_ones:
        left = [order for order in orders if order in spellings[at].readings]
        if not left:
            raise context.refusal(
                f"{quoted(texts[at])} ({place(at)}) is not a date written {_ORDER_WORDS[orders[0]]}, as "
                + (f"{context.flag('date_order', given)} says." if given else "those before it are.")
                + " Write all dates one way."
            )
        orders = left
    if len(orders) > 1 and series:
        filled = {order: _share_of_months_filled(_days(spellings, order)) for order in orders}
        orders = [order for order in orders if 2 * filled[order] > max(filled.values())]
    if len(orders) > 1 and "ymd" in orders and (not series or re.search("[A-Za-z]{3}", texts[open_ones[0]])):
        orders.remove("ymd")
    if "dmy" in orders and all(texts[at].count(".") == 2 for at in open_ones):
        orders = ["dmy"]
    differing = [at for at in open_ones if len({spellings[at].readings[order] for order in orders}) > 1]
    if differing:
        at = differing[0]
        meanings = " or ".join(str(spellings[at].readings[order]) for order in orders)
        raise context.refusal(
            f"{quoted(texts[at])} ({place(at)}) could be {meanings}. "
            f"Give {context.flag('date_order', *orders)}."
        )
    context.chose("date_order", orders[0], _ORDER_WORDS)
    if not given:
        context.note(f"dates are written {_ORDER_WORDS[orders[0]]}.")
    return orders[0]


def _share_of_months_filled(days: np.ndarray) -> float:
    months = np.unique(days.astype("datetime64[M]")).astype(int)
    return len(months) / (months[-1] - months[0] + 1)


def _local_days(days: np.ndarray, spellings: list[Spelling], context: Context) -> np.ndarray:
    minutes = [spelling.minutes or 0 for spelling in spellings]
    if not any(minutes):
        return days
    stamps = pd.DatetimeIndex((days + np.array(minutes, dtype="timedelta64[m]")).astype("datetime64[s]"))
    if zone := context.reading.time_zone:
        return stamps.tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[D]")
    in_utc = all(spelling.in_utc for spelling in spellings)
    local = local_dates(stamps.tz_localize("UTC" if in_utc else None), context.flag("time_zone", "ZONE"))
    if local.assumed:
        context.chose(
            "time_zone", None, _ZONES, assumed="the times may be closing times or local midnights in UTC"
        )
    if local.note:
        context.note(local.note)
    return local.days.to_numpy().astype("datetime64[D]")
