"""The real and simulated panels on which methods are compared, and what planted alphas show on each."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import fundsieve
from backtest.experiments.calibration.experiment import batches
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.scoring import false_discovery_share, from_moments, moments, power
from strategies.batch import Batch
from strategies.scoring import score

LEVEL = 0.10
CUTS = np.concatenate([np.geomspace(1e-8, 0.004, 25), np.arange(1, 30) / 200, np.arange(15, 60, 2) / 100])


class Curve(NamedTuple):
    """One method's figures at each of the CUTS on its q-values."""

    fdr: np.ndarray
    power: np.ndarray
    null_picks: np.ndarray
    fdr_error: np.ndarray

    def at_level(self):
        return Curve(*(figures[np.searchsorted(CUTS, LEVEL)] for figures in self))

    def power_at_true_level(self):
        """Where the FDR first passes the level, between two cuts; or at the last cut, if it never does."""
        worst_so_far = np.maximum.accumulate(self.fdr)
        return np.interp(LEVEL, [0, *worst_so_far], [0, *self.power])


@dataclass(frozen=True)
class Real:
    """The funds that are complete over a span. ``options`` are keywords of ``calibrate``."""

    returns: pd.DataFrame
    factors: pd.DataFrame
    options: dict = field(default_factory=dict)

    def calibrate(self, **options):
        span = {"start": self.returns.index[0], "end": self.returns.index[-1]}
        return fundsieve.calibrate(self.returns, self.factors, **span, **self.options, **options)

    def curves(self, methods, replications, seed, workers):
        table = self.calibrate(
            methods=methods, levels=CUTS, replications=replications, seed=seed, workers=workers
        ).table
        figures = table[["fdr", "power", "null_picks", "fdr_se"]].to_numpy()
        return [Curve(*own.T) for own in np.split(figures, len(methods))]

    def of_funds(self, funds):
        return replace(self, returns=self.returns.iloc[:, funds])


class Folder:
    """The real panels, from a folder of files with these names."""

    def __init__(self, path):
        def read(returns, factors):
            return fundsieve.read_returns(path / returns), fundsieve.read_factors(path / factors)

        self.hedge = read("hedge_funds.csv", "fung_hsieh7.csv")
        self.israel = read("israel_provident.csv", "israel_provident_factors.csv")
        self.industries = read(
            "as-published/49_Industry_Portfolios_CSV.zip", "as-published/F-F_Research_Data_Factors_CSV.zip"
        )
        self.india = returns, factors = read("india_mutual.csv", "india_mutual_factors.csv")
        categories = pd.read_csv(path / "india_mutual_funds.csv", index_col="fund")["category"]
        is_debt = returns.columns.isin(categories.index[categories.str.contains("Debt")])
        self.debt = returns.loc[:, is_debt], factors

    def main(self):
        return {
            "Hedge funds 2010–2019": decade(self.hedge, "2019-12"),
            "Hedge funds 2005–2014": decade(self.hedge, "2014-12"),
            "Israeli provident funds": decade(self.israel, "2022-10"),
            "Indian mutual funds": decade(self.india, "2026-07"),
            "… debt funds only": decade(self.debt, "2026-07"),
        }

    def others(self):
        hedge = decade(self.hedge, "2019-12")
        shuffled = np.random.default_rng(0).permutation(hedge.returns.shape[1])
        changes = {
            "… windows of 36 months": {"window": 36},
            "… blocks of 12 months": {"block": 12},
            "… information ratio 1": {"information_ratio": 1},
            "… 3% of funds skilled": {"alpha_share": 0.03},
            "… 30% skilled": {"alpha_share": 0.3},
        }
        return {
            "US industries 2010–2019": decade(self.industries, "2019-12"),
            "Hedge funds 2000–2009": decade(self.hedge, "2009-12"),
            "Hedge funds 2010–2019, a random 50": hedge.of_funds(shuffled[:50]),
            **{name: replace(hedge, options=options) for name, options in changes.items()},
        }


def decade(panel, end):
    returns, factors = panel
    return Real(returns.loc[:end].tail(120).dropna(axis=1), factors)


def normal(rng, shape):
    return rng.standard_normal(shape)


def student(rng, shape):
    return rng.standard_t(3, shape) / np.sqrt(3)


