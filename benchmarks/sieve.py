"""The figures of docs/reference/evidence.md and sieve.md, from planted alphas, in percent at level 10%.

Run from the checkout: python -m benchmarks.sieve FOLDER [PART ...]
    main, others    the table of methods by panel: FDR / power / power at a true FDR of 10%
    measured        how the measured level holds, on fresh draws, later years and other funds
    short           short records
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import fundsieve
from backtest.config.settings import Settings
from benchmarks.panels import LEVEL, MAIN_DESIGNS, OTHER_DESIGNS, Folder, Real, decade

SEEDS_OF_CUTS = range(5)


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def by_panel(panels, options):
    methods = [
        fundsieve.DECOY(name=name, skew_guard=False) if name == "unguarded" else fundsieve.get(name)
        for name in options.methods.split(",")
    ]
    row("Panel", *(method.name.upper() for method in methods))
    largest_error = 0
    for name, panel in panels.items():
        cells = []
        for curve in panel.curves(methods, options.replications, options.seed, options.workers):
            nominal = curve.at_level()
            cells.append(
                f"{100 * nominal.fdr:.1f} / {100 * nominal.power:.0f} / {100 * curve.power_at_true_level():.1f}"
            )
            largest_error = max(largest_error, nominal.fdr_error)
        row(f"{name} ({panel.returns.shape[1]})" if isinstance(panel, Real) else name, *cells)
    print(f"The largest Monte Carlo error of an FDR is {100 * largest_error:.1f}.")


def main_panels(folder, options):
    by_panel(folder.main() | MAIN_DESIGNS, options)


def other_panels(folder, options):
    by_panel(folder.others() | OTHER_DESIGNS, options)


def fresh(panel, levels, options, methods="sieve"):
    """FDR / power / null picks as text, by method and level."""
    drawing = {"replications": options.replications, "seed": options.seed, "workers": options.workers}
    table = panel.calibrate(methods=methods, levels=sorted(set(levels)), **drawing).table
    return {
        (
            each.method,
            each.level,
        ): f"{100 * each.fdr:.1f} / {100 * each.power:.0f} / {100 * each.null_picks:.1f}"
        for each in table.itertuples()
    }


def carry(name, source, target, seeds, options):
    """The cut that the first seed measures on the source, and the loosest of any, tried on the target."""
    runs = (
        source.calibrate(
            methods="sieve",
            levels=LEVEL,
            replications=Settings().replications,
            seed=seed,
            workers=options.workers,
        )
        for seed in seeds
    )
    cuts = [run.cuts["cut"].item() for run in runs]
    found = fresh(target, [LEVEL, cuts[0], max(cuts)], options)
    tried = [f"{100 * cut:.3g} | {found['sieve', cut]}" for cut in (cuts[0], max(cuts))[: len(seeds)]]
    row(name, found["sieve", LEVEL], *tried)


def measured(folder, options):
    row("Fresh draws", "Nominal", "Cut", "With it", f"Loosest of {len(SEEDS_OF_CUTS)} seeds", "With it")
    for name, panel in folder.main().items():
        carry(name, panel, panel, SEEDS_OF_CUTS, options)
    row("The other half of the funds", "Nominal", "Cut", "With it")
    for name, panel in folder.main().items():
        halves = np.array_split(np.random.default_rng(0).permutation(panel.returns.shape[1]), 2)
        carry(name, *map(panel.of_funds, halves), [0], options)
    row("Later years", "Nominal", "Cut", "With it")
    for name, panel, earlier, later in (
        ("Hedge funds", folder.hedge, "2010-12", "2020-12"),
        ("Indian mutual funds", folder.india, "2023-01", "2026-07"),
        ("… debt funds only", folder.debt, "2023-01", "2026-07"),
    ):
        carry(
            f"{name}, to {earlier} and to {later}", decade(panel, earlier), decade(panel, later), [0], options
        )


def with_late_starts(panel):
    """Add funds of 36 to 57 months until they are 40%: ``calibrate`` draws their gaps, never their returns."""
    returns = panel.returns
    late = returns.iloc[:, : 2 * returns.shape[1] // 3].add_prefix("late ")
    months_left = np.arange(len(late), 0, -1)[:, None]
    late = late.where(months_left <= np.resize(np.arange(36, 58), late.shape[1]))
    return replace(panel, returns=pd.concat([returns, late], axis=1), options={"min_months": 36})


def short(folder, options):
    row("40% of the funds cut to 36–57 months", "DECOY, complete funds only", "SIEVE")
    for name, panel in folder.main().items():
        row(name, *fresh(with_late_starts(panel), [LEVEL], options, ["decoy", "sieve"]).values())


PARTS = {"main": main_panels, "others": other_panels, "measured": measured, "short": short}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds the real panels")
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument(
        "--methods", default="ind,pca,yd,yd_r,fat,sbh,sn,decoy,sieve", help="or unguarded, a DECOY"
    )
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=2718)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    folder = Folder(options.folder)
    for part in options.parts:
        PARTS[part](folder, options)
        print()


if __name__ == "__main__":
    main()
