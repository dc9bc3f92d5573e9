"""The ``fundsieve`` command."""

import gc
import io
import os
import signal
import sys
from importlib import import_module

import click

from backtest.cli.console import tell
from backtest.cli.flags import PanelledCommand
from backtest.config.wording import printable
from backtest.errors import InputError, notices
from strategies.wording import as_flags

COMMANDS = ("demo", "run", "check", "rank", "select", "report", "calibrate", "simulate", "sweep")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fundsieve", message="fundsieve %(version)s")
def app() -> None:
    """Test every fund's alpha each month, hold the significant ones, and see what that would have earned."""


for _name in COMMANDS:
    _command = import_module(f"backtest.cli.{_name}").command
    app.command(_name, cls=PanelledCommand, short_help=_command.__doc__.splitlines()[0])(_command)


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
    try:
        main()
    finally:
        gc.freeze()
