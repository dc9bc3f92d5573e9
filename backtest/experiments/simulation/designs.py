"""The article's simulation designs, the figures that it reports for them, and their parameters as options.

The article is Yang and Du, "Multiple Testing under High-dimensional Dynamic Factor Models".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from backtest.config import limits
from backtest.config.method_lookup import options_for
from backtest.config.options import Options, Parser, choice, integer, month, number, option, several
from backtest.config.settings import MethodOptions
from backtest.errors import InputError, named

_PAPER = {
    "signals": (0.2, 0.22, 0.3, 0.33),
    "n_months": 200,
    "n_funds": 1000,
    "n_factors": 7,
    "n_observed": 3,
    "alpha_share": 0.1,
    "positive_share": 0.5,
    "distribution": "normal",
    "correlation": 0.5,
    "variances": (1.0, 1.0),
    "garch": (0.0, 0.0),
    "serial_share": 0.0,
    # The article does not publish the following.
    "ar": (0.2,),
    "ma": (0.0,),
    "loading_mean": 0.2,
    "loading_sd": 0.5,
}
_SERIAL = {**_PAPER, "garch": (0.1, 0.8), "serial_share": 0.331}
DESIGNS: dict[str, dict[str, Any]] = {
    "normal": _PAPER,
    "lognormal": {**_PAPER, "distribution": "lognormal"},
    "serial": _SERIAL,
    "heterogeneous": {**_SERIAL, "variances": (1.0, 3.0), "signals": (0.2, 0.25, 0.3, 0.35, 0.4)},
    "dense": {**_PAPER, "alpha_share": 0.2, "positive_share": 1.0, "signals": (0.3, 0.5, 0.75, 1.0, 1.5)},
}

# FARM, a hundred times slower than the rest, runs only when named.
_TABLE_METHODS = ("fat", "sbh", "sn", "yd")
_OTHER_METHODS = {"heterogeneous": (*_TABLE_METHODS, "yd_r"), "dense": ("yd", "yd_th")}

# The published powers replicate at this multiple of the stated signal, found after seeing the gap.
SIGNAL_MULTIPLE = 1.1

_LEVELS = (0.05, 0.10, 0.15)
# Tables 1 and 2: FDR, then power, in percent at each level. Table 2's FARM rows repeat the log-normal
# rows of Table 1 digit for digit, so one pair is probably a copying error; both stand here as printed.
_TABLES = {
    ("normal", 0.2, "fat"): ((5.13, 10.40, 15.62), (52.28, 64.77, 72.09)),
    ("normal", 0.2, "sbh"): ((7.05, 13.29, 19.09), (56.72, 68.19, 74.63)),
    ("normal", 0.2, "farm"): ((4.45, 8.80, 13.11), (47.96, 59.95, 67.52)),
    ("normal", 0.2, "sn"): ((7.28, 12.61, 17.97), (15.14, 26.23, 35.62)),
    ("normal", 0.2, "yd"): ((3.81, 8.70, 13.45), (39.29, 56.32, 64.87)),
    ("normal", 0.3, "fat"): ((5.34, 10.86, 16.29), (96.04, 97.86, 98.61)),
    ("normal", 0.3, "sbh"): ((7.42, 13.73, 19.97), (96.67, 98.12, 98.77)),
    ("normal", 0.3, "farm"): ((4.46, 8.83, 13.18), (94.87, 97.15, 98.22)),
    ("normal", 0.3, "sn"): ((6.26, 12.03, 17.78), (58.67, 71.87, 79.75)),
    ("normal", 0.3, "yd"): ((4.18, 9.05, 14.14), (92.95, 96.27, 97.51)),
    ("lognormal", 0.2, "fat"): ((13.20, 19.38, 24.52), (59.32, 70.97, 77.30)),
    ("lognormal", 0.2, "sbh"): ((14.78, 20.85, 26.28), (64.86, 74.56, 80.10)),
    ("lognormal", 0.2, "farm"): ((8.51, 13.02, 16.95), (43.27, 54.46, 61.62)),
    ("lognormal", 0.2, "sn"): ((12.92, 19.22, 24.77), (20.25, 32.59, 42.23)),
    ("lognormal", 0.2, "yd"): ((4.41, 9.00, 13.60), (34.39, 53.87, 64.13)),
    ("lognormal", 0.3, "fat"): ((11.30, 17.74, 23.19), (94.29, 95.96, 96.84)),
    ("lognormal", 0.3, "sbh"): ((12.31, 18.75, 24.75), (94.61, 96.05, 96.93)),
    ("lognormal", 0.3, "farm"): ((7.41, 11.94, 16.22), (89.48, 93.07, 94.89)),
    ("lognormal", 0.3, "sn"): ((9.82, 16.22, 22.41), (62.65, 74.92, 82.22)),
    ("lognormal", 0.3, "yd"): ((4.60, 9.23, 14.24), (92.10, 95.74, 97.03)),
    ("serial", 0.2, "fat"): ((11.09, 18.29, 24.86), (54.59, 66.76, 73.95)),
    ("serial", 0.2, "sbh"): ((13.80, 21.80, 28.99), (59.20, 69.98, 76.32)),
    ("serial", 0.2, "farm"): ((8.51, 13.02, 16.95), (43.27, 54.46, 61.62)),
    ("serial", 0.2, "sn"): ((7.36, 12.82, 18.27), (13.05, 22.96, 31.88)),
    ("serial", 0.2, "yd"): ((4.25, 9.50, 14.50), (26.34, 46.26, 57.04)),
    ("serial", 0.3, "fat"): ((10.19, 17.72, 24.64), (95.45, 97.51, 98.42)),
    ("serial", 0.3, "sbh"): ((12.87, 21.32, 28.96), (96.08, 97.90, 98.62)),
    ("serial", 0.3, "farm"): ((7.41, 11.94, 16.22), (89.48, 93.07, 94.89)),
    ("serial", 0.3, "sn"): ((6.48, 12.19, 17.90), (54.36, 67.84, 76.24)),
    ("serial", 0.3, "yd"): ((4.71, 9.57, 14.70), (88.72, 93.68, 95.61)),
}


def published(design: str, signal: float, method: str, level: float) -> tuple[float, float, float]:
    """The article's signal, FDR and power (fractions) for a row at that signal or 1.1 times it; else NaN."""
    for stated in (round(signal, 9), round(signal / SIGNAL_MULTIPLE, 9)):
        if (design, stated, method) in _TABLES and level in _LEVELS:
            fdr, power = (row[_LEVELS.index(level)] for row in _TABLES[design, stated, method])
            return stated, round(fdr / 100, 4), round(power / 100, 4)
    return math.nan, math.nan, math.nan


