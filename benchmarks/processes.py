"""Whole commands beside the first release: start-up, the first compile, and 25,500 funds.

Run from a clone, on Linux: python -m benchmarks.processes [RETURNS FACTORS]
Without the files, the panel is 2,550 simulated funds.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import fundsieve
from benchmarks.release import CHECKOUT, COMMIT, python, released_tree
from benchmarks.timing import side_by_side

ROUNDS, FIRST_ROUNDS = 7, 3


def peak_mib(tree, *arguments, **environment):
    process = python(
        tree, *arguments, environment=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed in {tree}.")
    return usage.ru_maxrss / 1024


def simulated(folder, n_funds):
    files = folder / f"funds-{n_funds}.csv", folder / f"factors-{n_funds}.csv"
    for table, file in zip(fundsieve.demo_data(n_funds=n_funds, ragged=False), files, strict=True):
        table.round(6).to_csv(file)
    return files


def compare(folder, trees):
    def run(tree, files, *flags, **environment):
        inputs = [files[0], "--factors", files[1], "--out", folder / tree.name]
        return peak_mib(tree, "-m", "backtest", "run", *inputs, *flags, **environment)

    def first_run(tree):
        with tempfile.TemporaryDirectory() as empty:
            run(tree, files, NUMBA_CACHE_DIR=empty)

    files = [Path(name).resolve() for name in sys.argv[1:]] or simulated(folder, 2550)
    print(f"| Command | At {COMMIT} | Now | Times faster |\n| --- | --- | --- | --- |")
    for label, command, rounds in (
        (
            "`python -c 'import pandas, numba'`",
            lambda tree: peak_mib(tree, "-c", "import pandas, numba"),
            ROUNDS,
        ),
        ("`--help`", lambda tree: peak_mib(tree, "-m", "backtest", "--help"), ROUNDS),
        ("`run --no-report`", lambda tree: run(tree, files, "--no-report"), ROUNDS),
        ("`run`", lambda tree: run(tree, files), ROUNDS),
        ("`run`, the first time ever", first_run, FIRST_ROUNDS),
    ):
        then, now = side_by_side(rounds, **{tree.name: partial(command, tree) for tree in trees}).values()
        print(f"| {label} | {then:.2f} s | {now:.2f} s | {then / now:.2f} |", flush=True)

    large = simulated(folder, 25_500)
    for tree in trees:
        started, peak = time.perf_counter(), run(tree, large)
        workbook = (folder / tree.name / "report.xlsx").stat().st_size / 1e6
        print(
            f"25,500 simulated funds, {'now' if tree == CHECKOUT else f'at {COMMIT}'}: "
            f"{time.perf_counter() - started:.0f} s, a peak of {peak:,.0f} MiB, a workbook of {workbook:.0f} MB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, released_tree() as released:
        compare(Path(scratch), (released, CHECKOUT))
