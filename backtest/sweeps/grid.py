"""A sweep's grid, spelled out as trials."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import islice, product
from typing import Any, NamedTuple

from backtest.config.limits import MAX_TRIALS, check_product
from backtest.config.method_lookup import options_for
from backtest.config.options import parsed, require_known
from backtest.config.settings import MethodOptions, Rules, Settings, Terms, Universe
from backtest.config.wording import counted
from backtest.engine.weights import weightings
from backtest.errors import InputError, notify, suggestion, with_marks
from backtest.sweeps.arguments import Recipe, snapshot

# So many take seconds to lay out, before the runner can measure their pace.
_MANY_TRIALS = 5_000
_PLURALS = {"method": "methods", "level": "levels"}
_METHOD_OPTIONS = [name for name in MethodOptions.names() if name not in _PLURALS.values()]
_UNIVERSE = ["window", *Universe.names()]
_SWEPT = [*_UNIVERSE, "level_rule", *MethodOptions.names(), *Rules.names(), *Terms.names()]
_DECLARED = {declared.name: declared for declared in fields(Settings)}


class Variant(NamedTuple):
    """One method under one window and set of terms. ``place`` is its value of each swept setting."""

    name: str  # the method's, before any argument was varied
    place: dict[str, Any]
    settings: Settings
    method: Any
    universe: tuple[Any, ...]  # equal for variants that test the same funds against each other
    evidence: tuple[Any, ...]  # equal for variants that can share their evidence
    points: list[str]  # the points of the grid that it stands for


class _Step(NamedTuple):
    """One value of an axis, and what the table shows for it."""

    value: Any
    shown: Any


def setting_label(values: Mapping[str, Any]) -> str:
    def worded(name: str, value: Any) -> str:
        if name == "min_aum":
            return f"{value / 1e6:g}m"
        return "+".join(map(str, value)) if isinstance(value, tuple) else str(value)

    said = [f"{name} {worded(name, value)}" for name, value in values.items() if value is not None]
    return ", ".join(said) or "defaults"


def _values(name: str, given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = list(islice(given, MAX_TRIALS + 1)) if is_list else []
    if len(values) > MAX_TRIALS:
        raise InputError(
            f"The sweep's {name} has over {MAX_TRIALS:,} values, the limit on trials. Try fewer."
        )
    if not values:
        raise InputError(f"The sweep's {name} must be a list of the values to try; got {given!r}.")
    return values


def _flattened(grid: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads ``mine.decay = [...]`` as a table within the table."""
    for key, given in grid.items():
        if isinstance(given, Mapping) and key not in _SWEPT:
            yield from ((f"{key}.{name}", values) for name, values in given.items())
        else:
            yield str(key), given


def _axes(grid: Any) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            "A sweep needs a grid: a [sweep] table (in Python, a dict) such as window = [36, 60]."
        )
    axes = {}
    for key, given in _flattened(grid):
        method, dot, setting = _PLURALS.get(key, key).rpartition(".")
        name = method + dot + setting.replace("-", "_")
        if not dot and name not in _SWEPT:
            raise InputError(
                f"A sweep cannot vary {key!r}. {suggestion(name, _SWEPT)} It varies {', '.join(_SWEPT)}, and a "
                "method's own arguments as NAME.argument."
            )
        if name in axes:
            raise InputError(f"The sweep lists {name} twice. Give all its values in one list.")
        axes[name] = _values(key, given)
    return axes


def _setting(name: str, value: Any) -> Any:
    return (
        _DECLARED[name].default if value is None else parsed(name, _DECLARED[name].metadata["parse"], value)
    )


def _shown(value: Any, number: int) -> Any:
    if value is None or isinstance(value, str | numbers.Number):
        return value
    if isinstance(value, list | tuple):
        return tuple(_shown(each, number) for each in value)
    return f"{getattr(value, '__name__', type(value).__name__).strip('<>')}-{number}"


def _steps(name: str, values: list[Any]) -> list[_Step]:
    if "." in name:
        return [_Step(value, _shown(value, number)) for number, value in enumerate(values, start=1)]
    # TOML has no null, so "none" stands for a setting that is off.
    values = [_setting(name, None if str(value).lower() == "none" else value) for value in values]
    if name != "weights":
        return [_Step(value, value) for value in values]
    if any(len(ways) > 1 for ways in values):
        raise InputError("Each of the sweep's weights must be one way of weighting. List them side by side.")
    labels = [way.label for way in weightings([ways[0] for ways in values])]
    return list(map(_Step, values, labels))


