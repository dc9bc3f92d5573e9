"""Settings and methods as a reader would say them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from backtest.analytics.labels import level_label, listed
from backtest.config.wording import counted
from backtest.report.formats import setting
from strategies.registry import METHODS

_PER_FUND = {
    "lock_up": "lock-up",
    "subscription": "subscription dates",
    "notice": "notice",
    "dealing": "dealing dates",
}
_WHEN_EMPTY = {
    "hold": "no trade when nothing is picked",
    "universe": "every eligible fund when nothing is picked",
}
_WEIGHTS = {"inverse-vol": "inverse-volatility", "min-variance": "minimum-variance"}


def _months(count: int) -> str:
    return counted(count, "month")


def every(months: int) -> str:
    return {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}.get(
        months, f"every {months} months"
    )


def _weights(given: Any) -> str:
    names = given if isinstance(given, list | tuple) else [given]
    names = [getattr(name, "name", name) for name in names]
    return listed([_WEIGHTS.get(str(name), str(name)) for name in names]) + " weights"


_PHRASES: dict[str, Callable[[Any], str]] = {
    "min_months": lambda months: f"records of {_months(months)} or more",
    "merge_duplicates": lambda least: f"funds that correlate at {least:g} merged",
    "group_by": lambda column: f"each {column} tested apart",
    "peers": lambda _: "alpha measured against peers",
    "keep_level": lambda level: f"picks kept while their q-value is within {level:g}",
    "max_funds": lambda count: f"at most {counted(count, 'fund')}",
    "top": lambda count: f"the strongest {counted(count, 'fund')}",
    "top_per_group": lambda count: f"the strongest {counted(count, 'fund')} in each group",
    "keep_top": lambda rank: f"picks kept while they rank in the first {rank:,}",
    "trade_band": lambda weight: f"no change to a stake of under {level_label(weight)}",
    "weights": _weights,
    "max_weight": lambda weight: f"at most {level_label(weight)} in a fund",
    "max_group_weight": lambda weight: f"at most {level_label(weight)} in a group",
    "when_empty": lambda rule: _WHEN_EMPTY.get(rule, rule),
    "lag": lambda months: f"returns known {_months(months)} late",
    "rebalance_every": lambda months: f"funds chosen {every(months)}",
    "cost_bps": lambda cost: f"a cost of {cost / 100:g}% on each trade",
    "lock_up": lambda months: f"a lock-up of {_months(months)}",
    "notice": lambda months: f"{_months(months)} of notice",
    "dealing": lambda months: f"dealing {every(months)}",
    "subscription": lambda months: f"subscriptions {every(months)}",
    "exit_return": lambda value: f"a return of {level_label(value)} when a fund stops reporting",
}
_UNIVERSE = ("min_months", "merge_duplicates", "group_by", "peers")


def _phrase(name: str, value: Any) -> str:
    if isinstance(value, str) and value == "per fund":
        return f"each fund's own {_PER_FUND[name]}"
    return _PHRASES[name](value) if name in _PHRASES else f"{name.replace('_', ' ')} {setting(value)}"


def in_words(settings: Mapping[str, Any]) -> str:
    return ", ".join(_phrase(name, value) for name, value in settings.items())


def rules_in_words(settings: Mapping[str, Any], rules: Mapping[str, Any]) -> str:
    """Who is tested, and then the portfolio's ``rules``. Empty for the article's study."""
    return in_words({name: settings[name] for name in _UNIVERSE if settings.get(name)} | dict(rules))


_METHODS = {
    "ind": "IND tests each fund's alpha alone, with no allowance for the number of funds.",
    "pca": "PCA removes latent factors and corrects for the number of funds; it assumes independent months.",
    "yd": "YD asks both halves of the window to agree on an alpha; disagreements gauge the false ones.",
    "yd_th": "YD_TH is YD, corrected by the funds that appear to have no alpha.",
    "yd_r": "YD_R is YD with each fund scaled by its own long-run volatility.",
    "decoy": "DECOY compares each alpha with decoys that share its noise; it rests on experiment, not proof.",
    "sieve": "SIEVE removes latent factors, allows for each fund's smoothing, and compares its alpha with decoys "
    "that share its noise; it rests on experiment, not proof.",
}


def describe_methods(names: Iterable[str]) -> str:
    """A sentence for each built-in method."""
    known = [METHODS[name] for name in dict.fromkeys(names) if name in METHODS]
    return " ".join(_METHODS.get(entry.name, f"{entry.label}: {entry.description}.") for entry in known)
