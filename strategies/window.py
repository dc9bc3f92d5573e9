"""One window of a batch, for the methods that take them one at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.kernels.blocks import view
from strategies.kernels.products import combine
from strategies.kernels.regression import Regression, residuals


class LatentFit(NamedTuple):
    """The three-step fit of one window. ``basis`` has the factors, the constant and the latent directions."""

    mu: Floats
    intercept: Floats
    residuals: Floats
    basis: Floats


class Window:
    """Excess returns ``X`` (months by complete funds) and observed factors ``F``, finite and in C order.

    ``short`` is the same window of the funds that have gaps, if there are any. Its ``X`` has NaN there.
    """

    def __init__(self, batch: Batch, number: int = 0) -> None:
        self.batch, self.number, self._own = batch, number, slice(*batch.starts[number : number + 2].tolist())
        self.X, self.F, self.columns = view(batch.X, number), batch.F[number], batch.columns[self._own]
        self.n_months, self.n_funds = self.X.shape
        self.n_factors, self.labels, self.place = batch.n_factors, batch.labels, batch.places[number]
        self.first_row = int(batch.first_rows[number])
        short = batch.short
        self.short = Window(short, number) if short is not None and short.widths[number] else None

    @property
    def with_short(self) -> Floats:
        """The returns of the complete funds, then those of the short ones."""
        return self.X if self.short is None else np.hstack([self.X, self.short.X])

    @property
    def columns_with_short(self) -> Integers:
        return self.columns if self.short is None else np.concatenate([self.columns, self.short.columns])

    @property
    def entries(self) -> Integers:
        """Where the scores of ``columns_with_short`` stand among the batch's."""
        own = np.arange(self._own.start, self._own.stop)
        return own if self.short is None else np.append(own, len(self.batch.taken) + self.short.entries)

    @property
    def months(self) -> pd.Index | None:
        months = self.labels.months
        return None if months is None else months[self.first_row : self.first_row + self.n_months]

    @property
    def gram(self) -> Floats:
        """X Xᵀ."""
        return self.batch.grams[self.number]

    @property
    def regression(self) -> Regression:
        basis, *by_fund = self.batch.regression
        return Regression(basis[self.number], *(each[self._own] for each in by_fund))

    def three_step(self, n_latent: int | str) -> LatentFit:
        """A fund that is fully explained has residuals of exactly zero."""
        fit = self.batch.three_step(n_latent)
        basis = fit.basis[self.number, : self.n_factors + 1 + fit.n_latent[self.number]]
        errors = residuals(self.X, basis, combine(basis, self.X)) * (fit.residual_squares[self._own] > 0)
        return LatentFit(fit.mu[self._own], fit.intercept[self._own], errors, basis)


def windows(batch: Batch) -> Iterator[Window]:
    return (Window(batch, number) for number in range(len(batch)))
