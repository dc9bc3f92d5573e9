"""How often the luck tests err when twelve simulated portfolios have one true Sharpe ratio.

python -m tests.analytics.error_rates [REPLICATIONS]
"""

import itertools
import sys

import numpy as np
from arch.bootstrap import MCS
from scipy.signal import lfilter

from backtest.analytics.bootstrap import SharpeBootstrap, block_length

TRUE_SHARPE = 1.0
DESIGNS = {
    "independent months": {},
    "smoothed, AR(1) 0.3": {"memory": 0.3},
    "smoothed, AR(1) 0.5": {"memory": 0.5},
    "smoothed 0.3, left-skewed": {"memory": 0.3, "skewed": True},
    "smoothed 0.3, a third mostly in cash": {"memory": 0.3, "idle": 4},
    "smoothed 0.3, 36 months": {"memory": 0.3, "months": 36},
}


def equal_portfolios(rng, *, months=120, count=12, memory=0.0, skewed=False, idle=0):
    """Excess returns with correlation 0.5. ``idle`` portfolios invest in 3 spells of 12 months."""
    shape = (months + 50, count + 1)
    shocks = (2 - rng.gamma(2, size=shape)) / np.sqrt(2) if skewed else rng.standard_normal(shape)
    shocks = (shocks[:, :1] + shocks[:, 1:]) / np.sqrt(2)
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[50:]
    ratio = TRUE_SHARPE / np.sqrt(12)
    excess = noise + ratio
    for column in range(idle):
        invested = rng.permutation(months // 12).repeat(12) < 3
        share = invested.mean()
        excess[:, column] = invested * (noise[:, column] + ratio / np.sqrt(share - ratio**2 * (1 - share)))
    return excess / 100


def errors(excess, seed, draws=1000):
    """Whether: an interval misses the truth; the leader is said to beat someone; the set drops someone."""
    bootstrap = SharpeBootstrap(excess, seed=seed, draws=draws)
    sharpe, leader = bootstrap.sharpe, bootstrap.sharpe.argmax()
    margins = bootstrap.joint_margins(list(itertools.combinations(range(len(sharpe)), 2)))
    return (
        abs(sharpe[0] - TRUE_SHARPE) > bootstrap.margin(0),
        any(abs(sharpe[i] - sharpe[j]) > margin for (i, j), margin in margins.items() if leader in (i, j)),
        bootstrap.confidence_set_p_values().min() < 0.05,
    )


def sharpe_losses(excess):
    """Losses that differ as minus the Sharpe ratios do, to first order."""
    ratio, z = excess.mean(axis=0) / excess.std(axis=0), (excess - excess.mean(axis=0)) / excess.std(axis=0)
    return -(ratio + z - ratio / 2 * (z**2 - 1))


def arch_drops_someone(excess, seed):
    losses = sharpe_losses(excess)
    found = MCS(losses, 0.05, reps=500, block_size=block_length(len(excess)), bootstrap="circular", seed=seed)
    found.compute()
    return bool(found.excluded)


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print("Percent, nominal 5: interval misses, false lead, set drops a best, arch's set does")
    for name, design in DESIGNS.items():
        panels = (equal_portfolios(np.random.default_rng([1, n]), **design) for n in range(replications))
        rates = np.mean([(*errors(x, n), arch_drops_someone(x, n)) for n, x in enumerate(panels)], axis=0)
        print(f"{name:40}", *(f"{100 * rate:6.1f}" for rate in rates), flush=True)
