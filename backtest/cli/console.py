"""The terminal: results on standard output, notices and progress on standard error. No text is markup."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from backtest.config.wording import printable

if TYPE_CHECKING:
    from rich.console import Console

    from backtest import Brief, Calibration, Simulation


class _Pipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def outlive_readers() -> None:
    """Go on to save the files when `head` or a pager has stopped reading."""
    for name, stream in (("stdout", sys.__stdout__), ("stderr", sys.__stderr__)):
        if stream and stream is getattr(sys, name) and not stream.isatty():  # a notebook has its own
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, line_buffering=True))


def _console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    # In a pipe or a file, nothing is wrapped or cut.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 100_000
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def say(text: str = "") -> None:
    _console().print(printable(text))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """The first column is aligned left, the others right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = _console()
    if title:
        console.print(printable(title) + "\n", style="bold")
    console.print(table)
    console.print()


def show(brief: "Brief") -> None:
    console = _console()
    console.print(printable(brief.heading) + "\n", style="bold")
    for alarm in brief.alarms:
        console.print(printable(alarm) + "\n", style="bold red")
    say(brief.verdict + "\n")
    for table in brief.tables:
        print_table(table.caption, list(table.cells.columns), table.cells.itertuples(index=False))
    for note in brief.notes:
        say(note + "\n")


def show_tables(found: "Calibration | Simulation") -> None:
    for table in found.tables():
        print_table(table.caption, list(table.cells.columns), table.cells.itertuples(index=False))
        for note in table.notes:
            say(note + "\n")


def tell(notice: str) -> None:
    # Looked up each time: a progress bar replaces sys.stderr while it is drawn.
    print(printable(notice), file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives the ``progress`` callback. The bar is drawn on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.progress import Progress

    with Progress(console=_console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
