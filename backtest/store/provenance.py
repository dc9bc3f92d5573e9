"""What a run was made from: the content of run.json."""

import dataclasses
import hashlib
import platform
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.regression import serial_correlation
from backtest.config.settings import Settings
from backtest.data.doubts import Doubt
from backtest.data.panel import Panel
from backtest.engine.policy import Mandate
from backtest.store.tables import FORMAT_VERSION
from strategies.own_method import ranks

_PACKAGES = ("fundsieve", "numpy", "pandas", "scipy", "numba", "pyarrow")


def _sha256(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return digest.hexdigest()


def _notes(given: Any) -> dict[str, Any]:
    return dict(getattr(given, "attrs", {}).get("fundsieve", {}))


def is_simulated(*inputs: Any) -> bool:
    return any(_notes(given).get("simulated", False) for given in inputs)


def origins(**inputs: Any) -> dict[str, dict[str, Any]]:
    """What the readers noted on each input. The small ones are hashed now, before the caller can edit them."""
    found = {}
    for role, given in inputs.items():
        if given is not None:
            found[role] = _notes(given)
            if role not in ("returns", "factors") and isinstance(given, pd.DataFrame | pd.Series):
                frame = pd.DataFrame(given)
                cells = frame.to_numpy()
                content = cells if cells.dtype.kind == "f" else cells.tolist()
                found[role]["values"] = _sha256(frame.index.tolist(), frame.columns.tolist(), content)
    return found


def _inputs(sources: Mapping[str, dict[str, Any]], panel: Panel) -> list[dict[str, str]]:
    """Each file's hash, and that of the values as they were used: a table can be edited after it is read."""
    first = str(panel.months[0])
    values = {
        "returns": _sha256(first, panel.funds.tolist(), panel.reported),
        "factors": _sha256(first, panel.factor_names, panel.factors.ravel(), panel.rf),
    }
    inputs = []
    for role, source in sources.items():
        inputs += [{"role": role, **file} for file in source.get("files", [])]
        if digest := values.get(role) or source.get("values"):
            inputs.append({"role": role, "name": "values as used", "sha256": digest})
    return inputs


def plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)[:200]


def describe_method(method: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(method):
        options = {
            declared.name: getattr(method, declared.name, None) for declared in dataclasses.fields(method)
        }
    else:
        options = getattr(method, "__dict__", {})
    simple = {
        name: value
        for name, value in options.items()
        if isinstance(value, str | int | float | np.generic | tuple | list | dict)
    }
    described = {
        "class": f"{type(method).__module__}:{type(method).__qualname__}",
        **simple,
        "name": method.name.lower(),
        **({"ranks": True} if ranks(method) else {}),
    }
    return plain(described)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def describe_run(
    mandate: Mandate,
    rows: range,
    settings: Settings,
    methods: Sequence[dict[str, Any]],
    terms: Mapping[str, Any],
    sources: Mapping[str, dict[str, Any]],
    reading: Mapping[str, Sequence[str]],
    doubts: Callable[[], list[Doubt]] = list,
) -> dict[str, Any]:
    history = mandate.history
    panel, held = history.panel, slice(rows.start, rows.stop)
    chosen = {name: getattr(settings, name) for name in settings.names()}
    chosen["methods"] = [method["name"] for method in methods]
    chosen["levels"] = mandate.levels
    chosen["weights"] = [weighting.label for weighting in mandate.weightings]
    rules = {name: chosen[name] for name in settings.rules_in_force()}
    chosen["start"], chosen["end"] = str(panel.month(rows[0])), str(panel.month(rows[-1]))
    inferred = [sentence for source in sources.values() for sentence in source.get("inferred", [])]
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "settings": chosen,
            "methods": methods,
            "rules": rules,
            "terms": terms,
            "versions": {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}},
            "simulated": any(source.get("simulated", False) for source in sources.values()),
            "inputs": _inputs(sources, panel),
            "inferred": [*dict.fromkeys(inferred), *panel.currencies.description()],
            "screens": history.screened.report,
            "look_ahead": history.looks_ahead,
            **reading,
            "doubts": [doubt._asdict() for doubt in doubts()],
            "data": {
                "n_funds": len(panel.funds),
                "first_month": str(panel.months[0]),
                "last_month": str(panel.months[-1]),
                "factors": panel.factor_names,
                "risk_free": panel.rf_source,
                "currency": panel.currencies.of_study or None,
            },
            "serial_correlation": serial_correlation(panel.excess[held], panel.factors[held]),
        }
    )
