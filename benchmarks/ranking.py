"""The figures on OUTLOOK and ``rank``.

Run from the checkout: python -m benchmarks.ranking FOLDER [PART ...]
    speed      rank on the hedge funds beside a SIEVE backtest, and on ten times the funds (Linux)
    records    the track records of the real panels, in percent a year
    placebo    how often ranking is said to work on simulated funds with no skill
"""

import argparse
import logging
import resource
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import fundsieve
from benchmarks.sieve import row
from benchmarks.timing import side_by_side
from tests.backtest.ranking.placebo import no_skill

ROUNDS, PANELS = 5, 100
CLOCKS = ("Wall time, all threads", None, time.perf_counter), ("CPU time, one thread", 1, time.process_time)


def read(folder, returns, factors):
    return fundsieve.read_returns(folder / returns), fundsieve.read_factors(folder / factors)


def speed(folder):
    returns, factors = read(folder, "hedge_funds.csv", "fung_hsieh7.csv")
    row("Measure", "`rank`", "SIEVE backtest", "Ratio (target: 3 at most)")
    for label, workers, clock in CLOCKS:
        taken = side_by_side(
            ROUNDS,
            clock,
            rank=partial(fundsieve.rank, returns, factors, workers=workers),
            sieve=partial(fundsieve.run, returns, factors, methods="sieve", min_months=36, workers=workers),
        )
        row(
            label,
            *(f"{seconds:.2f} s" for seconds in taken.values()),
            f"{taken['rank'] / taken['sieve']:.2f}",
        )
    # With noise as large as a fund's own, so that the copies are no twins.
    rng, sizes = np.random.default_rng(0), returns.std().fillna(0).to_numpy()
    copies = ((returns + sizes * rng.normal(size=returns.shape)).add_suffix(f" {n}") for n in range(10))
    large, started = pd.concat(copies, axis=1).clip(lower=-0.99), time.process_time()
    fundsieve.rank(large, factors, workers=1)
    seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{large.shape[1]:,} funds: {seconds / taken['rank']:.1f} times the CPU time (target: about 10), "
        f"and the process peaked at {peak / 1024:,.0f} MiB (target: 2,048 at most)"
    )


def records(folder):
    hedge = fundsieve.Study(*read(folder, "hedge_funds.csv", "fung_hsieh7.csv"))
    sized = hedge.replace(aum=fundsieve.read_aum(folder / "hedge_funds_long.parquet"), unknown_aum="exclude")
    india, factors = read(folder, "india_mutual.csv", "india_mutual_factors.csv")
    kinds = fundsieve.read_funds(folder / "india_mutual_funds.csv")["category"].reindex(india.columns)
    rankings = {
        "Hedge funds, all forecasts": hedge.rank(),
        "Hedge funds, held 2005 to 2009": hedge.rank(as_of="2010-11"),
        "Hedge funds, held 2010 to 2020": hedge.rank(start="2010-01"),
        "The same, known to have $10m": sized.rank(start="2010-01", min_aum="10m"),
        **{
            f"India, {kind.lower()}": fundsieve.rank(india.loc[:, kinds.str.startswith(kind)], factors)
            for kind in ("Equity", "Debt")
        },
        "Israel": fundsieve.rank(*read(folder, "israel_provident.csv", "israel_provident_factors.csv")),
    }
    row(
        "Panel",
        "Forecasts",
        "Said",
        "Earned",
        "t",
        "In range",
        "Shown to work",
        "By t ratio: earned (t)",
        "Rank correlation: OUTLOOK, t ratio, Sharpe",
    )
    for name, ranking in rankings.items():
        own, correlations = ranking.track_record.iloc[0], ranking.track_record["rank_correlation"][:3]
        figures = f"{100 * own.said:.1f}", f"{100 * own.earned:.1f}", f"{own.t:.1f}", f"{own.in_range:.0%}"
        by_t = ranking.track_record.iloc[1]
        verdicts = "yes" if ranking.works else "no", f"{100 * by_t.earned:.1f} ({by_t.t:.1f})"
        row(name, str(own.windows), *figures, *verdicts, ", ".join(f"{each:.2f}" for each in correlations))


def placebo(folder):
    row(
        "Simulated funds",
        "Factors",
        f"Of {PANELS}: t of 2 or more",
        "Shown to work",
        "Said",
        "Earned",
        "In range",
    )
    for given, smoothed in product((True, False), (False, True)):
        panels = (no_skill(seed, smoothed=smoothed, n_months=144, n_funds=100) for seed in range(PANELS))
        rankings = (
            fundsieve.rank(returns, factors if given else None, workers=1) for returns, factors in panels
        )
        found = pd.concat(each.track_record[:1].assign(works=each.works) for each in rankings)
        counts = str((found["t"] >= 2).sum()), str(found["works"].sum())
        means = (f"{found[name].mean():.1%}" for name in ("said", "earned", "in_range"))
        row("smoothed" if smoothed else "plain", "given" if given else "none", *counts, *means)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, records, placebo)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    options = parser.parse_args()
    logging.getLogger("fundsieve").setLevel(logging.ERROR)
    for name in options.parts:
        parts[name](options.folder)
