"""``fundsieve select``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from backtest.cli.console import print_table, progress_bar, say
from backtest.cli.doubts import between_doubts
from backtest.cli.flags import keywords, with_options
from backtest.config.settings import SelectSettings, Workers
from backtest.config.sources import Sources
from backtest.errors import InputError, notify
from backtest.store.writing import ensure_closed, ensure_writable

if TYPE_CHECKING:
    import pandas as pd

    from backtest.selection import Selection

_COLUMNS = {
    "fund": ("Fund", ""),
    "action": ("Action", ""),
    "trade": ("Trade", "+.2%"),
    "current_weight": ("Held now", ".2%"),
    "weight": ("Weight", ".2%"),
    "alpha": ("Monthly alpha", ".3%"),
    "q_value": ("q-value", ".4f"),
}


def _print_funds(title: str, table: "pd.DataFrame") -> None:
    shown = [name for name in _COLUMNS if name in table.columns]
    rows = (
        [
            "" if isinstance(cell, float) and math.isnan(cell) else format(cell, _COLUMNS[name][1])
            for name, cell in zip(shown, row, strict=True)
        ]
        for row in table[shown].itertuples(index=False)
    )
    print_table(title, [_COLUMNS[name][0] for name in shown], rows)


def _show(selection: "Selection", *, with_funds: bool) -> None:
    from backtest.analytics.labels import portfolio_label

    table = selection.portfolio if selection.orders is None else selection.orders
    rows = []
    for row in selection.summary().itertuples():
        label = portfolio_label(row.method, row.level)
        own = table[(table["method"] == row.method) & (table["level"] == row.level)]
        if with_funds and len(own):
            _print_funds(label, own)
        rows.append([label, row.n_selected, row.n_funds, f"{row.cash:.0%}"])
    print_table(selection._heading(), ["Portfolio", "Selected", "Funds to hold", "Cash"], rows)


@with_options(SelectSettings, Sources, Workers, without=["benchmark"])
@click.option("--holdings", type=Path, metavar="FILE", help="What you hold now: fund, and weight or value.")
@click.option("--explain", multiple=True, metavar="FUND", help="Say why it is in or out.")
@click.option("--out", type=Path, metavar="FILE", help="Also write a .csv or .xlsx file.")
def command(given: dict[str, Any], holdings: Path | None, explain: tuple[str, ...], out: Path | None) -> None:
    """Give next month's portfolio, and the buys and sells that lead to it."""
    options, sources = keywords(SelectSettings, given) | keywords(Workers, given), Sources.pick(given)
    from backtest.io.inputs import load_inputs
    from backtest.io.readers import read_holdings
    from backtest.selection import checked_suffix, select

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
    with between_doubts(selection.doubts):
        _show(selection, with_funds=not explanations)
        for explanation in explanations:
            say(explanation + "\n")
        for note in selection.notes:
            say(note + "\n")
    if out is not None:
        selection.save(out)
        notify(f"Saved to {out}")
