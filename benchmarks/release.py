"""Releases and this checkout, each in processes of its own, so that they can be timed in turn."""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

CHECKOUT = Path(__file__).parents[1]
RELEASES = {"0.1.0": "9c3fb49", "0.2.0": "655d55b"}
# Takes a panel to remember, or None, with the options of a study. Answers with the study's returns.
_SERVER = """
import pickle, sys, backtest
while sys.stdin.buffer.peek(1):
    given, options = pickle.load(sys.stdin.buffer)
    panel = given or panel
    pickle.dump(backtest.run(*panel, **options).returns["return"].to_numpy(), sys.stdout.buffer)
    sys.stdout.flush()
"""


class Version:
    """A release, or with none this checkout. ``folder`` gets its output, and its kernels, compiled afresh."""

    def __init__(self, folder, release=None):
        self.name, self.folder = release or "this checkout", folder / (release or "checkout")
        self._tree = self.folder if release else CHECKOUT
        self.folder.mkdir()
        if release:
            archive = subprocess.check_output(["git", "archive", RELEASES[release]], cwd=CHECKOUT)
            subprocess.run(["tar", "-x", "-C", self.folder], input=archive, check=True)

    def _python(self, *arguments, **streams):
        # Bytecode is kept, as it is for an installed package.
        own = {
            "PYTHONPATH": self._tree,
            "PYTHONDONTWRITEBYTECODE": "",
            "NUMBA_CACHE_DIR": self.folder / "kernels",
        }
        command = [sys.executable, *arguments]
        with (self.folder / "errors").open("w") as errors:
            return subprocess.Popen(command, cwd=self._tree, env=os.environ | own, stderr=errors, **streams)

    def _failure(self):
        return RuntimeError(f"The study failed in {self.name}:\n{(self.folder / 'errors').read_text()}")

    def command(self, returns, factors, *flags):
        """`fundsieve run` as a whole process. Returns its peak memory in MiB."""
        arguments = ["run", returns, "--factors", factors, "--out", self.folder / "out", *flags]
        process = self._python("-m", "backtest", *arguments, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise self._failure()
        return usage.ru_maxrss / 1024

    @contextmanager
    def studies(self, panel):
        """Gives `fundsieve.run` on this panel in a warm process, as a function of the options."""
        with self._python("-c", _SERVER, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:

            def run(given, **options):
                try:
                    pickle.dump((given, options), server.stdin)
                    server.stdin.flush()
                    return pickle.load(server.stdout)
                except (BrokenPipeError, EOFError):
                    raise self._failure() from None

            # An older release could not unpickle what the readers attach.
            run([pd.DataFrame(table) for table in panel])
            yield partial(run, None)
