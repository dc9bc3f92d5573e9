"""The selection rule."""

from typing import Any

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel


def is_selected(alpha: Any, q_value: Any, bound: Any, requires_positive_alpha: bool) -> Any:
    """A q-value within the bound and, except for ranking rules, a positive alpha. For one fund or many."""
    return (q_value <= bound) & ((alpha > 0) | (not requires_positive_alpha))


_is_selected = kernel(is_selected)


@kernel
def selected_funds(
    funds: Integers, alpha: Floats, q_value: Floats, bound: float, requires_positive_alpha: bool
) -> Integers:
    count = 0
    for i in range(len(funds)):
        count += _is_selected(alpha[i], q_value[i], bound, requires_positive_alpha)
    # Writing every fund and keeping some needs one spare place, and no branch.
    kept, place = np.empty(count + 1, np.intp), 0
    for i in range(len(funds) if count else 0):
        kept[np.uintp(place)] = funds[i]
        place += _is_selected(alpha[i], q_value[i], bound, requires_positive_alpha)
    return kept[:count]
