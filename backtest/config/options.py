"""Options declared once and checked alike from Python, the command line and a study file.

A parser takes whatever any of the three gave (text included) and returns the clean value, or raises
ValueError with the words that complete "must be ...".
"""

import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from itertools import islice
from pathlib import Path
from typing import Any, Self

from backtest.config.limits import MAX_LIST
from backtest.errors import InputError, named, suggestion

Parser = Callable[[Any], Any]
_SUFFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9}
_LONGEST_SHOWN = 200


def option(
    default: Any, parse: Parser, help: str, *, metavar: str = "TEXT", repeat: bool = False, also: Any = None
) -> Any:
    """A dataclass field that is also a flag and a study-file key. ``repeat`` lets the flag come often.

    ``also`` is a type that the keyword takes beside the one that is stored, such as ``str`` for "10m".
    """
    metadata = {"parse": parse, "help": help, "metavar": metavar, "repeat": repeat, "also": also}
    return field(default=default, metadata=metadata)


def _shown(value: Any) -> str:
    return shown if len(shown := repr(value)) <= _LONGEST_SHOWN else f"{shown[:_LONGEST_SHOWN]}…"


def parsed(name: str, parse: Parser, value: Any) -> Any:
    try:
        return parse(value)
    except InputError:
        raise
    except ValueError as expected:
        raise InputError(f"{named(name)} must be {expected}; got {_shown(value)}.") from None


def require_known(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"Unknown option {name!r}. {suggestion(name, known)}")


@dataclass(frozen=True, kw_only=True)
class Options:
    """A frozen group of options. None stands for the default."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            name, parse = declared.name, declared.metadata["parse"]
            object.__setattr__(self, name, declared.default if value is None else parsed(name, parse, value))

    @classmethod
    def names(cls) -> list[str]:
        return [declared.name for declared in fields(cls)]

    @classmethod
    def build(cls, given: Mapping[str, Any]) -> Self:
        """From keywords; an unknown one is an error with a suggestion."""
        require_known(given, cls.names())
        return cls(**given)

    @classmethod
    def pick(cls, given: Mapping[str, Any]) -> Self:
        """From those keywords that belong to this group."""
        return cls(**{name: given[name] for name in cls.names() if name in given})


def switch(value: Any) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ValueError("true or false")
    return bool(value)


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError("text")
    return str(value)


def path(value: Any) -> Path:
    """Study files resolve the options with metavar FILE or DIR against their own folder."""
    if not isinstance(value, str | Path) or value == "":
        raise ValueError("a path")
    return Path(value).expanduser()


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def integer(least: int, most: float = math.inf) -> Parser:
    def parse(value: Any) -> int:
        found = _as_float(value)
        if found > most:
            raise ValueError(f"a whole number, at most {most:,}")
        if not found.is_integer() or found < least:
            raise ValueError(f"a whole number, at least {least}")
        return int(value) if isinstance(value, numbers.Integral) else int(found)

    return parse


def number(accepts: Callable[[float], bool], expected: str) -> Parser:
    def parse(value: Any) -> float:
        found = _as_float(value)
        if not math.isfinite(found) or not accepts(found):
            raise ValueError(expected)
        return found

    return parse


def amount(value: Any) -> float:
    expected = "a positive amount such as 10000000 or 10m"
    if isinstance(value, str):
        found = re.fullmatch(r"[$€£]?([\d._]+(?:e\+?\d+)?) ?(k|m[mn]?|bn?|)", value.strip().lower())
        if found is None:
            raise ValueError(expected)
        return _amount_in_ones(found[1], expected) * _SUFFIXES[found[2]]
    return _amount_in_ones(value, expected)


def _amount_in_ones(value: Any, expected: str) -> float:
    return number(lambda size: size > 0, expected)(value)


def choice(*allowed: str) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in allowed:
            raise ValueError(f"one of {', '.join(allowed)}")
        return value.lower()

    return parse


def month(value: Any) -> str:
    """Text, a date or a period, as ``YYYY-MM``."""
    found = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-\d\d(?:[ T].*)?)?|(\d\d))", str(value).strip())
    if found is None or not 1 <= int(found[2] or found[3]) <= 12:
        raise ValueError("a month such as 2010-01")
    return f"{found[1]}-{int(found[2] or found[3]):02d}"


def several(parse_one: Parser, *, split: bool = True, most: int = MAX_LIST) -> Parser:
    """A list, a single value, or (with ``split``) comma-separated text, as a non-empty tuple."""

    def parse(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            value = [part.strip() for part in value.split(",")] if split else [value]
        items = list(islice(value, most + 1)) if isinstance(value, Iterable) else [value]
        if not items:
            raise ValueError("a list with at least one entry")
        if len(items) > most:
            raise ValueError(f"a list of at most {most:,} entries")
        return tuple(map(parse_one, items))

    return parse


level = number(lambda value: 0 < value < 1, "between 0 and 1, such as 0.10 for 10%")
