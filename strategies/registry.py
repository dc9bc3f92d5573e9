"""The built-in methods. A new one is its module and one line here."""

from dataclasses import fields
from importlib import import_module
from typing import Any, NamedTuple

from strategies.errors import InputError, suggestion


class Entry(NamedTuple):
    """The ``module`` is imported only when the method is wanted."""

    name: str
    label: str
    module: str
    class_name: str
    description: str

    def load(self) -> Any:
        return getattr(import_module(f"strategies.{self.module}"), self.class_name)

    @property
    def ranks(self) -> bool:
        return not self.load().requires_positive_alpha

    @property
    def options(self) -> list[str]:
        return [declared.name for declared in fields(self.load())]


_ENTRIES = (
    Entry("ind", "IND", "ind", "IND", "one t test a fund, with no correction for their number"),
    Entry("pca", "PCA", "pca", "PCA", "latent factors removed, then Benjamini-Hochberg"),
    Entry("yd", "YD", "yd", "YD", "an alpha must show in both halves of the window"),
    Entry("yd_th", "YD_TH", "yd_th", "YD_TH", "YD, with latent premia taken from funds that have no alpha"),
    Entry("yd_r", "YD_R", "yd_r", "YD_R", "YD, with each fund on the scale of its own noise"),
    Entry("decoy", "DECOY", "decoy", "DECOY", "an alpha must stand out from slow waves in the same returns"),
    Entry("sieve", "SIEVE", "sieve", "SIEVE", "DECOY, adapted to each fund's smoothing and rare losses"),
    Entry("fat", "FAT", "fat", "FAT", "factor-adjusted t tests"),
    Entry("sbh", "SBH", "sbh", "SBH", "alphas from a regression across funds"),
    Entry("sn", "SN", "sn", "SN", "self-normalised tests, which need no bandwidth"),
    Entry("farm", "FARM", "farm", "FARM", "factor-adjusted tests that resist outliers"),
    Entry("top_return", "Top return", "ranking", "TopReturn", "the highest mean returns"),
    Entry("top_sharpe", "Top Sharpe", "ranking", "TopSharpe", "the highest Sharpe ratios"),
    Entry("top_alpha", "Top alpha", "ranking", "TopAlpha", "the highest t ratios of alpha"),
    Entry(
        "outlook",
        "OUTLOOK",
        "outlook",
        "OUTLOOK",
        "the highest alphas to expect, learnt from earlier windows",
    ),
)
METHODS = {entry.name: entry for entry in _ENTRIES}
# The rules that rank by past figures, which a method has to beat.
BASELINES = {entry.name: entry for entry in _ENTRIES if entry.module == "ranking"}


def names() -> list[str]:
    """List the built-in methods.

    Returns:
        The names that `get` and `methods=` know.

    Examples:
        >>> "yd_r" in fundsieve.names()
        True
    """
    return list(METHODS)


def _entry(name: str) -> Entry:
    key = str(name).strip().lower().replace("-", "_")
    if key not in METHODS:
        raise InputError(
            f"Unknown method {name!r}. {suggestion(key, METHODS)} "
            f"The built-in methods are {', '.join(METHODS)}; your own is given as module:Class or file.py:Class."
        )
    return METHODS[key]


def option_names(name: str) -> list[str]:
    return _entry(name).options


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
    entry = _entry(name)
    for option in options:
        if option not in entry.options:
            raise InputError(f"{entry.label} has no option {option!r}. {suggestion(option, entry.options)}")
    return entry.load()(**options)


def label_of(name: str) -> str:
    """A built-in method by its label; a user's method as the user named it."""
    return METHODS[name.lower()].label if name.lower() in METHODS else name
