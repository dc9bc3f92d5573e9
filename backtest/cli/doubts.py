"""Doubts in the terminal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from backtest.cli.console import say

if TYPE_CHECKING:
    from backtest.data.doubts import Doubt


@contextmanager
def between_doubts(doubts: Sequence["Doubt"]) -> Iterator[None]:
    """What is printed inside stands below the serious doubts, and above the others."""
    for doubt in doubts:
        if doubt.serious:
            say(f"{doubt}\n")
    yield
    for doubt in doubts:
        if not doubt.serious:
            say(str(doubt))
    # A long table pushes the head of the output off the screen.
    if any(doubt.serious for doubt in doubts):
        say("\nDo not act on this until the serious doubt at the top is settled.")
