"""The settings of a study: the same names as ``run`` keywords, flags and study-file keys."""

from dataclasses import dataclass, fields
from typing import Any

from backtest.config import options
from backtest.config.limits import MAX_LEVELS, MAX_REPLICATIONS
from backtest.config.method_lookup import resolve_methods
from backtest.config.options import Options, choice, integer, number, option, several, switch
from backtest.config.sources import Screens
from backtest.errors import InputError, mention, named
from strategies.registry import METHODS

DEALING_WORDS = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}
WEIGHTS = ("equal", "inverse-vol", "min-variance", "risk-parity")
# Two funds are merged only on the evidence of this many shared months.
MERGE_MONTHS = 24
_NAME_GROUPS = f"Name them with {mention('group_by', 'COLUMN')}."
_weight = number(lambda weight: 0 < weight <= 1, "above 0 and at most 1, such as 0.05 for 5%")


def _weights(value: Any) -> tuple[Any, ...]:
    def one(given: Any) -> Any:
        if not isinstance(given, str) or ":" in given:
            return given
        if (name := given.lower().replace("_", "-")) not in WEIGHTS:
            raise ValueError(f"{', '.join(WEIGHTS)}, or your own as file.py:function")
        return name

    weights = several(one)([value] if hasattr(value, "fit") else value)
    if any(weights.count(each) > 1 for each in weights):
        raise ValueError("a list with no entry twice")
    return weights


def _methods(value: Any) -> tuple[Any, ...]:
    return several(lambda method: method)([value] if hasattr(value, "test") else value)


def _levels(value: Any) -> tuple[float, ...]:
    levels = several(options.level, most=MAX_LEVELS)(value)
    if len(set(levels)) < len(levels):
        raise ValueError("a list with no level twice")
    return levels


def _n_latent(value: Any) -> int | str:
    try:
        return value.lower() if str(value).lower() in ("ratio", "edge") else integer(0)(value)
    except ValueError:
        raise ValueError("a whole number, ratio or edge") from None


def _months(least: int) -> options.Parser:
    def parse(value: Any) -> int:
        if (months := integer(least)(value)) > 12_000:
            raise ValueError("a number of months, at most 12000")
        return months

    return parse


def dealing_months(value: Any) -> int:
    try:
        months = DEALING_WORDS.get(str(value).lower()) or _months(1)(value)
        if 12 % months == 0 or months % 12 == 0:
            return months
    except ValueError:
        pass
    raise ValueError(
        f"{', '.join(DEALING_WORDS)}, or months that fit the calendar (1, 2, 3, 4, 6, 12, 24, …)"
    )


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    """The methods and levels. An option reaches each method that is given by name and has it."""

    methods: tuple[Any, ...] = option(
        ("ind", "pca", "yd", "yd_th"),
        _methods,
        f"Any of {', '.join(METHODS)}; or your own, as module:Class or file.py:Class.",
        metavar="LIST",
    )
    levels: tuple[float, ...] = option(
        (0.05, 0.10, 0.15), _levels, "False discovery rates (significance levels, for ind).", metavar="LIST"
    )
    n_latent: int | str | None = option(
        None, _n_latent, "Latent factors to remove: a count, or the rule ratio or edge.", metavar="K"
    )
    th_constant: float | None = option(
        None,
        number(lambda value: value > 0, "a positive number"),
        "Scales yd_th's bound on the alpha of a negative control (1 if not given).",
        metavar="C",
    )
    controls: tuple[str, ...] | None = option(
        None,
        several(options.text, split=False),
        "A fund known to have no alpha, for yd_th. Repeat it for each.",
        metavar="FUND",
        repeat=True,
    )
    correction: str | None = option(
        None,
        choice("storey", "bh"),
        "For fat, sbh, sn and farm: storey (if not given) or bh.",
        metavar="RULE",
    )
    hac: bool = option(False, switch, "HAC standard errors for fat, sbh and farm.")
    screening: bool = option(False, switch, "One-sided tests with alpha screening, for sbh.")

    def method_options(self) -> dict[str, Any]:
        chosen = _changed(self, MethodOptions)
        return {name: value for name, value in chosen.items() if name not in ("methods", "levels")}

    def resolved_methods(self) -> list[Any]:
        return resolve_methods(self.methods, self.method_options())


