"""The built-in methods, by name."""

from dataclasses import fields
from importlib import import_module
from typing import Any

from strategies.errors import InputError, suggestion

_NAMES = ("ind", "pca", "yd", "yd_th", "yd_r", "decoy", "fat", "sbh", "sn", "farm")


def names() -> list[str]:
    """List the built-in methods.

    Returns:
        The names that `get` and `methods=` know.

    Examples:
        >>> "yd_r" in fundsieve.names()
        True
    """
    return list(_NAMES)


def _method_class(name: str) -> Any:
    key = str(name).strip().lower().replace("-", "_")
    if key not in _NAMES:
        raise InputError(
            f"Unknown method {name!r}. {suggestion(key, _NAMES)} "
            f"The built-in methods are {', '.join(_NAMES)}; your own is given as module:Class."
        )
    return getattr(import_module(f"strategies.{key}"), key.upper())


def option_names(name: str) -> list[str]:
    return [declared.name for declared in fields(_method_class(name))]


def get(name: str, **options: Any) -> Any:
    """Make a built-in method from its name.

    Args:
        name: One of `names()`, in any case.
        **options: The arguments of that method's class.

    Returns:
        The method, for `methods=` or to test one window.

    Examples:
        >>> fundsieve.get("yd", n_latent=3) == fundsieve.YD(n_latent=3)
        True
    """
    known = option_names(name)
    for option in options:
        if option not in known:
            raise InputError(f"{name.upper()} has no option {option!r}. {suggestion(option, known)}")
    return _method_class(name)(**options)
