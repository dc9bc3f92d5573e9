"""``fundsieve app``."""

import os
from contextlib import suppress
from pathlib import Path

import click


@click.argument("folder", type=Path, default="fundsieve-study")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The port (any free one)."
)
@click.option("--no-browser", is_flag=True, help="Print the address, and do not open it.")
def command(folder: Path, port: int, no_browser: bool) -> None:
    """Go from an export to orders in your browser, keeping everything in FOLDER (fundsieve-study).

    It can be reached from this computer only, and only at the address that it prints.
    """
    from backtest.app.server import Server

    server = Server(folder, port)
    os.chdir(server.desk.folder.path)  # a study file's own methods are found from its folder
    print(f"Open {server.address}\nYour work is kept in {Path.cwd()}. Press Ctrl+C to stop.", flush=True)
    server.desk.warm_up()
    if not no_browser:
        server.open_browser()
    with suppress(KeyboardInterrupt, SystemExit):
        server.run()
    os._exit(0)  # all is saved, and an ordinary exit would wait for any kernel that is being compiled