@dataclass(frozen=True, kw_only=True)
class Rates(Options):
    rf: float | None = option(
        None,
        number(
            lambda rate: -0.05 <= rate < 1, "an annual decimal from -0.05 to under 1, such as 0.02 for 2%"
        ),
        "A constant annual rate, as a decimal, in place of the factors' RF column.",
        metavar="RATE",
    )
    excess: bool = option(False, switch, "The returns are already in excess of the risk-free rate.")


def currency_code(value: Any) -> str:
    code = value.strip().upper() if isinstance(value, str) else ""
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError("a three-letter code such as USD")
    return code


@dataclass(frozen=True, kw_only=True)
class Money(Rates):
    """The currency in which returns are measured, and the interest that it earns."""

    currency: str | None = option(
        None,
        currency_code,
        f"The currency that {mention('fx')} converts to (that of the factors).",
        metavar="CODE",
    )
    returns_currency: str | None = option(
        None, currency_code, "The currency of the returns, where no file gives a fund's own.", metavar="CODE"
    )


@dataclass(frozen=True, kw_only=True)
class Rules(Options):
    """What we want to hold, given the evidence. The frictionless twin of a run keeps these."""

    keep_level: float | None = option(
        None,
        options.level,
        "Keep an earlier pick while its q-value is at most this. It cuts trading.",
        metavar="LEVEL",
    )
    max_funds: int | None = option(
        None, integer(1), "Select at most this many, the strongest evidence first.", metavar="N"
    )
    top: int | None = option(
        None, integer(1, 10**9), "Hold each method's N strongest funds, whatever their q-values.", metavar="N"
    )
    top_per_group: int | None = option(
        None, integer(1, 10**9), f"Hold the N strongest in each group of {mention('group_by')}.", metavar="N"
    )
    keep_top: int | None = option(
        None,
        integer(1, 10**9),
        "Of those, keep an earlier pick while it ranks M or better. It cuts trading.",
        metavar="M",
    )
    weights: tuple[object, ...] = option(
        ("equal",),
        _weights,
        f"{', '.join(WEIGHTS)}, or your own function or skfolio optimiser. List several to compare them.",
        metavar="LIST",
    )
    max_weight: float | None = option(
        None, _weight, "The most to put in one fund. What cannot be placed is cash.", metavar="WEIGHT"
    )
    max_group_weight: float | None = option(
        None, _weight, f"The most to put in one group of {mention('group_by')}.", metavar="WEIGHT"
    )
    when_empty: str = option(
        "cash",
        choice("cash", "hold", "universe"),
        "With nothing selected: cash, hold, or universe (all eligible funds).",
        metavar="RULE",
    )
    trade_band: float | None = option(
        None,
        number(lambda weight: 0 <= weight < 1, "a weight from 0 to under 1, such as 0.005 for 0.5%"),
        "Place no order that adds to or trims a stake by less than this weight.",
        metavar="WEIGHT",
    )

    @property
    def number_held(self) -> int:
        """In all or in each group; 0 where the level decides."""
        return self.top or self.top_per_group or 0

    @property
    def holds_a_number(self) -> bool:
        return self.number_held > 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_top()
        if self.when_empty == "universe" and self.max_funds is not None:
            raise InputError(
                f"{mention('when_empty', 'universe')} buys every eligible fund, which contradicts "
                f"{mention('max_funds', self.max_funds)}. Drop one of the two."
            )

        if self.max_group_weight is not None and getattr(self, "group_by", "") is None:
            raise InputError(f"{mention('max_group_weight')} caps groups, and there are none. {_NAME_GROUPS}")

    def _check_top(self) -> None:
        own = mention("top" if self.top else "top_per_group")
        if self.keep_top and not self.holds_a_number:
            raise InputError(
                f"{mention('keep_top')} keeps some of a fixed number of funds. Give that number with "
                f"{mention('top', 'N')} or {mention('top_per_group', 'N')}."
            )
        if self.keep_top and self.keep_top < self.number_held:
            raise InputError(
                f"{named('keep_top')} is {self.keep_top}, but {own} holds {self.number_held}. Make it "
                f"{self.number_held} or more."
            )
        rivals = [mention(name) for name in ("max_funds", "keep_level") if getattr(self, name)]
        rivals += [mention("top_per_group")] * bool(self.top and self.top_per_group)
        rivals += [mention("level_rule", "measured")] * (getattr(self, "level_rule", "") == "measured")
        if self.holds_a_number and rivals:
            raise InputError(
                f"{own} holds a fixed number of funds, whatever their q-values, so it cannot go with {rivals[0]}. "
                "Drop one of the two."
            )
        if self.top_per_group and getattr(self, "group_by", "") is None:
            raise InputError(f"{own} picks from groups, and there are none. {_NAME_GROUPS}")

    def rules_in_force(self) -> dict[str, Any]:
        return _changed(self, Rules)