def _points(
    shared: Mapping[str, Any], axes: Mapping[str, list[_Step]]
) -> list[tuple[dict[str, _Step], Settings]]:
    """Every combination but those that contradict themselves, as a ``keep_top`` under its ``top`` does."""
    points, refused = [], []
    used: set[tuple[int, int]] = set()
    for places in product(*(range(len(steps)) for steps in axes.values())):
        point = {name: axes[name][place] for name, place in zip(axes, places, strict=True)}
        try:
            changes = {name: step.value for name, step in point.items() if "." not in name}
            points.append((point, Settings(**{**shared, **changes})))
            used.update(enumerate(places))
        except InputError as error:
            refused.append((places, error))
    for places, refusal in refused:
        # No value that was asked for may go untried.
        if not points or not used.issuperset(enumerate(places)):
            raise refusal
    if refused:
        notify(
            f"The sweep leaves out {counted(len(refused), 'combination')} of settings that cannot go together. "
            f"The first: {with_marks(str(refused[0][1]))}"
        )
    return points


def _owner(axis: str, methods: list[Any]) -> str:
    """The name of the method whose argument this is."""
    known = {method.name.lower().replace("-", "_"): method.name for method in methods}
    if (name := axis.rpartition(".")[0].lower().replace("-", "_")) not in known:
        raise InputError(
            f"The sweep varies {axis}, but none of its methods is named {name!r}. {suggestion(name, known)}"
        )
    return known[name]


def _variants(points: list[tuple[dict[str, _Step], Settings]]) -> list[Variant]:
    """Every distinct variant: an option that a method does not have makes no new trial of it."""
    found: dict[tuple[Any, ...], Variant] = {}
    for point, settings in points:
        universe, methods = tuple(getattr(settings, name) for name in _UNIVERSE), settings.resolved_methods()
        owners = {axis: _owner(axis, methods) for axis in point if "." in axis}
        shown = {axis: step.shown for axis, step in point.items()}
        for given, method in zip(settings.methods, methods, strict=True):
            name, has = method.name, options_for(given, dict.fromkeys(_METHOD_OPTIONS))
            own = {axis.rpartition(".")[2]: point[axis].value for axis in owners if owners[axis] == name}
            method = Recipe(given, method, own).made_with(own) if own else method
            options = {option: getattr(method, option) for option in has}
            place = shown | {axis: options.get(axis) for axis in point if axis in _METHOD_OPTIONS}
            place |= {axis: None for axis in owners if owners[axis] != name}
            evidence = (*universe, name, *options.values(), snapshot(own) if own else None)
            variant = Variant(name.lower(), place, settings, method, universe, evidence, [])
            found.setdefault((evidence, *place.values()), variant).points.append(setting_label(shown))
    return list(found.values())


def plan(grid: Any, options: Mapping[str, Any]) -> list[Variant]:
    """``options`` are the settings that all trials share. Methods and levels in the grid join them."""
    axes = _axes(grid)
    require_known(options, _DECLARED)
    if replaced := [name for name in axes if name in options]:
        notify(f"The grid varies {', '.join(replaced)}, so the single values given for them are not used.")
    given = {name: value for name, value in options.items() if name not in axes}
    given |= {name: axes.pop(name) for name in _PLURALS.values() if name in axes}
    shared = {name: _setting(name, given.get(name)) for name in _DECLARED}
    if len(shared["weights"]) > 1:
        axes["weights"] = list(shared["weights"])
    sizes = {f"values of {name}": len(values) for name, values in axes.items()}
    sizes |= {name: len(shared[name]) for name in _PLURALS.values()}
    check_product(sizes, "trials", MAX_TRIALS)
    if (trials := math.prod(sizes.values())) >= _MANY_TRIALS:
        notify(f"Planning up to {trials:,} trials. Running them may take minutes or more.")
    return _variants(_points(shared, {name: _steps(name, values) for name, values in axes.items()}))
