"""Panels whose true alphas are known, made from real returns."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from backtest.data.groups import Groups
from strategies.arrays import Floats, Integers, Mask
from strategies.window import Window


def circular_blocks(rng: np.random.Generator, n_months: int, length: int, block: int) -> Integers:
    """``length`` rows in runs of ``block`` that start anywhere and wrap, so every month is as likely."""
    starts = rng.integers(n_months, size=math.ceil(length / block))
    return ((starts[:, None] + np.arange(block)) % n_months).ravel()[:length]


@dataclass(frozen=True)
class NullPanel:
    """Excess returns less each fund's OLS alpha, so that no fund has one over the span."""

    X: Floats
    F: Floats
    residual_sd: Floats

    @classmethod
    def from_span(cls, span: Window, groups: Groups) -> Self:
        """Alphas are those that the study would see: with ``peers``, against each fund's own."""
        alpha, squares = np.empty((2, len(span.labels.funds)))
        parts = groups.split(span.batch)
        alpha[parts.columns] = parts.regression.intercept
        squares[parts.columns] = parts.regression.residual_squares
        return cls(span.X - alpha[span.columns], span.F, np.sqrt(squares[span.columns] / (span.n_months - 1)))

    def resample(self, rng: np.random.Generator, length: int, block: int) -> tuple[Floats, Floats]:
        """The same months for funds and factors, which keeps betas and correlations between funds."""
        rows = circular_blocks(rng, len(self.X), length, block)
        return self.X[rows], self.F[rows]

    def alphas(self, skilled: Mask, size: float) -> Floats:
        """Monthly alphas that give the skilled funds an annual information ratio of ``size``."""
        return skilled * self.residual_sd * (size / math.sqrt(12))
