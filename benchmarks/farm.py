"""FARM's CPU time, and its robust covariance beside the NumPy twin that sorts and bisects.

Run from the checkout: python -m benchmarks.farm
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from strategies import FARM
from strategies.jobs import core_count
from strategies.kernels.huber import huber_covariance
from tests.twins import rivals as twin

TARGET_CPU_SECONDS = 10


def panel(n_months, n_funds):
    """Three latent factors and t(3) errors."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((n_months, 3)) @ rng.uniform(-2, 2, (3, n_funds))
    return common + rng.standard_t(3, (n_months, n_funds))


def timed(function, *arguments):
    """CPU seconds over all threads, elapsed seconds, and the result."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = function(*arguments)
    return time.process_time() - cpu, time.perf_counter() - wall, result


def main():
    FARM().test(panel(24, 20))
    print(f"FARM with latent factors, warm, on {core_count()} thread(s)")
    print("months  funds  CPU s  elapsed s  ns per pair of funds and pair of months")
    cpu_seconds = {}
    for size in ((60, 500), (60, 1000), (60, 2000), (200, 200)):
        cpu_seconds[size], wall, _ = timed(FARM().test, panel(*size))
        term = 1e9 * cpu_seconds[size] / (size[0] * size[1] / 2) ** 2
        print(f"{size[0]:6d} {size[1]:6d} {cpu_seconds[size]:6.2f} {wall:10.2f} {term:5.1f}")

    X = panel(60, 60)
    ours, _, S = timed(huber_covariance, X, np.zeros(60))
    theirs, _, expected = timed(twin.huber_covariance, X)
    np.testing.assert_allclose(S, expected, atol=1e-8)
    print(f"Covariance of 60 funds over 60 months: {theirs / ours:.0f} times less CPU than the twin")
    if cpu_seconds[60, 1000] >= TARGET_CPU_SECONDS:
        raise SystemExit(f"60 months of 1,000 funds missed the target of {TARGET_CPU_SECONDS} CPU seconds.")


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        main()
