"""What people wait for, beside earlier releases, and whether each target is met.

Run from a clone, on Linux: python -m benchmarks.waits [RETURNS FACTORS]
The files are a panel that can be held from 2010 to 2019. Without them it is 2,550 simulated funds.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import fundsieve
from benchmarks.release import Version
from benchmarks.sieve import row
from benchmarks.timing import side_by_side

DECADE = {"start": "2010-01", "end": "2019-12"}
MERGED = {"merge_duplicates": 0.99}
DEALING = {"max_funds": 20, "lag": 1, "notice": 2, "lock_up": 12, "rebalance_every": 3}
ALLOCATOR = {"methods": "sieve", "min_months": 36, **MERGED, **DEALING}
# Options, rounds, and how many times faster than 0.2.0 each should be.
STUDIES = {
    "The article's study": ({}, 41, 1),
    "An allocator's study": (ALLOCATOR, 15, 2),
    "SIEVE at the measured level": ({"methods": "sieve", "level_rule": "measured"}, 3, 2.5),
}
USUAL, LARGE, MOST_GROWTH, MOST_MIB = 2_550, 25_500, 15, 1536


def judged(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def compared(work, release, then, now, target=None):
    verdict = judged(target, then / now >= target) if target else ""
    row(work, release.name, f"{then:.3g} s", f"{now:.3g} s", f"{then / now:.2f}", verdict)


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def simulated(folder, n_funds):
    files = folder / f"funds-{n_funds}.csv", folder / f"factors-{n_funds}.csv"
    for table, file in zip(fundsieve.demo_data(n_funds=n_funds, ragged=False), files, strict=True):
        table.round(6).to_csv(file)
    return files


def commands(files, first, second, current):
    arguments = [*files, *flags(DECADE)]
    cold = [seconds(version.command, *arguments) for version in (second, current)]
    compared("`fundsieve run` the first time, when it compiles (once each)", second, *cold)
    for more, release, target in (([], second, 1.25), (["--no-report"], first, 1)):
        then, now = (partial(version.command, *arguments, *more) for version in (release, current))
        taken = side_by_side(7, then=then, now=now)
        compared(f"`{' '.join(['fundsieve run', *more])}`", release, **taken, target=target)


def studies(panel, release, current):
    """A study counts only if its returns are the release's."""
    with release.studies(panel) as then, current.studies(panel) as now:
        for work, (options, rounds, target) in STUDIES.items():
            found = {}
            contenders = {
                name: lambda run=run, given=options | DECADE, found=found: found.update({run: run(**given)})
                for name, run in (("then", then), ("now", now))
            }
            taken = side_by_side(rounds, **contenders)
            np.testing.assert_allclose(found[now], found[then], rtol=0, atol=1e-12, err_msg=work)
            compared(work, release, **taken, target=target)


def growth(release, current):
    heading("Simulated funds", "Version", f"{USUAL:,}", f"{LARGE:,}", "Times the cost", "Target")
    panels = [fundsieve.demo_data(n_funds=n_funds, ragged=False) for n_funds in (USUAL, LARGE)]
    for work, version, options, rounds in (
        ("The article's study", current, {}, 7),
        ("The same, merging at 0.99", current, MERGED, 7),
        ("The same, merging at 0.99", release, MERGED, 1),
    ):
        with version.studies(panels[0]) as few, version.studies(panels[1]) as many:
            usual, large = side_by_side(
                rounds, few=partial(few, **options), many=partial(many, **options)
            ).values()
        verdict = judged(MOST_GROWTH, large <= MOST_GROWTH * usual) if version is current else ""
        row(work, version.name, f"{usual:.3g} s", f"{large:.3g} s", f"{large / usual:.1f}", verdict)


def memory(files, current):
    heading(f"`fundsieve run` with reports, {LARGE:,} simulated funds", "Time", "Peak memory", "Target")
    for work, options in (("The article's study", {}), ("An allocator's study", ALLOCATOR)):
        started, peak = time.perf_counter(), current.command(*files, *flags(options))
        verdict = judged(f"{MOST_MIB:,} MiB", peak < MOST_MIB)
        row(work, f"{time.perf_counter() - started:.0f} s", f"{peak:,.0f} MiB", verdict)


def main(folder):
    first, second, current = (Version(folder, release) for release in ("0.1.0", "0.2.0", None))
    files = [Path(name).resolve() for name in sys.argv[1:]] or simulated(folder, USUAL)
    panel = fundsieve.read_returns(files[0]), fundsieve.read_factors(files[1])
    label = files[0].name if sys.argv[1:] else f"{USUAL:,} simulated funds"
    heading(label, "Release", "Its time", "This checkout", "Times faster", "Target")
    commands(files, first, second, current)
    studies(panel, second, current)
    growth(second, current)
    memory(simulated(folder, LARGE), current)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
