"""q-values: the smallest level at which each fund is rejected."""

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel
from strategies.kernels.order import order_by_size

# Added to a value, this leaves it as it is if a condition holds, and makes it infinite if not.
_UNLESS = np.array([np.inf, 0.0])


@kernel
def benjamini_hochberg(p_values: Floats) -> Floats:
    """Step-up q-values. A NaN is no test: it is not counted and never rejected."""
    order, q = order_by_size(p_values), np.empty(len(p_values))
    tested = len(order)
    while tested > 0 and np.isnan(p_values[order[tested - 1]]):
        tested -= 1
        q[order[tested]] = np.inf
    least = np.inf
    for rank in range(tested, 0, -1):
        fund = order[rank - 1]
        least = min(least, p_values[fund] * tested / rank)
        q[fund] = least
    return q


@kernel
def mirror_q_values(statistic: Floats) -> Floats:
    """For T > 0, the least (1 + #{T ≤ −ξ}) / max(1, #{T ≥ ξ}) over the non-zero |T| = ξ up to T."""
    positive = negative = 0
    for i in range(len(statistic)):
        positive += statistic[i] > 0.0
        negative += statistic[i] < 0.0
    q = np.empty(len(statistic))
    least, threshold = np.inf, 0.0
    for fund in order_by_size(statistic):
        value = statistic[np.uintp(fund)]
        # Tied values share one threshold. Signs are random, so branches would be mispredicted.
        estimate = (1 + negative) / max(1, positive) + _UNLESS[np.uintp(abs(value) > threshold)]
        least, threshold = min(least, estimate), abs(value)
        q[np.uintp(fund)] = least + _UNLESS[np.uintp(value > 0.0)]
        positive -= value > 0.0
        negative -= value < 0.0
    return q
