"""Who is tested against whom: groups, and the peers factor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Universe
from backtest.data.screen_data import named_column
from backtest.errors import InputError, aside, mention
from strategies.arrays import Integers
from strategies.batch import Batch

POOLED, PEERS = "(other funds)", "peers"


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
        given = named_column(table, settings.group_by, funds, mention("group_by"))
        text = [" ".join(str(value).split()) or None for value in given.where(given.notna(), "").tolist()]
        codes, names = pd.factorize(np.array(text, dtype=object), sort=True)
        if not len(names):
            raise InputError(
                f"The column {settings.group_by!r} of the table of funds is empty for all of these funds. "
                f"Fill it in, or name another column{aside('group_by')}."
            )
        return cls(
            np.where(codes < 0, len(names), codes), [*names, POOLED], settings.min_group, settings.peers
        )

    @property
    def divided(self) -> bool:
        return len(self.names) > 1

    def tested_with(self, funds: Integers, windows: Integers | int = 0) -> Integers:
        """The code of the group in which each fund is tested. Those that are small in a window are pooled."""
        codes = self.codes[funds]
        cells = windows * len(self.names) + codes
        return np.where(np.bincount(cells)[cells] >= self.least, codes, len(self.names) - 1)

    def split(self, batch: Batch) -> Batch:
        """A window for each universe that is tested apart, with its peers factor if there is one.

        They come group by group, so that a group's windows can overlap. Short records are not yet apart.
        """
        if not len(batch.taken):
            return batch
        if self.divided:
            windows = np.arange(len(batch)).repeat(batch.widths)
            parts = self.tested_with(batch.columns, windows) * len(batch) + windows
            # NumPy sorts small integers in linear time.
            order = parts.astype(np.min_scalar_type(len(self.names) * len(batch))).argsort(kind="stable")
            present = np.flatnonzero(counts := np.bincount(parts))
            codes, own = np.divmod(present, len(batch))
            places = zip(own.tolist(), codes.tolist(), strict=True)
            batch = replace(
                batch,
                first_rows=batch.first_rows[own],
                taken=batch.taken[order],
                starts=np.append(0, counts[present].cumsum()),
                F=batch.F[own],
                groups=[self.names[code] for code in codes.tolist()],
                places=[f"{batch.places[w]} of the group {self.names[code]!r}" for w, code in places],
            )
        if not self.peers:
            return batch
        means = [np.nansum(X, axis=1) / np.maximum((X == X).sum(axis=1), 1) for X in batch.matrices()]
        labels = batch.labels._replace(factors=[*batch.labels.factors, PEERS])
        return replace(batch, F=np.dstack([batch.F, means]), labels=labels)
