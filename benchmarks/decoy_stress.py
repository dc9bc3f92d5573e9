"""Where DECOY holds its level and where it fails: the stress tables of docs/decoy.md.

Run from the checkout:
    python -m benchmarks.decoy_stress                                       simulated designs
    python -m benchmarks.decoy_stress RETURNS FACTORS --start M --end M     cuts of a real panel
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import backtest
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.scoring import false_discovery_share, mean_with_error, power
from strategies import DECOY, YD, YD_R

LEVEL = 0.10
METHODS = (DECOY(), DECOY(skew_guard=False, name="no guard"), YD_R(), YD())


def normal(rng, shape):
    return rng.standard_normal(shape)


def student(rng, shape):
    return rng.standard_t(3, shape) / np.sqrt(3)


def right_skewed(rng, shape, sigma=1.0):
    v = np.exp(sigma**2)
    return (rng.lognormal(0, sigma, shape) - np.sqrt(v)) / np.sqrt(v * (v - 1))


def left_skewed(rng, shape):
    return -right_skewed(rng, shape)


def mildly_left_skewed(rng, shape):
    return -right_skewed(rng, shape, 0.5)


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
        return X, factors[:, : self.observed], alpha


DESIGNS = {
    "Normal errors": Design(),
    "Student's t(3)": Design(student),
    "Log-normal": Design(right_skewed),
    "Mirrored log-normal": Design(left_skewed),
    "… with no factors": Design(left_skewed, observed=0, latent=0),
    "… in a third of the funds": Design(left_skewed, 1 / 3),
    "… milder (σ = 0.5)": Design(mildly_left_skewed),
    "… over 36 months": Design(left_skewed, months=36),
    "… over 120 months": Design(left_skewed, months=120),
    "Rare crashes, each fund its own": Design(crashes),
    "Rare crashes, shared by a third": Design(shared_crashes, 1 / 3),
    "AR(1) at 0.5 in a third": Design(smoothed, 1 / 3),
    "AR(1) at 0.95 in a third": Design(wandering, 1 / 3),
    "12 latent factors": Design(latent=12),
    "40% of funds skilled": Design(skilled=0.4),
    "30% with a negative alpha": Design(losing=0.3),
    "Every fund listed five times": Design(share_classes=5),
    "50 funds": Design(funds=50),
    "10 funds": Design(funds=10),
    "36 months": Design(months=36),
    "18 months": Design(months=18),
}


def replicate(design, task):
    seed, replications = task
    scores = []
    for replication in replications:
        X, F, alpha = design.draw(np.random.default_rng([seed, replication]))
        picked = np.array([method.test(X + alpha, F).selected(LEVEL) for method in METHODS])
        in_null = [method.test(X, F).selected(LEVEL).any() for method in METHODS]
        scores.append([false_discovery_share(picked, alpha > 0), power(picked, alpha > 0), in_null])
    return {"scores": np.array(scores)}


def simulated_rows(options):
    every = range(options.replications)
    tasks = [(options.seed, every[first : first + 25]) for first in every[::25]]
    for name, design in DESIGNS.items():
        done = run_tasks(replicate, design, tasks, workers=options.workers)
        yield name, *mean_with_error(np.concatenate([task["scores"] for task in done]))


def panel_rows(options):
    factors = backtest.read_factors(options.factors)
    returns = backtest.read_returns(options.returns).loc[options.start : options.end].dropna(axis=1)
    rng = np.random.default_rng(options.seed)
    cuts = {f"All {returns.shape[1]} complete funds": (returns, {})}
    if not options.whole:
        cuts |= {
            f"A random {n} of them": (returns.sample(n, axis=1, random_state=rng), {}) for n in (150, 50)
        }
        cuts |= {f"Windows of {n} months": (returns, {"window": n}) for n in (36, 24)}
        cuts["Blocks of 12 months"] = (returns, {"block": 12})
        cuts["Information ratio 1"] = (returns, {"information_ratio": 1})
        cuts["3% skilled"] = (returns, {"alpha_share": 0.03})
        cuts["30% skilled"] = (returns, {"alpha_share": 0.3})
    for name, (panel, changes) in cuts.items():
        table = backtest.calibrate(
            panel,
            factors,
            methods=METHODS,
            levels=[LEVEL],
            start=panel.index[0],
            replications=options.replications,
            seed=options.seed,
            workers=options.workers,
            **changes,
        ).table
        measures = table[["fdr", "power", "null_picks"]], table[["fdr_se", "power_se", "null_picks_se"]]
        yield name, *(part.to_numpy().T for part in measures)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("returns", nargs="?")
    parser.add_argument("factors", nargs="?")
    parser.add_argument("--start")
    parser.add_argument("--end")
    parser.add_argument("--whole", action="store_true", help="only the whole panel, not its cuts")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if options.returns and not options.factors:
        parser.error("RETURNS needs FACTORS")
    print(f"FDR / power / null picks in percent, at level {LEVEL:.0%}, {options.replications} replications")
    print("| Design |", " | ".join(method.name for method in METHODS), "|")
    worst = np.zeros(3)
    for name, mean, error in panel_rows(options) if options.returns else simulated_rows(options):
        cells = [f"{fdr:.1f} / {found:.0f} / {null:.0f}" for fdr, found, null in 100 * mean.T]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
        worst = np.maximum(worst, error.max(axis=1))
    print("Largest Monte Carlo errors: {:.1f} / {:.1f} / {:.1f}".format(*100 * worst))


if __name__ == "__main__":
    main()
