"""``fundsieve check``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from backtest.cli.console import print_table, say
from backtest.cli.flags import with_options
from backtest.config.options import Options, integer, option
from backtest.config.sources import Screens, Sources
from backtest.config.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from backtest.io.inputs import Inputs

_PREVIEW_MONTHS, _PREVIEW_SERIES = 3, 6


@dataclass(frozen=True, kw_only=True)
class Coverage(Options):
    window: int = option(60, integer(1), "Count the funds with this many months in a row.", metavar="MONTHS")


def _show_what_was_read(inputs: "Inputs", noun: str) -> None:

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


def _mismatches(inputs: "Inputs") -> list[str]:
    """Where the other files leave part of the returns uncovered."""
    from backtest.data.names import spelled_as
    from backtest.io.context import listed

    returns, found = inputs.returns, []
    for what, data in (("factors", inputs.factors), ("benchmark", inputs.benchmark)):
        if data is not None and len(lacking := returns.index.difference(data.dropna().index)):
            found.append(
                f"No {what} for {counted(len(lacking), 'month')} of the returns (the first is {lacking[0]}, the "
                f"last {lacking[-1]}). A study must keep clear of them."
            )
    if inputs.funds is not None:
        lacking = returns.columns.difference(spelled_as(inputs.funds.index, returns.columns))
        if len(lacking):
            found.append(f"The table of funds has no row for {listed(list(lacking))}.")
    return found


@with_options(Sources, Coverage, Screens)
def command(given: dict[str, Any]) -> None:
    """Show what is read from your files, the coverage by year, and signs of faulty data."""
    sources, screens, window = Sources.pick(given), Screens.pick(given), Coverage.pick(given).window
    from backtest.data.diagnostics import warnings_about
    from backtest.data.screens import apply_screens
    from backtest.io.inputs import Inputs, load_factors, load_inputs

    if sources.returns is None and sources.factors:
        factors = load_factors(sources)
        _show_what_was_read(Inputs(factors, None, None, None, None), "factor")
        _show_coverage(factors, window, "Factors")
        return
    inputs = load_inputs(sources, quiet=True)
    report = apply_screens(inputs.returns, screens, aum=inputs.aum, funds=inputs.funds).report
    _show_what_was_read(inputs, "fund")
    _show_coverage(inputs.returns, window)
    if report:
        rows = [[each["description"], f"{each['funds']:,}", f"{each['months']:,}"] for each in report]
        print_table("Removed by each screen", ["Screen", "Funds", "Months"], rows)
    warnings = warnings_about(inputs.returns) + _mismatches(inputs)
    say("Warnings" if warnings else "No warnings.")
    for warning in warnings:
        say(f"- {warning}")
