"""``fundsieve select``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from backtest.cli.console import progress_bar, show
from backtest.cli.flags import keywords, with_options
from backtest.cli.report import portfolio_named
from backtest.config.settings import SelectSettings, Workers
from backtest.config.sources import Sources
from backtest.errors import InputError, notify
from backtest.store.writing import ensure_closed, ensure_writable


@with_options(SelectSettings, Sources, Workers, without=["benchmark"])
@click.option("--holdings", type=Path, metavar="FILE", help="What you hold now: fund, and weight or value.")
@click.option("--explain", multiple=True, metavar="FUND", help="Say why it is in or out.")
@click.option(
    "--out", type=Path, metavar="FILE", help="Write the paper (.html, .xlsx), or the orders (.csv)."
)
@click.option("--propose", metavar="METHOD:LEVEL", help="Of several portfolios, the one to show: sieve:0.10.")
@click.option("--all-rows", is_flag=True, help="Print every fund of every portfolio.")
def command(
    given: dict[str, Any],
    holdings: Path | None,
    explain: tuple[str, ...],
    out: Path | None,
    propose: str | None,
    all_rows: bool,
) -> None:
    """Give next month's portfolio, and the buys and sells that lead to it."""
    options, sources = keywords(SelectSettings, given) | keywords(Workers, given), Sources.pick(given)
    method, level = (None, None) if propose is None else portfolio_named("propose", propose)
    from backtest.io.inputs import load_inputs
    from backtest.io.readers import read_holdings
    from backtest.selection.selection import checked_suffix, select

    if out is not None:
        checked_suffix(out)
        ensure_writable(out.parent)
        ensure_closed([out])
        read = [holdings, *(path for _, path in sources.files())]
        if any(path and out.exists() and Path(path).exists() and out.samefile(path) for path in read):
            raise InputError(f"--out would overwrite {out}, which is one of the inputs. Choose another name.")
    inputs = load_inputs(sources)
    current = None if holdings is None else read_holdings(holdings, mixed_currencies=inputs.fx is not None)
    with progress_bar("Selecting") as progress:
        tables = {"holdings": current, "aum": inputs.aum, "funds": inputs.funds, "fx": inputs.fx}
        selection = select(inputs.returns, inputs.factors, progress=progress, **tables | options)
    explanations = [selection.explain(fund) for fund in explain]
    brief = selection._brief(method, level, in_full=all_rows)
    if explanations:
        brief = replace(
            brief, tables=brief.tables[-1:] * (len(selection.summary()) > 1), notes=explanations + brief.notes
        )
    show(brief)
    if out is not None:
        selection.save(out, method, level)
        notify(f"Saved to {out}")
