"""``fundsieve check``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from backtest.cli.console import print_table, say
from backtest.cli.doubts import between_doubts
from backtest.cli.flags import with_options
from backtest.config.options import Options, integer, option
from backtest.config.settings import Money
from backtest.config.sources import Screens, Sources
from backtest.config.wording import counted
from backtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from backtest.data.doubts import Doubt
    from backtest.data.doubts.sample import Sample
    from backtest.data.panel import Panel
    from backtest.io.inputs import Inputs

_PREVIEW_MONTHS, _PREVIEW_SERIES = 3, 6
_MONTHS_TO_USE = "A study that needs those months will name a span that works."


@dataclass(frozen=True, kw_only=True)
class Coverage(Options):
    window: int = option(60, integer(1), "Count the funds with this many months in a row.", metavar="MONTHS")


def _show_what_was_read(inputs: "Inputs", noun: str, conversions: Sequence[str] = ()) -> None:
    returns = inputs.returns
    marks = returns.attrs["fundsieve"]
    say(
        f"{', '.join(file['name'] for file in marks['files'])}{' (SIMULATED data)' if marks['simulated'] else ''}: "
        f"{counted(returns.shape[1], noun)}, {counted(len(returns), 'month')} ({returns.index[0]} to "
        f"{returns.index[-1]}), {counted(int(returns.notna().to_numpy().sum()), 'return')}\n"
    )
    for data in inputs:
        marks = {} if data is None else data.attrs["fundsieve"]
        for sentence in marks.get("inferred", []):
            say(f"- {sentence}")
        if "refusal" in marks:
            say(f"- AUM cannot be used. {marks['refusal']}")
    for sentence in conversions:
        say(f"- {sentence}")
    say()
    last = returns.tail(_PREVIEW_MONTHS)
    shown = last.iloc[:, last.isna().to_numpy().sum(axis=0).argsort(kind="stable")[:_PREVIEW_SERIES]]
    rows = [[name, *("" if value != value else f"{value:.2%}" for value in shown[name])] for name in shown]
    print_table(
        "The latest returns, to compare with the source", [noun.title(), *map(str, shown.index)], rows
    )


def _show_coverage(returns: "pd.DataFrame", window: int, series: str = "Funds") -> None:
    from backtest.data.diagnostics import coverage

    headers = ["Year", "Months", series, "Started", "Stopped", "Skipped months", f"With {window} months"]
    rows = [
        [year, *(f"{n:,}" for n in counts)]
        for year, *counts in coverage(returns, window).itertuples(index=False)
    ]
    print_table("Coverage by year", headers, rows)


def _mismatches(inputs: "Inputs", panel: "Panel") -> list["Doubt"]:
    """Where the other files leave part of the returns uncovered. A study would refuse, or say so itself."""
    from backtest.data.doubts import Doubt
    from backtest.data.names import spelled_as
    from backtest.io.context import listed

    returns, found = inputs.returns, []
    for what, data in (("factors", inputs.factors), ("benchmark", inputs.benchmark)):
        if data is not None and len(lacking := returns.index.difference(data.dropna().index)):
            text = (
                f"No {what} for {counted(len(lacking), 'month')} of the returns (the first is {lacking[0]}, the "
                f"last {lacking[-1]})."
            )
            found.append(Doubt("coverage", False, text, _MONTHS_TO_USE))
    if missing := panel.currencies.missing_rates(panel.as_given, panel.months):
        found.append(Doubt("coverage", False, f"{missing}.", _MONTHS_TO_USE))
    if inputs.funds is not None:
        lacking = returns.columns.difference(spelled_as(inputs.funds.index, returns.columns))
        if len(lacking):
            text = f"The table of funds has no row for {listed(list(lacking))}."
            found.append(
                Doubt("coverage", False, text, "Add the rows, or spell the names as the returns do.")
            )
    return found


def _sample(inputs: "Inputs", screens: Screens, money: Money) -> "Sample":
    """Every month, and every fund that passes the screens."""
    import numpy as np

    from backtest.data.doubts.sample import Sample
    from backtest.data.history import screen_panel
    from backtest.data.panel import build_panel

    panel = build_panel(inputs.returns, inputs.factors, money, funds=inputs.funds, fx=inputs.fx)
    if inputs.factors is None and money.rf is None:
        # A check of the returns alone does not mean that the study will lack a risk-free rate.
        panel = replace(panel, rf=panel.rf * np.nan)
    screened = screen_panel(panel, screens, inputs.aum, inputs.funds)
    passing = [mask for mask in (screened.usable, screened.admitted) if mask is not None]
    eligible = np.logical_and.reduce([~np.isnan(panel.as_given), *passing])
    return Sample(panel, screened, slice(0, len(panel.months)), eligible)


@with_options(Sources, Coverage, Screens, Money)
def command(given: dict[str, Any]) -> None:
    """Show what is read from your files, the coverage by year, and signs of faulty data."""
    sources, window = Sources.pick(given), Coverage.pick(given).window
    screens, money = Screens.pick(given), Money.pick(given)
    from backtest.data.doubts.review import all_doubts
    from backtest.io.inputs import Inputs, load_factors, load_inputs

    if sources.returns is None and sources.factors:
        factors = load_factors(sources)
        _show_what_was_read(Inputs(factors, None, None, None, None), "factor")
        _show_coverage(factors, window, "Factors")
        return
    inputs = load_inputs(sources, quiet=True)
    try:
        sample = _sample(inputs, screens, money)
    except InputError:
        _show_what_was_read(inputs, "fund")
        raise
    doubts = all_doubts(sample) + _mismatches(inputs, sample.panel)
    with between_doubts(doubts):
        _show_what_was_read(inputs, "fund", sample.panel.currencies.description())
        _show_coverage(inputs.returns, window)
        if report := sample.screened.report:
            rows = [[each["description"], f"{each['funds']:,}", f"{each['months']:,}"] for each in report]
            print_table("Removed by each screen", ["Screen", "Funds", "Months"], rows)
    if not doubts:
        say("No doubts about the data.")
