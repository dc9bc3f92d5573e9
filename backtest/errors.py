"""Errors and notices."""

from strategies.errors import InputError, MethodError, notify, suggestion
from strategies.wording import respelled

__all__ = ["InputError", "MethodError", "notify", "respelled", "suggestion"]
