"""The limiting law of the self-normalised mean, U = B(1)² / ∫ (B(r) − r B(1))² dr."""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel

_STEP = 0.05
_NODES = 800


@kernel
def self_normalised_p_values(U: Floats) -> Floats:
    """P(U > c) = (2/π) ∫₀^∞ √(a / sinh a) / cosh u du, where a = √c cosh u.

    The integrand is positive, even and smooth, so the midpoint rule keeps every digit far into the tail.
    """
    cosh = np.empty(_NODES)
    for node in range(_NODES):
        cosh[node] = math.cosh(_STEP * (node + 0.5))
    p = np.empty(len(U))
    for i in range(len(U)):
        if U[i] == 0.0 or math.isinf(U[i]):
            p[i] = 1.0 if U[i] == 0.0 else 0.0
            continue
        root, total = math.sqrt(U[i]), 0.0
        for node in range(_NODES):
            a = root * cosh[node]
            term = math.exp(-0.5 * a) * math.sqrt(-2.0 * a / math.expm1(-2.0 * a)) / cosh[node]
            total += term
            if term <= 1e-17 * total:
                break
        p[i] = min(1.0, total * _STEP * 2.0 / math.pi)
    return p