_real = number(lambda value: abs(value) <= 1e6, "a number between -1e6 and 1e6")
_size = number(lambda value: 0 <= value <= 1e6, "a number from 0 to 1e6")
_share = number(lambda value: 0 <= value <= 1, "from 0 to 1")
_coefficients = several(_real, most=limits.MAX_ARMA_ORDER)
_correlation = number(lambda value: abs(value) < 1, "between -1 and 1")


def _garch(value: Any) -> tuple[float, ...]:
    pair = several(_size)(value)
    if len(pair) != 2 or sum(pair) >= 1:
        raise ValueError("two numbers that add up to less than 1, such as 0.1,0.8")
    return pair


def _variances(value: Any) -> tuple[float, ...]:
    ends = several(_size)(value)
    if len(ends) > 2 or not 0 < ends[0] <= ends[-1]:
        raise ValueError("a positive variance, or the two ends of a range, such as 1,3")
    return ends[0], ends[-1]


def _stationary(value: Any) -> tuple[float, ...]:
    import numpy as np

    coefficients = _coefficients(value)
    if np.abs(np.roots([1, *(-c for c in coefficients)])).max() > 0.995:
        raise ValueError("the coefficients of a stationary autoregression (roots up to 0.995), such as 0.2")
    return coefficients


def _distinct(parse_one: Parser) -> Parser:
    return lambda value: tuple(dict.fromkeys(several(parse_one, most=limits.MAX_SIGNALS)(value)))


@dataclass(frozen=True, kw_only=True)
class Experiment(Options):
    """Experiment."""

    design: tuple[str, ...] = option(
        ("normal",), _distinct(choice(*DESIGNS)), f"One or more of {', '.join(DESIGNS)}.", metavar="NAMES"
    )
    replications: int = option(
        200, integer(2, limits.MAX_REPLICATIONS), "Panels drawn for each design.", metavar="N"
    )
    seed: int = option(0, integer(0), "Seed of the random panels.", metavar="N")
    start: str | None = option(
        None, month, "First month for fitting moments to RETURNS (default: ten years back).", metavar="MONTH"
    )
    end: str | None = option(
        None, month, "Last month for fitting moments to RETURNS (default: the last).", metavar="MONTH"
    )


