"""The figures on the app.

Run from the checkout, with the test extra:
    python -m benchmarks.app speed FOLDER     FOLDER holds hedge_funds.csv and fung_hsieh7.csv
    python -m benchmarks.app placebo [PANELS]
Each exits 1 if a target is missed. Times run from the request to the whole page, on an app of this process.
"""

import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import fundsieve
from backtest.app import rules
from backtest.app.desk import ALLOCATOR, Desk
from backtest.app.folder import State
from benchmarks.placebo import BEYOND_LUCK, DESIGNS, PANELS, Claim, no_skill
from tests.backtest.app.running import Client, serving

ROUNDS, MANY_FUNDS = 3, 25_000
MOST_OF_FIRST, IMMEDIATE = 1 / 3, 0.2
CHANGES = [
    *(("count", "30"), ("keep_top", "60"), ("weights", "inverse-vol"), ("max_weight", "0.05")),
    *(("rebalance_every", "6"), ("cost_bps", "25"), ("dealing", "3"), ("notice", "3"), ("lock_up", "12")),
]
LOOKS = [
    {"sort": "fund"},
    {"sort": "-past_alpha"},
    {"q": "12"},
    {"group": "Macro"},
    {"plain": "on"},
    {"page": 400},
]
# One change after another, as by someone who hunts for a good verdict.
TRIES = [
    *(
        ("count", "20"),
        ("count", "5"),
        ("methods", "top_alpha"),
        ("rebalance_every", ""),
        ("methods", "top_sharpe"),
    ),
    *(("count", "10"), ("window", "36"), ("methods", "top_return"), ("methods", "outlook"), ("count", "3")),
    *(("rebalance_every", "12"), ("methods", "sieve"), ("methods", "top_alpha"), ("count", "40")),
    *(("weights", "inverse-vol"), ("window", "48"), ("methods", "top_sharpe"), ("count", "5")),
    *(("rebalance_every", "6"), ("methods", "top_return")),
]


@contextmanager
def app_with(**files):
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as address, Client(address) as client:
        client.give(**files)
        client.screen("data")
        yield client


def timed(client, screen, change=None, **query):
    """Seconds by the clock, and of CPU."""
    started = time.perf_counter(), time.process_time()
    if change:
        client.do("rule", *change).raise_for_status()
    page = client.screen(screen, **query)
    assert "cannot be worked out" not in page
    return time.perf_counter() - started[0], time.process_time() - started[1]


def medians(taken):
    return pd.DataFrame(
        {name: [*map(statistics.median, zip(*own, strict=True))] for name, own in taken.items()},
        ["s", "CPU s"],
    ).T


def redraws(folder):
    taken = {}
    for _ in range(ROUNDS):
        with app_with(returns=folder / "hedge_funds.csv", factors=folder / "fung_hsieh7.csv") as client:
            for change in (None, *CHANGES):
                name = "=".join(change or ["first backtest"])
                taken.setdefault(name, []).append(timed(client, "portfolio", change))
    table = medians(taken)
    table[["of first", "CPU, of first"]] = table / table.iloc[0]
    print(f"The Portfolio screen on the hedge funds, median of {ROUNDS}\n\n{table.round(2)}\n")
    return table["of first"].iloc[1:].max() <= MOST_OF_FIRST


def looks():
    returns, factors = fundsieve.demo_data(n_funds=MANY_FUNDS, ragged=False)
    tables = {
        "returns": returns.tail(72),
        "factors": factors,
        "funds": fundsieve.demo_funds(n_funds=MANY_FUNDS),
    }
    with tempfile.TemporaryDirectory() as scratch:
        files = {role: Path(scratch, f"{role}.csv") for role in tables}
        for role, table in tables.items():
            table.to_csv(files[role], float_format="%.6f")
        with app_with(**files) as client:
            assert f"{MANY_FUNDS:,} eligible funds" in client.screen("funds")
            table = medians({str(look): [timed(client, "funds", **look) for _ in range(7)] for look in LOOKS})
    print(f"The Funds screen on {MANY_FUNDS:,} simulated funds, median of 7\n\n{table.round(3)}")
    return table["s"].max() <= IMMEDIATE


def speed(folder):
    with tempfile.TemporaryDirectory() as scratch:
        desk = Desk(Path(scratch))
        desk.warm_up().wait(None)
        desk.close()
    return all([redraws(Path(folder)), looks()])


def search(returns, factors, tries):
    """Whether any try's verdict says "beyond luck": with the tries counted as the app does, and with each alone."""
    study, state, settings = fundsieve.Study(returns, factors, workers=1), State(), ALLOCATOR
    found = {"counted": False, "not counted": False}
    with fundsieve.notices():
        for change in tries:
            state = state.having_tried(settings := rules.changed(settings, *change, []))
            result = study.run(**settings, trials=state.trials)
            found["counted"] |= BEYOND_LUCK in fundsieve.Excerpts.backtest(result)
            found["not counted"] |= BEYOND_LUCK in result.brief(trials=len(settings["methods"])).verdict
    return found


def placebo(panels=PANELS):
    panels = int(panels)
    found = {
        design: pd.DataFrame(search(*no_skill(design, seed), TRIES) for seed in range(panels)).sum()
        for design in DESIGNS
    }
    table, bound = pd.DataFrame(found), round(panels * Claim(search).bound(panels))
    print(
        f"Of {panels} simulated panels with no skill, those where one of {len(TRIES)} tries is called beyond luck"
    )
    print(f"\n{table}\n\nA rate of 5% stays within {bound}.")
    return table.loc["counted"].max() <= bound


if __name__ == "__main__":
    parts = {"speed": speed, "placebo": placebo}
    if sys.argv[1:2] not in ([name] for name in parts):
        sys.exit(__doc__)
    sys.exit(not parts[sys.argv[1]](*sys.argv[2:]))
