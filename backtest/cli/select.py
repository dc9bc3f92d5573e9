"""``fundsieve select``."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from backtest.cli.console import progress_bar, show
from backtest.cli.flags import with_options
from backtest.cli.report import portfolio_named
from backtest.config.settings import SelectSettings, Workers
from backtest.config.sources import Sources
from backtest.errors import InputError, mention, notify


def _same_file(one: Path, other: Path) -> bool:
    """Some network drives give every file the same number, so that alone does not settle it."""
    if not (one.exists() and other.exists()):
        return False
    marks = [(each.st_size, each.st_mtime_ns) for each in (one.stat(), other.stat())]
    return one.samefile(other) and marks[0] == marks[1]


def refuse_overwriting(out: Path, inputs: Iterable[Path | None], option: str = "out") -> None:
    if any(_same_file(out.expanduser(), path.expanduser()) for path in inputs if path):
        raise InputError(
            f"{mention(option)} would overwrite {out}, which is one of the inputs. Choose another name."
        )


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
    SelectSettings.pick(given)  # a mistake in the settings is refused before any file is read
    sources = Sources.pick(given)
    method, level = (None, None) if propose is None else portfolio_named("propose", propose)
    from backtest import Selection, Study, read_holdings

    if out is not None:
        Selection.check_path(out)
        refuse_overwriting(out, [holdings, *(path for _, path in sources.files())])
    study = Study.read(**given)
    has_rates = study.tables["fx"] is not None
    current = None if holdings is None else read_holdings(holdings, mixed_currencies=has_rates)
    with progress_bar("Selecting") as progress:
        selection = study.select(holdings=current, progress=progress)
    show(selection.brief(method, level, in_full=all_rows, explain=explain))
    if out is not None:
        selection.save(out, method, level)
        notify(f"Saved to {out}")
