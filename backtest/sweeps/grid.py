"""A sweep's grid, spelled out as trials."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any, NamedTuple

from backtest.config.limits import MAX_TRIALS, check_product
from backtest.config.method_lookup import options_for, resolve_methods
from backtest.config.settings import MethodOptions, Rules, Settings, Terms, Universe
from backtest.config.sources import Screens
from backtest.engine.weights import weightings
from backtest.errors import InputError, notify, suggestion

# So many take seconds to lay out, before the runner can measure their pace.
_MANY_TRIALS = 5_000
_PLURALS = {"method": "methods", "level": "levels"}
_METHOD_OPTIONS = [name for name in MethodOptions.names() if name not in _PLURALS.values()]
_UNIVERSE = ["window", *(name for name in Universe.names() if name not in Screens.names())]
SWEPT = [*_UNIVERSE, "level_rule", *MethodOptions.names(), *Rules.names(), *Terms.names()]


class Variant(NamedTuple):
    """One method under one window and set of terms. ``place`` is its value of each swept setting."""

    place: dict[str, Any]
    settings: Settings
    method: Any
    universe: tuple[Any, ...]  # equal for variants that test the same funds against each other
    evidence: tuple[Any, ...]  # equal for variants that can share their evidence
    points: list[str]  # the points of the grid that it stands for


def setting_label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items() if value is not None) or "defaults"


def _values(name: str, given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = list(islice(given, MAX_TRIALS + 1)) if is_list else []
    if len(values) > MAX_TRIALS:
        raise InputError(
            f"The sweep's {name} has over {MAX_TRIALS:,} values, the limit on trials. Try fewer."
        )
    if not values:
        raise InputError(f"The sweep's {name} must be a list of the values to try; got {given!r}.")
    # TOML has no null, so "none" stands for a setting that is off.
    return [None if isinstance(value, str) and value.lower() == "none" else value for value in values]


def split_grid(grid: Any, options: Mapping[str, Any]) -> tuple[Settings, dict[str, list[Any]]]:
    """The settings that all trials share, methods and levels among them, and the remaining axes."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            "A sweep needs a grid: a [sweep] table (in Python, a dict) such as window = [36, 60]."
        )
    axes = {}
    for key, given in grid.items():
        name = _PLURALS.get(key, str(key).replace("-", "_"))
        if name not in SWEPT:
            raise InputError(
                f"A sweep cannot vary {key!r}. {suggestion(name, SWEPT)} It varies {', '.join(SWEPT)}."
            )
        if name in axes:
            raise InputError(f"The sweep lists {name} twice. Give all its values in one list.")
        axes[name] = _values(key, given)
    if replaced := [name for name in axes if name in options]:
        notify(f"The grid varies {', '.join(replaced)}, so the single values given for them are not used.")
    lists = {name: axes.pop(name) for name in _PLURALS.values() if name in axes}
    # What is varied may be needed by what is not, as group_by is by max_group_weight.
    base = Settings.build({**options, **lists, **{name: values[0] for name, values in axes.items()}})
    if len(base.weights) > 1 and "weights" not in axes:
        axes["weights"] = list(base.weights)
    sizes = {f"values of {name}": len(values) for name, values in axes.items()}
    sizes |= {"methods": len(base.methods), "levels": len(base.levels)}
    check_product(sizes, "trials", MAX_TRIALS)
    if (trials := math.prod(sizes.values())) >= _MANY_TRIALS:
        notify(f"Planning up to {trials:,} trials. Running them may take minutes or more.")
    return base, axes


def variants(base: Settings, axes: Mapping[str, list[Any]]) -> list[Variant]:
    """Every distinct variant: an option that a method does not have makes no new trial of it."""
    found: dict[tuple[Any, ...], Variant] = {}
    ways = [Rules(weights=each).weights[0] for each in axes.get("weights", ())]
    labels = {
        id(each): way.label for each, way in zip(axes.get("weights", ()), weightings(ways), strict=True)
    }
    for values in product(*axes.values()):
        settings = replace(base, **dict(zip(axes, values, strict=True)))
        point = {name: getattr(settings, name) for name in axes}
        if "weights" in point:
            if len(settings.weights) > 1:
                raise InputError(
                    "Each of the sweep's weights must be one way of weighting. List them side by side."
                )
            point["weights"] = labels[id(values[list(axes).index("weights")])]
        universe = tuple(getattr(settings, name) for name in _UNIVERSE)
        shared = settings.method_options()
        methods = resolve_methods(settings.methods, shared)
        for given, method in zip(settings.methods, methods, strict=True):
            has = options_for(given, dict.fromkeys(_METHOD_OPTIONS))
            place = point | {
                name: getattr(method, name) if name in has else None
                for name in axes
                if name in _METHOD_OPTIONS
            }
            evidence = (*universe, method.name, *(getattr(method, name) for name in has))
            variant = Variant(place, settings, method, universe, evidence, [])
            found.setdefault((evidence, *place.values()), variant).points.append(setting_label(point))
    return list(found.values())
