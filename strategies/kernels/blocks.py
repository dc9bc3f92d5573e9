"""Many windows' returns in one buffer, so that one kernel call can serve them all."""

from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel
from strategies.kernels.products import gram


class Blocks(NamedTuple):
    """Matrices of months by funds. Number w begins at ``values[offsets[w]]``, and has funds from ``starts[w]``.

    Windows of the same funds overlap in the buffer as they do in time.
    """

    values: Floats
    offsets: Integers
    starts: Integers
    n_months: int

    @classmethod
    def of(cls, X: Floats) -> "Blocks":
        return cls(X.ravel(), np.zeros(1, np.intp), np.array([0, X.shape[1]]), len(X))

    def months(self, start: int, stop: int) -> "Blocks":
        widths = self.starts[1:] - self.starts[:-1]
        return Blocks(self.values, self.offsets + start * widths, self.starts, stop - start)


def view(X: Blocks, w: int) -> Floats:
    """Window w's matrix."""
    width = X.starts[w + 1] - X.starts[w]
    return X.values[X.offsets[w] : X.offsets[w] + X.n_months * width].reshape(X.n_months, width)


matrix = kernel(view)


@kernel
def put(target: Floats, first: int, values: Floats) -> None:
    """target[first:…] = values, which compiles far sooner so."""
    own = target[first:]
    for i in range(len(values)):
        own[i] = values[i]


@kernel
def beside(left: Floats, right: Floats) -> Floats:
    """Two matrices side by side."""
    both = np.empty((len(left), left.shape[1] + right.shape[1]))
    for t in range(len(both)):
        put(both[t], 0, left[t])
        put(both[t], left.shape[1], right[t])
    return both


@kernel
def gather(
    panel: Floats, first_rows: Integers, columns: Integers, starts: Integers, n: int
) -> tuple[Floats, Integers]:
    """The values and offsets of ``Blocks``: for each window, n rows of the panel's own columns."""
    count = len(first_rows)
    offsets, first_new, size = np.empty(count, np.intp), np.empty(count, np.intp), 0
    earliest, latest = len(panel), 0
    for w in range(count):
        width, before = starts[w + 1] - starts[w], max(w - 1, 0)
        shift, own, previous = (
            first_rows[w] - first_rows[before],
            columns[starts[w] :],
            columns[starts[before] :],
        )
        follows = 0 < shift < n and width == starts[w] - starts[before]
        for j in range(width if follows else 0):
            follows &= own[j] == previous[j]
        shared = n - shift if follows else 0
        offsets[w], first_new[w] = size - shared * width, first_rows[w] + shared
        size += (n - shared) * width
        earliest, latest = min(earliest, first_rows[w]), max(latest, first_rows[w])
    values = np.empty(size)
    for t in range(earliest, latest + n):  # each row of the wide panel is fetched once
        row = panel[t]
        for w in range(count):
            if first_new[w] <= t < first_rows[w] + n:
                own = columns[starts[w] : starts[w + 1]]
                target = values[offsets[w] + (t - first_rows[w]) * len(own) :]
                for j in range(len(own)):
                    target[j] = row[np.uintp(own[j])]
    return values, offsets


@kernel
def grams(X: Blocks) -> Floats:
    """Each window's X Xᵀ. Those that mostly overlap are blocks of one larger product."""
    count, n = len(X.offsets), X.n_months
    found, first = np.empty((count, n, n)), 0
    while first < count:
        width, start, last = X.starts[first + 1] - X.starts[first], X.offsets[first], first
        while last + 1 < count and X.starts[last + 2] - X.starts[last + 1] == width:
            if not X.offsets[last] < X.offsets[last + 1] <= start + n // 2 * width:
                break
            last += 1
        months = n + (X.offsets[last] - start) // max(width, 1)
        G = gram(X.values[start : start + months * width].reshape(months, width))
        for w in range(first, last + 1):
            shift = (X.offsets[w] - start) // max(width, 1)
            for t in range(n):
                put(found[w, t], 0, G[shift + t, shift : shift + n])
        first = last + 1
    return found
