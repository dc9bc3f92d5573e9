"""A method made again with other constructor arguments."""

import inspect
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from backtest.errors import InputError, suggestion
from strategies.own_method import state_of


def snapshot(values: Mapping[str, Any]) -> Hashable:
    """Equal for equal values, lists and tables included."""
    return state_of(SimpleNamespace(**values))


class Recipe:
    """The constructor call that made a method. ``given`` is what the user named: the object, or else a name."""

    def __init__(self, given: Any, method: Any, varied: Collection[str]) -> None:
        self._class, self._name = type(method), method.name
        declared = [*inspect.signature(self._class.__init__).parameters.values()][1:]
        self._named = {
            each.name: each
            for each in declared
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        }
        takes_any = self._class.__init__ is not object.__init__ and any(
            each.kind is each.VAR_KEYWORD for each in declared
        )
        known = [name for name in self._named if name != "name"]
        for name in varied:
            if name not in known and not takes_any:
                advice = suggestion(name, known) if known else "Its constructor takes none."
                raise InputError(f"The method {self._name!r} has no argument {name!r} to vary. {advice}")
        is_default = isinstance(given, type) or (
            isinstance(given, str) and ":" in given and self._is_own(given)
        )
        self._arguments = {} if is_default else self._recovered(method)

    def _is_own(self, reference: str) -> bool:
        """A reference may name an object that was made with arguments, as well as a class."""
        return reference.rpartition(":")[2] == self._class.__name__

    def _stored(self, method: Any) -> dict[str, Any]:
        return {name: getattr(method, name) for name in self._named if hasattr(method, name)}

    def _state(self, method: Any) -> Hashable:
        held = getattr(method, "__dict__", {}) | self._stored(method)
        # Each call of a constructor makes its lambdas anew, from the same code.
        codes = {
            name: id(getattr(each, "__code__", each))
            for name, each in held.items()
            if inspect.isroutine(each)
        }
        return snapshot(dict(sorted((held | codes).items())))

    def _recovered(self, method: Any) -> dict[str, Any]:
        """Its attributes or else the defaults, whichever builds its like."""
        for arguments in (self._stored(method), {}):
            with suppress(Exception):
                if self._state(self._class(**arguments)) == self._state(method):
                    return arguments
        raise InputError(
            f"The arguments of the method {self._name!r} cannot be varied, as its attributes do not show how it "
            "was made. Keep each argument, unchanged, in an attribute of the same name, and set no other "
            f"afterwards; or give the class {self._class.__name__} in place of an object."
        )

    def made_with(self, changes: Mapping[str, Any]) -> Any:
        arguments = {name: None if self._is_off(name, value) else value for name, value in changes.items()}
        try:
            return self._class(**self._arguments | arguments)
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"The method {self._name!r} cannot be made with {arguments}: {cause}") from error

    def _is_off(self, name: str, value: Any) -> bool:
        """TOML has no null. "none" stands for it only where that is the default, as it may be a choice too."""
        is_optional = name in self._named and self._named[name].default is None
        return is_optional and isinstance(value, str) and value.lower() == "none"
