"""The ``fundsieve`` command."""

import gc
import io
import os
import signal
import sys
from importlib import import_module

import click

from backtest.cli.console import outlive_readers, tell
from backtest.cli.flags import PanelledCommand
from backtest.config.wording import printable
from backtest.errors import InputError, notices
from strategies.wording import as_flags

# Each command, in the order of the help, with the options that most people need.
COMMANDS = {
    "demo": "out methods levels",
    "app": "",
    "check": "config factors funds aum units sheet layout date-order columns",
    "rank": "config factors funds group-by min-aum merge-duplicates exclude window as-of show out",
    "run": "config out factors funds methods levels top min-aum rebalance-every cost-bps start end",
    "select": "config factors funds methods levels top book save-book holdings as-of explain out",
    "report": "",
    "calibrate": "config factors funds methods levels min-aum group-by replications out",
    "sweep": "config sweep out factors funds methods levels start end workers",
    "simulate": "design methods levels replications seed out",
}


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fundsieve", message="fundsieve %(version)s")
def app() -> None:
    """Tell skilled funds from lucky ones: rank them, backtest a way of choosing, and get this month's orders."""


for _name, _usual in COMMANDS.items():
    _command = import_module(f"backtest.cli.{'serve' if _name == 'app' else _name}").command
    _summary = _command.__doc__.splitlines()[0]
    app.command(_name, cls=PanelledCommand, short_help=_summary, usual=_usual.split())(_command)


def _explained(error: Exception) -> str:
    if not any(isinstance(each, MemoryError) for each in (error, error.__cause__)):
        return str(error)
    return (
        "This job needs more memory than is free. Give it fewer funds, months, methods or levels, use fewer "
        "--workers, or run it on a larger machine."
    )


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with notices(tell, wording=as_flags):
        try:
            app(args=arguments, prog_name="fundsieve")
        except (InputError, MemoryError) as error:
            print(f"Error: {printable(_explained(error))}", file=sys.stderr)
            sys.exit(2)


def program() -> None:
    """``main``, as a process of its own."""
    # Imports make many objects and little garbage: searching them, now and at exit, takes a fifth of a run.
    gc.set_threshold(1_000_000)
    # The threads that write files need the GIL often and briefly, and would wait 5 ms for it each time.
    sys.setswitchinterval(0.0003)
    # Our own threads fill the cores, and idle BLAS threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own pool keeps what it frees from NumPy, which adds a tenth to the peak on large panels.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that half-written files are cleared away
    outlive_readers()
    try:
        main()
    finally:
        gc.freeze()
