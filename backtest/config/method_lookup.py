"""From what the user named to method objects."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from backtest.config.method_files import hidden_by_ours, is_file_reference, load_file
from backtest.errors import InputError, named
from strategies import registry

UNIVERSE = "universe"
# Joins a method's name to that of its weights, where a run compares several.
WEIGHTED = "/"


def imported(reference: str, what: str = "method") -> Any:
    source, _, attribute = reference.rpartition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    from_file = is_file_reference(reference)
    if not from_file and (own := hidden_by_ours(source)):
        raise InputError(
            f"Cannot load the {what} {reference!r} from {own}: the name {source.partition('.')[0]!r} belongs to "
            f"a package of fundsieve. Give the file's path, as in {own}:{attribute}, or rename it."
        )
    try:
        return getattr(load_file(source) if from_file else import_module(source), attribute)
    except Exception as error:
        raise InputError(
            f"Cannot load the {what} {reference!r}: {type(error).__name__}: {error}. Give path/to/file.py:Class, "
            "or module:Class for a module that is installed or lies in the current folder."
        ) from error


def _own_method(given: Any) -> Any:
    method = imported(given) if isinstance(given, str) else given
    if isinstance(method, type):
        try:
            method = method()
        except Exception as error:
            raise InputError(
                f"Cannot create {given!r} without arguments: {error}. Give it defaults."
            ) from error
    name = getattr(method, "name", None)
    if not isinstance(name, str) or not name.strip() or not callable(getattr(method, "test", None)):
        raise InputError(f"{given!r} is not a method. Give it a `name` (text) and a `test(X, F)` function.")
    return method


def options_for(given: Any, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The shared options that reach this method: objects keep the options they were made with."""
    if not isinstance(given, str) or ":" in given:
        return {}
    return {name: value for name, value in shared.items() if name in registry.option_names(given)}


def resolve_methods(methods: Sequence[Any], shared: Mapping[str, Any]) -> list[Any]:
    for given in methods:
        if isinstance(given, str | Path) and is_file_reference(f"{given}:Class"):
            raise InputError(f"Say which class of {given} is the method, as in {given}:Class.")
    resolved = [
        registry.get(given, **options_for(given, shared))
        if isinstance(given, str) and ":" not in given
        else _own_method(given)
        for given in methods
    ]
    for option in shared:
        if not any(option in options_for(given, shared) for given in methods):
            takers = [name for name in registry.names() if option in registry.option_names(name)]
            raise InputError(
                f"{named(option)} would have no effect: it applies to {', '.join(takers)}, when "
                "given by name. Add one of them or drop the option; an object takes options in its constructor."
            )
    names = [method.name.lower() for method in resolved]
    for name in names:
        if name == UNIVERSE:
            raise InputError("The name 'universe' belongs to the all-funds benchmark. Rename your method.")
        if names.count(name) > 1:
            raise InputError(
                f"Two methods are named {name!r}. List it once, or name each: strategies.YD(n_latent=3, "
                "name='yd3')."
            )
    return resolved
