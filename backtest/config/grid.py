"""A sweep's grid as an option: the [sweep] table of a study file, or flags."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from backtest.config.options import Options, option


def _typed(word: str, name: str) -> Any:
    """A setting reads its own text, but a method's argument (NAME.argument) must be given as a number."""
    for kind in (int, float) if "." in name else ():
        with suppress(ValueError):
            return kind(word)
    return {"true": True, "false": False}.get(word.lower(), word)


def _grid(value: Any) -> dict[str, Any]:
    """The [sweep] table, or flags such as window=36,60."""
    if isinstance(value, dict):
        return value
    if not isinstance(value, list | tuple) or not all(
        isinstance(axis, str) and "=" in axis for axis in value
    ):
        raise ValueError("a [sweep] table, or SETTING=VALUES such as window=36,60")
    grid: dict[str, list[Any]] = {}
    for name, _, values in (axis.partition("=") for axis in value):
        words = [each.strip() for each in values.split(",")]
        grid.setdefault(name.strip().replace("-", "_"), []).extend(_typed(word, name) for word in words)
    return grid


@dataclass(frozen=True, kw_only=True)
class Grid(Options):
    sweep: dict[str, Any] | None = option(
        None,
        _grid,
        "A setting and the values to try, such as window=36,60. Repeat it; it replaces the study file's grid.",
        metavar="SETTING=VALUES",
        repeat=True,
    )
