"""Order statistics of absolute values, without the branches that make comparison sorts slow."""

import math

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel
from strategies.kernels.products import dot

_DIGIT = 11
_WITHOUT_SIGN = 2**63 - 1
# Decoys are t ratios, so few are larger.
_CELLS, _FINE_UP_TO = 4096, 5.0


@kernel
def order_by_size(x: Floats) -> Integers:
    """The places of x from the least |x| up, NaN last.

    The bits of a positive float sort as it does. A radix sort on the top 22 leaves little for an insertion
    sort to do; if many values agree that far, the radix sort takes all the bits instead.
    """
    size, bits = len(x), x.view(np.int64)
    order, spare, starts = np.empty(size, np.intp), np.empty(size, np.intp), np.empty(2**_DIGIT, np.int32)
    for i in range(size):
        order[i] = i
    for lowest in (63 - 2 * _DIGIT, 0):
        for shift in range(lowest, 63, _DIGIT):
            for digit in range(len(starts)):
                starts[digit] = 0
            for i in range(size):
                starts[((bits[i] & _WITHOUT_SIGN) >> shift) & (2**_DIGIT - 1)] += 1
            total = 0
            for digit in range(len(starts)):
                starts[digit], total = total, total + starts[digit]
            for i in range(size):
                digit = ((bits[np.uintp(order[i])] & _WITHOUT_SIGN) >> shift) & (2**_DIGIT - 1)
                spare[np.uintp(starts[digit])] = order[i]
                starts[digit] += 1
            order, spare = spare, order
        moves_left = 64 * size
        for i in range(1, size):
            place, j = order[i], i
            while (
                j > 0 and moves_left > 0 and bits[order[j - 1]] & _WITHOUT_SIGN > bits[place] & _WITHOUT_SIGN
            ):
                order[j] = order[j - 1]
                j, moves_left = j - 1, moves_left - 1
            order[j] = place
        if moves_left > 0:
            break
    return order


@kernel
def positive_in_order(x: Floats) -> tuple[Integers, Floats]:
    """The places of the positive values, from the least up, and those values."""
    places, values, count = np.empty(len(x), np.intp), np.empty(len(x)), 0
    for i in range(len(x)):
        places[np.uintp(count)], values[np.uintp(count)] = i, x[i]
        count += x[i] > 0.0
    order = order_by_size(values[:count])
    for j in range(count):
        order[j] = places[order[j]]
        values[j] = x[order[j]]
    return order, values[:count]


@kernel
def count_reaching(thresholds: Floats, values: Floats) -> Integers:
    """For each of the positive, rising thresholds, how many values are at least as large.

    There are far more values than thresholds, so they are not sorted: a table says where each one's search begins.
    """
    size = len(thresholds)
    counts, bounds, below = np.zeros(size + 1, np.intp), np.empty(size + 1), np.zeros(_CELLS + 1, np.uintp)
    scale = (_CELLS - 1) / min(thresholds[size - 1], _FINE_UP_TO) if size else 0.0
    for j in range(size):
        bounds[j] = thresholds[j]
        below[int(min(thresholds[j] * scale, _CELLS - 1.0)) + 1] += np.uintp(1)
    bounds[size] = np.nan  # which no value reaches
    for cell in range(_CELLS):
        below[cell + 1] += below[cell]
    for value in values:
        passed = below[np.uintp(int(min(value * scale, _CELLS - 1.0)) if value > 0.0 else 0)]
        passed += np.uintp(value >= bounds[passed])  # nearly always enough, and spares the loop's branch
        while value >= bounds[passed]:
            passed += np.uintp(1)
        counts[passed] += 1
    for j in range(size - 1, 0, -1):
        counts[j] += counts[j + 1]
    return counts[1:]


@kernel
def median_size(x: Floats) -> float:
    """The median of |x|, by bisection: counting vectorises, and sorting does not."""
    half = (len(x) + 1) // 2
    low, high, within = 0.0, 2.0 * math.sqrt(dot(x, x) / len(x)), len(x)
    for _ in range(64):  # only ties at the median use them all
        middle, count = 0.5 * (low + high), 0
        for i in range(len(x)):
            count += abs(x[i]) <= middle
        if count < half:
            low = middle
        else:
            high, within = middle, count
        if count == half:
            break
    below, above = 0.0, np.inf
    for i in range(len(x)):
        size = abs(x[i])
        if (size > below) & (size < above):  # soon rare, so the branch is cheap
            below, above = (size, above) if size <= high else (below, size)
    return 0.5 * (below + above) if 2 * within == len(x) else below
