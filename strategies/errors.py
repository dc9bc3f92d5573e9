"""Errors and notices, shared by both packages."""

import difflib
import logging
from collections.abc import Iterable

from strategies.wording import respelled

LOGGER = logging.getLogger("fundsieve")


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause, the place and the remedy."""

    def __str__(self) -> str:
        # Only when it is read, since it may be raised in one process and shown in another.
        return respelled(super().__str__())


def notify(message: str) -> None:
    """Tell the user something, on standard error unless they configure the ``fundsieve`` logger."""
    LOGGER.warning("%s", respelled(message))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or listing the first few when none is near."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {', '.join(choices[:12])}{', …' if len(choices) > 12 else ''}."


class MethodError(InputError):
    """A method failed on one window. The message names the method and the month."""

    @classmethod
    def of(cls, name: str, when: str, error: Exception) -> "MethodError":
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cls(f"The method {name!r} failed {when}: {cause}")


def in_window(error: Exception, number: int) -> Exception:
    """Note on the error which window of a batch it came from."""
    vars(error)["window_number"] = number
    return error


def window_at_fault(error: Exception) -> int:
    """The first window answers for a fault that they all share."""
    return vars(error).get("window_number", 0)
