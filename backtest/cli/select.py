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
@click.option(
    "--book", type=Path, metavar="FILE", help="Last month's book, or your holdings with purchase dates."
)
@click.option(
    "--save-book", type=Path, metavar="FILE", help="Write the book (.csv) to give to next month's selection."
)
@click.option("--explain", multiple=True, metavar="FUND", help="Say why it is in or out.")
@click.option(
    "--out", type=Path, metavar="FILE", help="Write the paper (.html, .xlsx), or the orders (.csv)."
)
@click.option("--propose", metavar="METHOD:LEVEL", help="Of several portfolios, the one to show: sieve:0.10.")
@click.option("--all-rows", is_flag=True, help="Print every fund of every portfolio.")
def command(
    given: dict[str, Any],
    holdings: Path | None,
    book: Path | None,
    save_book: Path | None,
    explain: tuple[str, ...],
    out: Path | None,
    propose: str | None,
    all_rows: bool,
) -> None:
    """Give next month's portfolio, and the buys and sells that lead to it."""
    SelectSettings.pick(given)  # a mistake in the settings is refused before any file is read
    sources = Sources.pick(given)
    method, level = (None, None) if propose is None else portfolio_named("propose", propose)
    from backtest import Book, Selection, Study, read_book, read_holdings

    inputs = [holdings, *(path for _, path in sources.files())]
    if out is not None:
        Selection.check_path(out)
        refuse_overwriting(out, [book, *inputs])
    if save_book is not None:
        Book.check_path(save_book)
        refuse_overwriting(save_book, inputs, "save_book")
        if out is not None and out.expanduser().resolve() == save_book.expanduser().resolve():
            raise InputError(
                f"{mention('out')} and {mention('save_book')} both name {out}. Give each its own file."
            )
    earlier = None if book is None else read_book(book)
    study = Study.read(**given)
    has_rates = study.tables["fx"] is not None
    current = None if holdings is None else read_holdings(holdings, mixed_currencies=has_rates)
    with progress_bar("Selecting") as progress:
        selection = study.select(holdings=current, book=earlier, progress=progress)
    show(selection.brief(method, level, in_full=all_rows, explain=explain))
    if out is not None:
        selection.save(out, method, level)
        notify(f"Saved to {out}")
    # Last, so that a failure above leaves the month to be run again from the same book.
    if save_book is not None:
        selection.book_of(method, level).save(save_book)
        notify(f"Saved the book to {save_book}")