@dataclass(frozen=True, kw_only=True)
class Lag(Options):
    lag: int = option(0, _months(0), "Months by which funds report late.", metavar="MONTHS")


@dataclass(frozen=True, kw_only=True)
class Liquidity(Options):
    """When money can move. The table of funds can give each fund its own."""

    lock_up: int = option(0, _months(0), "Months before a subscription can be redeemed.", metavar="MONTHS")
    notice: int = option(0, _months(0), "Months from ordering a redemption to its fill.", metavar="MONTHS")
    dealing: int = option(
        1,
        dealing_months,
        "Months between dealing dates, or quarterly, semiannual, annual.",
        metavar="MONTHS",
        also=str,
    )
    subscription: int | None = option(
        None,
        dealing_months,
        f"Months between the dates on which money can go in, or monthly, quarterly (as {mention('dealing')}).",
        metavar="MONTHS",
        also=str,
    )


@dataclass(frozen=True, kw_only=True)
class Trading(Liquidity, Lag):
    """The terms that need no hindsight, and so bind a book as they do a backtest."""

    rebalance_every: int = option(1, _months(1), "Months between selections.", metavar="MONTHS")
    cost_bps: float = option(
        0.0,
        number(lambda cost: 0 <= cost < 5000, "basis points, from 0 to under 5000"),
        "Basis points charged on the value bought and sold.",
        metavar="BPS",
    )


@dataclass(frozen=True, kw_only=True)
class Terms(Trading):
    """What we can get, and at what cost. All of it is off by default, and in the frictionless twin of a run."""

    exit_return: float | None = option(
        None,
        number(lambda value: -1 <= value <= 1, "a decimal from -1 to 1, such as -0.3 for a 30% loss"),
        "What a stake earns in the month its fund stops reporting for good.",
        metavar="RETURN",
    )

    def terms_in_force(self) -> dict[str, Any]:
        return _changed(self, Terms)


@dataclass(frozen=True, kw_only=True)
class Universe(Screens):
    """Who is tested, and against whom."""

    min_months: int | None = option(
        None,
        _months(2),
        "Also test funds with short or broken records, if they have this many of the window's months.",
        metavar="MONTHS",
    )
    merge_duplicates: float | None = option(
        None,
        number(lambda correlation: 0 < correlation <= 1, "a correlation above 0 and at most 1, such as 0.99"),
        "Of funds that correlate this much or more, such as share classes, keep only the oldest.",
        metavar="CORRELATION",
    )
    group_by: str | None = option(
        None, options.text, "Test each group apart: a column of the table of funds.", metavar="COLUMN"
    )
    min_group: int = option(
        20, integer(1, 10**9), "Groups with fewer eligible funds are tested together.", metavar="N"
    )
    peers: bool = option(False, switch, "Add a factor: the mean excess return of the funds tested together.")


