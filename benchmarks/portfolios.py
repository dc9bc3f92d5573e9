"""What groups, weights and merging add to the paper's study, on simulated funds.

Run from the checkout: python -m benchmarks.portfolios
"""

import resource
import time

import fundsieve
from benchmarks.timing import side_by_side

ROUNDS = 9


def main():
    panel, funds = fundsieve.demo_data(ragged=False), fundsieve.demo_funds()
    groups, inverse = {"funds": funds, "group_by": "category"}, {"weights": "inverse-vol"}
    cases = {
        "The plain study": {},
        "Five groups": groups,
        "Inverse volatility": inverse,
        "Both": groups | inverse,
        "Merging at 0.99": {"merge_duplicates": 0.99},
    }
    taken = side_by_side(
        ROUNDS, **{name: lambda given=given: fundsieve.run(*panel, **given) for name, given in cases.items()}
    )
    print("| 2,550 simulated funds | Time | Times the plain study |\n| --- | --- | --- |")
    for name, seconds in taken.items():
        print(f"| {name} | {seconds:.2f} s | {seconds / taken['The plain study']:.1f} |")

    print("\n| Simulated funds, merged at 0.99 | Time | Peak memory |\n| --- | --- | --- |")
    for n_funds in (6_375, 12_750, 25_500):
        large, started = fundsieve.demo_data(n_funds=n_funds, ragged=False), time.perf_counter()
        fundsieve.run(*large, merge_duplicates=0.99)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {n_funds:,} | {time.perf_counter() - started:.1f} s | {peak:,.0f} MiB |")


if __name__ == "__main__":
    main()
