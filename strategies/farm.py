"""FARM: factor-adjusted robust multiple testing (Fan, Ke, Sun and Zhou, 2019)."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.durations import duration
from strategies.errors import notify
from strategies.kernels.hac import hac_squares
from strategies.kernels.huber import huber_covariance, huber_means
from strategies.kernels.latent import MOST_LATENT, edge_count, ratio_count
from strategies.kernels.regression import ROUNDING, project, residuals, t_ratios
from strategies.kernels.slopes import huber_slopes
from strategies.kernels.tails import normal_p_values
from strategies.scoring import Scores
from strategies.step_up import StepUpMethod
from strategies.window import Window

# CPU seconds for one pair of funds and one pair of months, from benchmarks/farm.py.
_SECONDS_A_TERM = 3e-9
_LONG_RUN_SECONDS = 60


@dataclass(frozen=True, kw_only=True)
class FARM(StepUpMethod):
    """Huber regression removes the observed factors; the latent ones come from a Huber covariance S.

    With loadings B from S's eigenvectors and f the Huber slopes of the mean returns on B, alpha is the
    Huber mean less B f, and its variance (S_jj − ‖b_j‖²)/n. ``hac`` takes the residuals' long-run variance
    instead. S costs time in proportion to (months × funds)²; ``n_latent=0`` does without it.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".
        correction: "storey" or "bh".
        hac: Whether standard errors allow for serial correlation.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.FARM().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "farm"
    hac: bool = False

    def _scores(self, window: Window) -> Scores:
        X, F = window.X, window.F / window.F.std(axis=0)
        slopes = huber_slopes(F, X)
        adjusted = X - F @ slopes
        alpha = huber_means(adjusted)
        loadings = np.empty((window.n_funds, 0))
        if most := self._most_latent(window):
            variances = _less(huber_means(adjusted**2), alpha**2)
            loadings = self._loadings(huber_covariance(adjusted, variances), most)
        if loadings.size:
            alpha = alpha - loadings @ huber_slopes(loadings, adjusted.mean(axis=0)[:, None])[:, 0]
            variances = _less(variances, (loadings**2).sum(axis=1))
        else:
            explained = ((F - F.mean(axis=0)) @ slopes).var(axis=0, ddof=1)
            variances = _less(_less(huber_means(X**2), alpha**2), explained)
        squares = window.n_months * variances
        if self.hac:
            directions = np.linalg.qr(loadings)[0]
            squares = hac_squares(adjusted - adjusted @ directions @ directions.T)
        # A fund that repeats one return in nearly every month has no robust spread to test against.
        squares[squares <= ROUNDING * window.regression.squares] = 0.0
        statistic = t_ratios(alpha, squares, 1 / window.n_months**2)
        return alpha, statistic, self._q_values(normal_p_values(statistic))

    def _most_latent(self, window: Window) -> int:
        """The regression across funds needs more distinct funds than it has coefficients."""
        if self.n_latent == 0:
            return 0
        scores, squares, _ = project(window.X, window.regression.basis)
        errors = residuals(window.X, window.regression.basis, scores)
        rank = int(np.linalg.matrix_rank(errors / np.sqrt(squares), tol=ROUNDING**0.5))
        if self.n_latent == "ratio":
            return max(0, (rank - 1) // 2)
        if self.n_latent == "edge":
            return max(0, min(MOST_LATENT, rank // 2, rank - 5))
        return max(0, min(self._fixed_latent, rank - 2))

    def _loadings(self, S: Floats, most: int) -> Floats:
        from scipy.linalg import eigh

        p = len(S)
        values, vectors = eigh(S, subset_by_index=(max(0, p - most - 5), p - 1), overwrite_a=True)
        values, vectors = values[::-1].copy(), vectors[:, ::-1]
        floor = ROUNDING * max(values[0], 0.0)
        # S need not be positive definite, and a ratio to a negative eigenvalue means nothing.
        positive = int(np.count_nonzero(values > floor))
        count = most
        if self.n_latent == "ratio":
            count = ratio_count(values, min(most, positive - 1), floor)
        elif self.n_latent == "edge":
            count = edge_count(values, most, floor)
        count = min(count, positive)
        return vectors[:, :count] * np.sqrt(values[:count])

    def _announce(self, n_months: int, n_funds: int, n_windows: int) -> None:
        seconds = _SECONDS_A_TERM * n_windows * (n_funds * n_months / 2) ** 2
        if self.n_latent != 0 and seconds > _LONG_RUN_SECONDS:
            notify(
                f"{self.name.upper()} will take roughly {duration(seconds)} of processor time, shared among the "
                f"workers (windows: {n_windows:,}). A window's cost grows with the square of its {n_months} months "
                f"and of its {n_funds:,} funds: half the funds take a quarter of the time."
            )


def _less(total: Floats, part: Floats) -> Floats:
    """total − part, or total where that is not positive: the two are estimated apart, and can cross."""
    return np.where(total > part * (1 + 1e-9), total - part, total)
