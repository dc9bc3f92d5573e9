"""Errors and notices."""

from strategies.errors import InputError, notify, suggestion
from strategies.wording import respelled

__all__ = ["InputError", "MethodError", "notify", "respelled", "suggestion"]


class MethodError(InputError):
    """A method failed on one window. The message names the method and the month."""

    @classmethod
    def of(cls, name: str, when: str, error: Exception) -> "MethodError":
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cls(f"The method {name!r} failed {when}: {cause}")
