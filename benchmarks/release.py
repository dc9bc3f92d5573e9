"""The first release, in processes of its own, so that it can be timed in turn with this checkout."""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

COMMIT = "9c3fb49"
CHECKOUT = Path(__file__).parents[1]
# Takes a panel with options to remember, or None to run them once more.
_SERVER = """
import pickle, sys, backtest
while sys.stdin.buffer.peek(1):
    if (given := pickle.load(sys.stdin.buffer)) is not None:
        panel, options = given
    backtest.run(*panel, **options)
    print(flush=True)
"""


@contextmanager
def released_tree():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=CHECKOUT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def python(tree, *arguments, environment=(), **streams):
    """A Python process that imports fundsieve from this tree, and keeps its bytecode as an installed one does."""
    variables = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""} | dict(environment)
    return subprocess.Popen([sys.executable, *map(str, arguments)], cwd=tree, env=variables, **streams)


@contextmanager
def released_run():
    """Gives ``prepare(panel, options)``, which returns a function that has the release run that study."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with released_tree() as tree, python(tree, "-c", _SERVER, **pipes) as server:

        def run(given=None):
            pickle.dump(given, server.stdin)
            server.stdin.flush()
            if not server.stdout.readline():
                raise RuntimeError(f"The study failed at commit {COMMIT}.")

        def prepare(panel, options):
            run((panel, options))
            return run

        yield prepare
