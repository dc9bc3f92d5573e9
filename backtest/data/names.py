"""Fund names, matched from one table to another."""

from collections import Counter

import pandas as pd

from backtest.io.vocabulary import as_seen


def spelled_as(names: pd.Index, known: pd.Index) -> pd.Index:
    """``names`` as text, respelled where one differs only invisibly from a ``known`` name.

    An exact match wins, and a name that looks like several known ones is left as it is.
    """
    given, exact = list(map(str, names.tolist())), set(map(str, known.tolist()))
    free = exact.difference(given)
    if not free or exact.issuperset(given):
        return pd.Index(given, name=names.name)
    alike = Counter(map(as_seen, free))
    spellings = {as_seen(name): name for name in free if alike[as_seen(name)] == 1}
    return pd.Index(
        [name if name in exact else spellings.get(as_seen(name), name) for name in given], name=names.name
    )
