"""Errors, notices, and how they name options."""

from strategies.errors import InputError, MethodError, notices, notify, suggestion
from strategies.wording import (
    as_words,
    aside,
    command,
    mention,
    named,
    offer,
    reread,
    spelled,
    with_marks,
)

__all__ = [
    "InputError",
    "MethodError",
    "as_words",
    "aside",
    "command",
    "mention",
    "named",
    "notices",
    "notify",
    "offer",
    "reread",
    "spelled",
    "suggestion",
    "with_marks",
]