@dataclass(frozen=True, kw_only=True)
class Testing(Universe, Money, MethodOptions):
    """What decides the evidence."""

    window: int = option(60, _months(2), "Months that each test looks back.", metavar="MONTHS")
    level_rule: str = option(
        "nominal",
        choice("nominal", "measured"),
        "nominal selects q-values up to the level. measured finds, each year, the cut that meets the level on "
        "your funds' past.",
        metavar="RULE",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.min_months or 0) > self.window:
            raise InputError(
                f"{named('min_months')} is {self.min_months}, but the window has only {self.window} months. "
                f"Lower it, or lengthen the {named('window')}."
            )
        if self.merge_duplicates is not None and self.window < MERGE_MONTHS:
            raise InputError(
                f"{mention('merge_duplicates')} compares funds over at least {MERGE_MONTHS} months, but the window has "
                f"{self.window}. Lengthen the {named('window')}."
            )
        if self.group_by is None and self.min_group != Universe.min_group:
            raise InputError(f"{mention('min_group')} pools small groups, and there are none. {_NAME_GROUPS}")


@dataclass(frozen=True, kw_only=True)
class Draws(Options):
    # Twice calibrate's: with fewer, the luck of the draws too often leaves a cut looser than its level.
    replications: int = option(
        1000, integer(2, MAX_REPLICATIONS), "Windows to draw for each year's measured cut.", metavar="N"
    )
    seed: int = option(0, integer(0), "Seed of the windows that are drawn.", metavar="N")


@dataclass(frozen=True, kw_only=True)
class Start(Options):
    start: str | None = option(
        None, options.month, "First month of the backtest (the first with a full window).", metavar="MONTH"
    )
    trials: int | None = option(
        None,
        integer(1, 10**9),
        "All the portfolios that you have tried on this data. The verdict then allows for that many.",
        metavar="N",
    )


@dataclass(frozen=True, kw_only=True)
class SelectSettings(Start, Trading, Rules, Draws, Testing):
    """Everything that decides one month's selection. ``start`` bounds only the backtest that its paper shows."""

    min_trade: float | None = option(
        None,
        options.amount,
        "Leave out smaller orders: an amount such as 50k if the holdings are amounts, else a weight.",
        metavar="SIZE",
        also=str,
    )
    as_of: str | None = option(
        None, options.month, "Choose for the month after this one (the last in the data).", metavar="MONTH"
    )


@dataclass(frozen=True, kw_only=True)
class Settings(Start, Terms, Rules, Draws, Testing):
    """Everything that decides a backtest's numbers. The defaults are the study in Yang and Du's article.

    Its fields are keywords of `run`, checked when it is made. `dataclasses.replace` gives a changed copy.

    Examples:
        >>> fundsieve.Settings(methods="yd", min_aum="10m").min_aum
        10000000.0
    """

    end: str | None = option(None, options.month, "Last month held (the last in the data).", metavar="MONTH")


@dataclass(frozen=True, kw_only=True)
class Workers(Options):
    workers: int | None = option(None, integer(1), "Threads to use (every core).", metavar="N")


@dataclass(frozen=True, kw_only=True)
class Execution(Workers):
    scheduler: str | None = option(
        None, options.text, "Run on the Dask cluster whose scheduler is here.", metavar="ADDRESS"
    )


def _changed(settings: Options, group: type[Options]) -> dict[str, Any]:
    values = {
        declared.name: (getattr(settings, declared.name), declared.default) for declared in fields(group)
    }
    return {name: value for name, (value, default) in values.items() if value != default}
