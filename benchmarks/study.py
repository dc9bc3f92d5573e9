"""`fundsieve.run`, warm, beside its NumPy twin.

Run from the checkout: python -m benchmarks.study [RETURNS FACTORS]
The files add a real panel, held from 2010 to 2019.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

import fundsieve
from benchmarks.timing import side_by_side
from tests.twins.study import study

PAPER = ["ind", "pca", "yd", "yd_th"]
STUDY = {"levels": [0.05, 0.10, 0.15], "start": "2010-01", "end": "2019-12"}
ROUNDS = 21


def compare(label, panel, methods):
    def twin():
        with threadpool_limits(1):
            return study(*panel, methods, **STUDY)

    def engine(workers=None):
        return fundsieve.run(*panel, methods=methods, workers=workers, **STUDY)

    for name in ("n_funds", "return", "turnover"):
        np.testing.assert_allclose(engine().returns[name], twin()[name], rtol=0, atol=1e-12)
    taken = side_by_side(ROUNDS, twin=twin, run=engine, one=lambda: engine(1))
    ratios = (f"{taken['twin'] / taken[name]:.1f}" for name in ("run", "one"))
    print(
        f"| {label} | {', '.join(methods)} | {taken['twin']:.2f} s | {taken['run']:.3f} s | {' | '.join(ratios)} |"
    )


def main():
    complete = fundsieve.demo_data(ragged=False)
    panels = {"simulated, complete": complete}
    if sys.argv[1:]:
        panels["real, ragged"] = fundsieve.read_returns(sys.argv[1]), fundsieve.read_factors(sys.argv[2])
    print("| Panel | Methods | Twin | fundsieve | Times faster | On one thread |")
    print("| --- " * 6 + "|")
    for label, panel in panels.items():
        for methods in (PAPER, ["yd_r"], ["decoy"], ["sieve"]):
            compare(label, panel, methods)


if __name__ == "__main__":
    main()
