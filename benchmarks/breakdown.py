"""Where the study's time goes on one thread, beside the floor that arithmetic and memory traffic set.

Run from the checkout: python -m benchmarks.breakdown
"""

import numpy as np
from threadpoolctl import threadpool_limits

import fundsieve
from backtest.data.history import read_history
from backtest.engine.calendar import Calendar
from backtest.engine.loop import run_months
from backtest.engine.policy import Mandate
from backtest.engine.restrictions import FundTerms
from backtest.engine.tables import as_text
from backtest.engine.testing import find_evidence
from backtest.engine.weights import weightings
from benchmarks.timing import side_by_side
from strategies.kernels.fdr import mirror_q_values
from strategies.kernels.latent import RATIO, latent_directions
from strategies.kernels.regression import residual_gram

PANEL = fundsieve.demo_data(ragged=False)
SETTINGS = fundsieve.Settings()
ROWS = range(60, 180)
SQUARE = np.random.default_rng(0).normal(size=(600, 600))


def main():
    history = read_history(*PANEL, SETTINGS, aum=None, funds=None)
    methods, last_rows = SETTINGS.resolved_methods(), [row - 1 for row in ROWS]
    terms = FundTerms.of(history.panel, SETTINGS, None)

    def evidence():
        return find_evidence(history, methods, last_rows, workers=1)

    found = evidence()

    def loop():
        return run_months(
            history,
            Mandate(history, found, SETTINGS.levels, {}, SETTINGS, weightings(SETTINGS.weights)).policies(0),
            Calendar(ROWS, SETTINGS),
            terms,
        )

    batch = history.batch(last_rows)
    parts = batch, *batch.halves
    grams = [
        residual_gram(*each) for part in parts for each in zip(part.grams, part.regression.basis, strict=True)
    ]
    statistics = [each for part in parts for each in np.split(part.regression.intercept, part.starts[1:-1])]
    windows = list(batch.matrices())
    records, target = loop(), np.empty_like(windows[0])
    with threadpool_limits(1):
        taken = side_by_side(
            15,
            **{
                "Checking the panel; eligibility": lambda: read_history(
                    *PANEL, SETTINGS, aum=None, funds=None
                ),
                "Evidence (parallel)": evidence,
                "… of which 360 eigenproblems": lambda: [
                    latent_directions(G.copy(), RATIO, 22, 0.0) for G in grams
                ],
                "… of which 360 sorts and q-values": lambda: [mirror_q_values(each) for each in statistics],
                "Event loop, 1,560 portfolio-months": loop,
                "`returns` table": records.returns,
                "`holdings` table, when asked for": lambda: [as_text(part) for part in records.holdings()],
                "Floor: copying each window once": lambda: [np.copyto(target, X) for X in windows],
                "product": lambda: SQUARE @ SQUARE,
            },
        )
    # Multiply-adds for each fund: a new row of the Gram matrix, and the scores of IND, PCA and the halves.
    known = batch.n_factors + 1
    rows = 1 + known + 1 + batch.three_step("ratio", observed=False).n_latent
    products = batch.n_months * rows + sum(
        half.n_months * (known + half.three_step("ratio").n_latent) for half in batch.halves
    )
    work = batch.widths @ products
    peak = len(SQUARE) ** 3 / taken.pop("product")
    taken[f"Floor: {work / 1e6:.0f} million multiply-adds at BLAS's {peak / 1e9:.0f} billion a second"] = (
        work / peak
    )
    for name, seconds in taken.items():
        print(f"| {name} | {1000 * seconds:.0f} ms |")


if __name__ == "__main__":
    main()
