"""Sizes beyond which a request is refused, before any work. Those of files are in ``io/limits.py``."""

import math
from collections.abc import Mapping

from backtest.errors import InputError

MAX_LIST = 200_000
MAX_LEVELS = 1_000
MAX_REPLICATIONS = 1_000_000
MAX_TRIALS = 50_000

MAX_SIMULATED_FUNDS = 200_000
MAX_SIMULATED_MONTHS = 12_000
MAX_SIMULATED_FACTORS = 500
MAX_SIGNALS = 1_000
MAX_ARMA_ORDER = 100

# Sizes multiply, so their products have limits too.
MAX_PANEL_RETURNS = 100_000_000
MAX_DRAWN_RETURNS = 10**13
MAX_SCORES = 100_000_000


def check_product(sizes: Mapping[str, int], what: str, limit: int) -> None:
    """Refuse sizes, given by their plural nouns, that multiply to more than the limit."""
    if (total := math.prod(sizes.values())) > limit:
        terms = " × ".join(f"{size:,} {name}" for name, size in sizes.items() if size > 1)
        raise InputError(f"{terms} make {total:,} {what}; the limit is {limit:,}. Ask for fewer.")


def check_replications(replications: int, panel: Mapping[str, int], scored: Mapping[str, int]) -> None:
    """Refuse an experiment by its work (the sizes of each ``panel``) or its memory (what is ``scored`` on it)."""
    check_product({"replications": replications, **panel}, "returns to test", MAX_DRAWN_RETURNS)
    check_product({"replications": replications, **scored}, "scores to keep", MAX_SCORES)
