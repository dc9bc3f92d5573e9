"""One reason to doubt an answer."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """Something in the data that can change the answer, and what to do about it.

    A ``serious`` one can by itself make funds with no skill look skilled, or the reverse.
    """

    kind: str
    serious: bool
    text: str
    remedy: str

    def __str__(self) -> str:
        return f"{'SERIOUS DOUBT' if self.serious else 'Doubt'}: {self.text} {self.remedy}"
