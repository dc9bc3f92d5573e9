"""How a message names an option: as a flag in a terminal, as a keyword in Python, in words on a page.

``mention`` and its kin leave a mark in the sentence, and ``spelled`` words the marks for whoever reads it.
Nothing else in the sentence is touched, so a user's text is never taken for an option.
"""

import json
import os
import re
import shlex
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import NamedTuple

# Unicode keeps these code points for a program's own use, so no text has them.
_OPEN, _PART, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_MARK = re.compile(f"{_OPEN}((?:[^{_OPEN}-{_CLOSE}]*{_PART}){{3}}[^{_OPEN}-{_CLOSE}]*){_CLOSE}")

# Options of a study that in Python belong to a reader, or are a table.
READER_OPTIONS = {
    "factor_units": "read_factors(units=...)",
    "factor_columns": "read_factors(columns=...)",
    "aum_units": "read_aum(units=...)",
    "rf_column": "read_factors(rf_column=...)",
    "zeros": "read_returns(zeros=...)",
}
TABLES = {name: f"{name}=read_{name}(...)" for name in ("factors", "funds", "aum", "fx")}
# The reading options of other files that have a flag of their own.
OWN_FLAGS = {
    ("factors", "units"): "factor_units",
    ("factors", "columns"): "factor_columns",
    ("factors", "rf_units"): "rf_units",
    ("factors", "rf_column"): "rf_column",
    ("aum", "units"): "aum_units",
}
_FUNCTIONS = ("run", "select", "rank", "calibrate", "simulate", "sweep")


class Mention(NamedTuple):
    """An option or a command that a message names. ``role`` is the file that a reading option is for.

    ``kind`` is option, switch (one to turn on), named (the subject of the sentence), aside, command,
    repeated (``value`` is a JSON list), reread (of a table in hand) or offer (a value for a menu, never shown).
    """

    kind: str
    name: str
    value: str = ""
    role: str = ""


Wording = Callable[[Mention], str]


def _mark(*parts: str) -> str:
    return _OPEN + _PART.join(Mention(*parts)) + _CLOSE


def mention(name: str, value: object = "", *, role: str = "") -> str:
    """``--min-aum 10m`` or ``min_aum="10m"``. A value in capitals is a placeholder, and True sets a switch."""
    if isinstance(value, list):
        return _mark("repeated", name, json.dumps(value))
    return _mark("switch", name) if value is True else _mark("option", name, str(value), role)


def reread(role: str, name: str, value: str) -> str:
    """``--units percent`` or ``read_returns(returns, units="percent")``."""
    return _mark("reread", name, value, role)


def offer(name: str, values: Iterable[str], *, role: str = "") -> str:
    """Values that the option could take. They add no words, and are among the message's ``mentions``."""
    return "".join(_mark("offer", name, value, role) for value in values)


def named(name: str) -> str:
    """``start (--start)`` or ``start``."""
    return _mark("named", name)


def aside(name: str) -> str:
    """`` (--as-of)`` or `` (as_of)``, with the space, after words that describe the option. A page omits it."""
    return _mark("aside", name)


def command(name: str) -> str:
    return _mark("command", name)


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flags(said: Mention) -> str:
    kind, name, value, role = said
    if kind == "command":
        return f"`fundsieve {name}`"
    if kind in ("named", "aside"):
        return f"{name * (kind == 'named')} ({flag_name(name)})"
    if kind == "repeated":
        return " ".join(f"{flag_name(name)} {_for_shell(each)}" for each in json.loads(value))
    if role in ("", "returns") or (role, name) in OWN_FLAGS:
        return f"{flag_name(OWN_FLAGS.get((role, name), name))} {_for_shell(value)}".rstrip()
    return f"--file-option {_for_shell(role + ':' + name.replace('_', '-') + '=' + value)}"


def _for_shell(value: str) -> str:
    """Quoted if need be, for this system's shell: cmd.exe knows only double quotes."""
    if not re.search(r"[^\w@%+=:,./|-]", value):
        return value
    return '"' + value.replace('"', '""') + '"' if os.name == "nt" else shlex.quote(value)


def as_keywords(said: Mention) -> str:
    kind, name, value, role = said
    if kind == "command":
        return f"`fundsieve.{name}`" if name in _FUNCTIONS else f"`Study.{name}`"
    if kind == "switch":
        return f"{name}=True"
    if kind == "repeated":
        return f"{name}={json.loads(value)!r}"
    if kind == "reread":
        return f'read_{role}({role}, {name}="{value}")'
    if kind == "aside":  # the place to write to is the first argument, which needs no pointing out
        return "" if name == "out" else f" ({READER_OPTIONS.get(name, name)})"
    is_text = bool(value) and not re.fullmatch(r"[A-Z]+|-?\d+(\.\d+)?", value)
    if not role and name in READER_OPTIONS:
        return READER_OPTIONS[name].replace("...", f'"{value}"' if is_text else "...")
    if not role and kind == "option" and name in TABLES:
        return TABLES[name]
    return f'{name}="{value}"' if is_text else f"{name}={value}" if value else name


def as_words(said: Mention) -> str:
    kind, name, value, _ = said
    words = name.replace("_", " ")
    if kind == "aside":
        return ""
    if kind in ("command", "named"):
        return f"fundsieve's {words}" if kind == "command" else words
    value = ", ".join(json.loads(value)) if kind == "repeated" else value
    return f"the setting “{words}”" + (f" ({value})" if value and not value.isupper() else "")


WORDING: ContextVar[Wording] = ContextVar("wording", default=as_keywords)


class Message(str):
    """A sentence as one reader sees it, which can still be worded for another. Joining it to text ends that."""

    marked: str

    @property
    def mentions(self) -> list[Mention]:
        return [Mention(*found.split(_PART)) for found in _MARK.findall(self.marked)]


def with_marks(text: str) -> str:
    """The text with its marks, to build a longer message from."""
    return text.marked if isinstance(text, Message) else text


def spelled(text: str, wording: Wording | None = None) -> Message:
    """The text as this caller reads it, or in the given wording."""
    spell, source = wording or WORDING.get(), with_marks(text)

    def words(found: re.Match[str]) -> str:
        said = Mention(*found[1].split(_PART))
        return "" if said.kind == "offer" else spell(said)

    message = Message(_MARK.sub(words, source))
    message.marked = source
    return message
