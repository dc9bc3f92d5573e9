"""Messages are written with flags. A Python caller reads them with keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

# Flags that are not simply a keyword of the same name.
READER_OPTIONS = {
    "factor_units": "read_factors(units=...)",
    "factor_columns": "read_factors(columns=...)",
    "aum_units": "read_aum(units=...)",
    "rf_column": "read_factors(rf_column=...)",
    "zeros": "read_returns(zeros=...)",
}
TABLES = {name: f"{name}=read_{name}(...)" for name in ("factors", "funds", "aum", "fx")}
SWITCHES = {
    "excess",
    "screen_returns",
    "whole_sample",
    "net_of_fee",
    "monthly_reporting",
    "hac",
    "screening",
    "peers",
}

_NAME = r"[a-z][a-z-]*"
_PIECE = re.compile(
    rf"""
      (?<!\w)(?:'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*")(?!\w)     # the user's own text
    | `fundsieve\ (?P<command>[a-z]+)`(?!\ \(in\ a\ terminal\))
    | (?:\b(?P<subject>\w+)(?P<setting>=\S+)?)?\ \(--(?P<aside>{_NAME})\)
    | (?<![^\s(`])--(?P<flag>{_NAME})(?![\w=-])
      (?!(?:[\w -]*\w)?(?:\.[a-zA-Z]{{2,7}}\b|[/\\]))              # part of a file's name
      (?:\ (?P<value>[A-Z]+\b|-?\d(?:[\w.-]*\w)?|(?:listing|infer|padding)\b|[\w.-]+(?=`)))?
    """,
    re.VERBOSE,
)
# Not a context variable: a command's worker threads speak to the same user.
_on_command_line = False


@contextmanager
def command_line() -> Iterator[None]:
    """Leave flags as they are while a command runs."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


def on_command_line() -> bool:
    return _on_command_line


def respelled(message: str) -> str:
    """The message as this caller should read it. Respelling it again changes nothing."""
    return message if _on_command_line else _PIECE.sub(_in_python, message)


def as_keyword(name: str, value: str) -> str:
    """``units="percent"``, ``table=2`` or, for a placeholder in capitals, ``sheet=NAME``."""
    if not value:
        return name
    return f"{name}={value}" if re.fullmatch(r"[A-Z]+|-?\d+(\.\d+)?", value) else f'{name}="{value}"'


def _in_python(piece: re.Match[str]) -> str:
    if command := piece["command"]:
        is_function = command in ("run", "select", "calibrate", "simulate", "sweep")
        return f"`fundsieve.{command}`" if is_function else f"{piece[0]} (in a terminal)"
    if not (flag := piece["flag"] or piece["aside"]):
        return piece[0]
    name = flag.replace("-", "_")
    if piece["flag"]:
        return _keyword(name, piece["value"] or "")
    said = (piece["subject"] or "") + (piece["setting"] or "")
    if piece["subject"] == name:
        return READER_OPTIONS.get(name, said)
    # In Python the place to write to is the first argument, which needs no pointing out.
    return said if name == "out" else f"{said} ({_keyword(name, '')})"


def _keyword(name: str, value: str) -> str:
    if name in SWITCHES:
        return f"{name}=True {value}".rstrip()
    if name in READER_OPTIONS and value.islower():
        return READER_OPTIONS[name].replace("...", f'"{value}"')
    return READER_OPTIONS.get(name) or TABLES.get(name) or as_keyword(name, value)