def right_skewed(rng, shape):
    return (rng.lognormal(0, 1, shape) - np.sqrt(np.e)) / np.sqrt(np.e * (np.e - 1))


def left_skewed(rng, shape):
    return -right_skewed(rng, shape)


def crashes(rng, shape, together=False):
    """A loss of eight ordinary sds in one month of 50, paid for by a premium in all the others."""
    hit = rng.random((shape[0], 1) if together else shape) < 0.02
    return (normal(rng, shape) - 8 * (hit - 0.02)) / np.sqrt(1 + 64 * 0.02 * 0.98)


def shared_crashes(rng, shape):
    return crashes(rng, shape, together=True)


def smoothed(rng, shape, rho=0.5):
    errors = normal(rng, shape)
    for t in range(1, len(errors)):
        errors[t] = rho * errors[t - 1] + np.sqrt(1 - rho**2) * errors[t]
    return errors


def wandering(rng, shape):
    return smoothed(rng, shape, 0.95)


@dataclass(frozen=True)
class Design:
    """``errors`` has unit variance and is drawn for the first ``affected`` share of the funds."""

    errors: Callable = normal
    affected: float = 1.0
    months: int = 60
    funds: int = 500
    observed: int = 3
    latent: int = 4
    skilled: float = 0.1
    losing: float = 0.0
    share_classes: int = 1

    def draw(self, rng):
        """Returns with no alpha, observed factors, and alphas to add."""
        n, p, k = self.months, self.funds // self.share_classes, self.observed + self.latent
        errors, affected = normal(rng, (n, p)), round(self.affected * p)
        errors[:, :affected] = self.errors(rng, (n, affected))
        factors, lots = normal(rng, (n, k)), rng.random(p)
        X = factors @ rng.normal(0.2, 0.5, (k, p)) + errors
        alpha = 1.5 / np.sqrt(12) * ((lots < self.skilled) * 1.0 - (lots > 1 - self.losing))
        X, alpha = X.repeat(self.share_classes, axis=1), alpha.repeat(self.share_classes)
        return X, factors[:, : self.observed].copy(), alpha

    def curves(self, methods, replications, seed, workers):
        tasks = [(seed, part) for part in batches(replications)]
        done = run_tasks(_replicate, (self, methods), tasks, workers=workers)
        mean, error = from_moments(sum(task["moments"] for task in done))
        return [Curve(*mean[:, place], error[0, place]) for place in range(len(methods))]


def _replicate(job, task):
    (design, methods), (seed, replications), scores = job, task, []
    for replication in replications:
        X, F, alpha = design.draw(np.random.default_rng([seed, replication]))
        planted, null = (
            np.array(
                [
                    np.where(each.alpha > 0, each.q_value, np.inf)
                    for each in score(methods, Batch.of(returns, F))
                ]
            )
            for returns in (X + alpha, X)
        )
        picked, in_null = planted[:, None] <= CUTS[:, None], null.min(axis=1, keepdims=True) <= CUTS
        scores.append([false_discovery_share(picked, alpha > 0), power(picked, alpha > 0), in_null])
    return {"moments": moments(scores)}


MAIN_DESIGNS = {
    "Simulated: normal errors": Design(),
    "… rare crashes, each fund its own": Design(crashes),
    "… mirrored log-normal": Design(left_skewed),
    "… 12 latent factors": Design(latent=12),
    "… AR(1) at 0.5 in a third": Design(smoothed, 1 / 3),
    "… 50 funds": Design(funds=50),
}
OTHER_DESIGNS = {
    "… Student's t(3)": Design(student),
    "… log-normal": Design(right_skewed),
    "… mirrored log-normal, no factors": Design(left_skewed, observed=0, latent=0),
    "… mirrored log-normal, 36 months": Design(left_skewed, months=36),
    "… rare crashes, no factors": Design(crashes, observed=0, latent=0),
    "… rare crashes, shared by a third": Design(shared_crashes, 1 / 3),
    "… AR(1) at 0.95 in a third": Design(wandering, 1 / 3),
    "… 40% of funds skilled": Design(skilled=0.4),
    "… 30% with a negative alpha": Design(losing=0.3),
    "… every fund listed five times": Design(share_classes=5),
    "… 10 funds": Design(funds=10),
}
