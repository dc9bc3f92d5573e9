"""Errors and notices, shared by both packages."""

import difflib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from strategies.wording import WORDING, Mention, Message, Wording, spelled

LOGGER = logging.getLogger("fundsieve")
Listener = Callable[[str], object]
LISTENER: ContextVar[Listener] = ContextVar("listener", default=lambda notice: LOGGER.warning("%s", notice))


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause, the place and the remedy."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(spelled(each) if isinstance(each, str) else each for each in arguments))

    def __str__(self) -> str:
        return self.message

    @property
    def message(self) -> Message:
        """Worded when it is read, since it may be raised in one process and shown in another."""
        is_sentence = len(self.args) == 1 and isinstance(self.args[0], str)
        return spelled(self.args[0] if is_sentence else super().__str__())

    @property
    def mentions(self) -> list[Mention]:
        """The options that the message names, each with its `name`, a suggested `value` and a file's `role`."""
        wrapped = self.__cause__ or self.__context__
        inner = wrapped.mentions if isinstance(wrapped, InputError) else []
        return [*self.message.mentions, *inner]


def notify(message: str) -> None:
    """Tell the caller something: through ``notices``, or else the ``fundsieve`` logger (standard error)."""
    LISTENER.get()(spelled(message))


@contextmanager
def notices(listener: Listener | None = None, *, wording: Wording | None = None) -> Iterator[list[str]]:
    """Collect the notices of the calls in this block, in place of logging them. Other threads keep their own.

    Args:
        listener: Also called with each notice, as it comes.
        wording: A function from a `Mention` to the words for that option, in the block's notices and errors.

    Returns:
        A context manager, which gives the list that the notices are added to.

    Examples:
        >>> returns, _ = fundsieve.demo_data(n_funds=100)
        >>> with fundsieve.notices() as heard:
        ...     result = fundsieve.run(returns, methods="ind")
        >>> any("no risk-free rate" in notice for notice in heard)
        True
    """
    heard: list[str] = []

    def hear(notice: str) -> None:
        heard.append(notice)
        if listener is not None:
            listener(notice)

    listening, worded = LISTENER.set(hear), WORDING.set(wording or WORDING.get())
    try:
        yield heard
    finally:
        WORDING.reset(worded)
        LISTENER.reset(listening)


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
