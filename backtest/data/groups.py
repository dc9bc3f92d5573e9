"""Who is tested against whom: groups, and the peers factor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Universe
from backtest.data.screen_data import named_column
from backtest.errors import InputError
from strategies.kernels.compile import Floats, Integers, kernel
from strategies.window import Window

POOLED, PEERS = "(other funds)", "peers"


@kernel
def _in_blocks(X: Floats, order: Integers, counts: Integers) -> Floats:
    """The columns in this order, as matrices of these widths, end to end. X is read only once."""
    n, blocks = len(X), np.empty(X.size)
    for t in range(n):
        row, first = X[t], 0
        for count in counts:
            columns, target = order[first : first + count], blocks[n * first + t * count :]
            for j in range(count):
                target[j] = row[np.uintp(columns[j])]
            first += count
    return blocks


@dataclass(frozen=True)
class Groups:
    """``codes`` gives each fund's place in ``names``, whose last entry is for the funds with no group."""

    codes: Integers
    names: list[str]
    least: int
    peers: bool

    @classmethod
    def of(cls, funds: pd.Index, settings: Universe, table: Any) -> "Groups":
        if settings.group_by is None:
            return cls(np.zeros(len(funds), np.intp), [""], settings.min_group, settings.peers)
        given = named_column(table, settings.group_by, funds, "--group-by")
        text = given.map(lambda value: " ".join(str(value).split()) or None, na_action="ignore")
        codes, names = pd.factorize(text, sort=True)
        if not len(names):
            raise InputError(
                f"The column {settings.group_by!r} of the table of funds is empty for all of these funds. "
                "Fill it in, or name another column (--group-by)."
            )
        return cls(
            np.where(codes < 0, len(names), codes), [*names, POOLED], settings.min_group, settings.peers
        )

    @property
    def divided(self) -> bool:
        return len(self.names) > 1

    def tested_with(self, funds: Integers) -> Integers:
        """The code of the group in which each of a window's funds is tested. Small groups are pooled."""
        codes = self.codes[funds]
        return np.where(np.bincount(codes)[codes] >= self.least, codes, len(self.names) - 1)

    def split(self, window: Window) -> dict[int, Window]:
        """By group code, the universes that are tested apart, each with its peers factor if there is one."""
        if not (self.divided or self.peers) or not len(funds := window.columns_with_short):
            return {len(self.names) - 1: window}
        X, codes, parts = window.with_short, self.tested_with(funds), {}
        labels = window.labels._replace(factors=[*window.labels.factors, *[PEERS] * self.peers])
        build = Window if window.short is None else Window.with_gaps
        order, counts = (
            codes.astype(np.min_scalar_type(len(self.names))).argsort(kind="stable"),
            np.bincount(codes),
        )
        blocks, funds, first = _in_blocks(X, order, counts), funds[order], 0
        for code, count in ((code, count) for code, count in enumerate(counts.tolist()) if count):
            own, F = blocks[len(X) * first : len(X) * (first + count)].reshape(len(X), count), window.F
            members, first = funds[first : first + count], first + count
            if self.peers:
                F = np.column_stack([F, np.nansum(own, axis=1) / np.maximum((own == own).sum(axis=1), 1)])
            place = window.place + f" of the group {self.names[code]!r}" * self.divided
            parts[code] = build(own, F, labels, members, first_row=window.first_row, place=place)
        return parts