def _parameter(parse: Parser, help: str, metavar: str) -> Any:
    return option(None, parse, help, metavar=metavar)


@dataclass(frozen=True, kw_only=True)
class Design(Options):
    """Simulated panel. What is not given comes from the design."""

    signals: tuple[float, ...] = _parameter(
        _distinct(_size), "Sizes ν of the true alphas; an error of variance 1 has size 1.", "NUMBERS"
    )
    n_months: int = _parameter(
        integer(2, limits.MAX_SIMULATED_MONTHS), "Months in a panel (article: 200).", "N"
    )
    n_funds: int = _parameter(
        integer(1, limits.MAX_SIMULATED_FUNDS), "Funds in a panel (article: 1000).", "N"
    )
    n_factors: int = _parameter(
        integer(0, limits.MAX_SIMULATED_FACTORS), "Factors, observed and latent (article: 7).", "N"
    )
    n_observed: int = _parameter(
        integer(0), "How many of them, from the first, are observed (article: 3).", "N"
    )
    alpha_share: float = _parameter(_share, "Share of funds with an alpha (article: 0.1).", "SHARE")
    positive_share: float = _parameter(
        _share, "Share of the alphas that are positive (article: 0.5).", "SHARE"
    )
    distribution: str = _parameter(
        choice("normal", "lognormal", "student"),
        "Shocks to factors and errors: normal, lognormal or student (5 degrees of freedom).",
        "NAME",
    )
    correlation: float = _parameter(
        _correlation, "Correlation of neighbouring funds' errors (article: 0.5).", "RHO"
    )
    variances: tuple[float, float] = _parameter(_variances, "Range of the error variances.", "LOW,HIGH")
    garch: tuple[float, float] = _parameter(_garch, "The factors' ARCH and GARCH coefficients.", "A,B")
    serial_share: float = _parameter(_share, "Share of funds with ARMA errors.", "SHARE")
    ar: tuple[float, ...] = _parameter(_stationary, "Their autoregressive coefficients.", "NUMBERS")
    ma: tuple[float, ...] = _parameter(_coefficients, "Their moving-average coefficients.", "NUMBERS")
    loading_mean: float = _parameter(_real, "Mean of the factor loadings.", "NUMBER")
    loading_sd: float = _parameter(_size, "Standard deviation of the factor loadings.", "NUMBER")

    @classmethod
    def named(cls, name: str, given: Mapping[str, Any]) -> "Design":
        design = cls.pick({**DESIGNS[name], **given})
        if "n_observed" not in given:
            design = replace(design, n_observed=min(design.n_observed, design.n_factors))
        sizes = {"funds": design.n_funds, "months": design.n_months}
        limits.check_product(sizes, "returns in a panel", limits.MAX_PANEL_RETURNS)
        if design.n_observed > design.n_factors:
            raise InputError(
                f"{named('n_observed')} is {design.n_observed}, but the panel has only "
                f"{design.n_factors} factors. Set it to {design.n_factors} or fewer."
            )
        if not design.serial_share and {"ar", "ma"} & given.keys():
            raise InputError(
                f"ar and ma would change nothing: no fund of the {name} design has ARMA errors. "
                f"Set {named('serial_share')} too."
            )
        return design

    def changes(self, name: str) -> dict[str, Any]:
        """The parameters, signals apart, that differ from the named design's."""
        values = {key: getattr(self, key) for key in self.names() if key != "signals"}
        return {key: value for key, value in values.items() if value != DESIGNS[name][key]}


def method_options(name: str, given: Mapping[str, Any]) -> MethodOptions:
    """Where the user is silent, the methods that the article compares under this design, as it runs them."""
    chosen = MethodOptions.pick({"methods": _OTHER_METHODS.get(name, _TABLE_METHODS), **given})
    if name == "heterogeneous" and "hac" not in given:
        return replace(chosen, hac=any(options_for(method, {"hac": True}) for method in chosen.methods))
    return chosen
