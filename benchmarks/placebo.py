"""Every claim that a page makes, on simulated funds with no skill and factors that have premia.

Run from a clone: python -m benchmarks.placebo [PANELS]
Prints how often each claim is made. Exits 1 if one is made too often to be chance.
"""

import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binom

import fundsieve
from backtest.analytics.forward import SPREAD, predicted
from backtest.analytics.regression import past_alphas
from backtest.engine.threads import core_count
from backtest.report.comparison import Comparison
from backtest.report.luck import Luck

DESIGNS = ("plain", "smoothed", "skewed", "stale")
METHODS = ("sieve", "outlook", "ind")
BEYOND_LUCK = "more than luck would explain"
PANELS = 40
# The claims were mended with lower seeds.
_FIRST_SEED = 300
# A sound claim fails its bound in one run of a thousand.
_FALSE_ALARM = 0.001


def no_skill(design, seed, *, n_funds=300, n_months=160):
    """Returns and factors. A fund earns its betas times the factors, and noise of mean zero.

    Skewed noise has a long left tail. Smoothed noise is reported over three months; in the stale design the whole
    return is, so part of each fund's exposure shows up late.
    """
    rng, n = np.random.default_rng([seed, DESIGNS.index(design)]), n_months + 2
    factors = rng.normal([0.010, 0.008, 0.006], [0.04, 0.04, 0.015], (n, 3))
    shape = n, n_funds
    noise = (2 - rng.gamma(2, size=shape)) / np.sqrt(2) if design == "skewed" else rng.standard_normal(shape)
    noise *= rng.uniform(0.01, 0.03, n_funds)
    exposure = factors @ rng.normal(0.25, 0.15, (3, n_funds))

    def reported(earned, *, late):
        return 0.55 * earned[2:] + 0.3 * earned[1:-1] + 0.15 * earned[:-2] if late else earned[2:]

    returns = reported(exposure, late=design == "stale") + reported(
        noise, late=design in ("smoothed", "stale")
    )
    months = pd.period_range("2005-01", periods=n_months, freq="M")
    return (
        pd.DataFrame(returns, months).add_prefix("F"),
        pd.DataFrame(factors[2:], months, ["equity", "gold", "bonds"]).assign(RF=0.0),
    )


def counted_false(text):
    """The count and the number of picks; None with no count."""
    found = re.search(r"(?:Under 1|About (\d+)) of the (\d+) picks? may be false", text)
    return found and (int(found[1] or 0), int(found[2]))


class Pages:
    """What the commands give for one panel, each made when a claim first reads it."""

    def __init__(self, returns, factors, window=60):
        self.returns, self.factors, self.window = returns, factors, window
        self.study = fundsieve.Study(returns, factors, methods=METHODS, levels=0.10, window=window, workers=1)

    @cached_property
    def result(self):
        return self.study.run()

    @cached_property
    def luck(self):
        return Luck(Comparison([self.result]))

    @cached_property
    def spreads(self):
        return self.result.forward().set_index(["bin", "method"]).loc[SPREAD]

    @cached_property
    def ranking(self):
        return self.study.rank()

    @cached_property
    def paper(self):
        """The findings on the first page of IND's, the method that is quickest to pick."""
        return self.study.replace(methods="ind").select().brief().verdict

    def most_picks_are_true(self):
        count = counted_false(self.paper)
        return bool(count) and 2 * count[0] < count[1]

    def intervals_above_zero(self):
        excess, factors = self.returns.tail(self.window), self.factors.tail(self.window).drop(columns="RF")
        return np.mean(past_alphas(excess.to_numpy(), factors.to_numpy()).low > 0)

    @cached_property
    def sweep(self):
        return self.study.replace(methods="outlook").sweep({"levels": [0.05, 0.1, 0.2, 0.3]})


class Claim(NamedTuple):
    """``made`` gives whether a panel's page makes it, or for what share of the funds. ``allowed`` is its own rate."""

    made: Callable[[Pages], float]
    allowed: float = 0.05
    of_funds: bool = False

    def bound(self, n_panels):
        """A share of many funds is known closely; a count of panels is binomial."""
        return self.allowed if self.of_funds else binom.isf(_FALSE_ALARM, n_panels, self.allowed) / n_panels


CLAIMS = {
    "Report: the verdict says beyond luck": Claim(lambda p: BEYOND_LUCK in p.result.brief().verdict),
    "Report: a gap to all funds is above zero, with no caution": Claim(
        lambda p: any(gap.low > 0 and own not in p.luck.spilt for own, gap in p.luck.over_universe.items())
    ),
    "Report: deflated, over all funds, reaches 95%, with no caution": Claim(
        lambda p: any(lead >= 0.95 and own not in p.luck.spilt for own, lead in p.luck.deflated_lead.items())
    ),
    **{
        f"Report: {method.upper()}'s evidence was followed by alpha": Claim(
            lambda p, method=method: predicted(p.spreads.loc[method])
        )
        for method in METHODS
    },
    "Report: share of funds called skilled": Claim(lambda p: p.result.skill()["skilled"].mean(), 0.04, True),
    "Fund page: share of intervals above zero": Claim(Pages.intervals_above_zero, 0.04, True),
    "Paper: SIEVE at 10% picks a fund": Claim(
        lambda p: len(p.study.replace(methods="sieve").select().portfolio) > 0, 0.10
    ),
    "Paper: under half of IND's picks may be false": Claim(Pages.most_picks_are_true),
    "Paper: IND's evidence was followed by alpha": Claim(lambda p: "evidence was followed" in p.paper),
    "Paper and report: OUTLOOK's top 20 are beyond luck": Claim(
        lambda p: BEYOND_LUCK in p.study.replace(methods="outlook", top=20).run().brief().verdict
    ),
    "Ranking, paper and fund page: ranking has worked": Claim(lambda p: p.ranking.works),
    "Ranking, paper and fund page: share of outcomes outside the 80% range": Claim(
        lambda p: 1 - p.ranking.track_record["in_range"].iloc[0], 0.25, True
    ),
    "Sweep: a trial is beyond luck": Claim(lambda p: BEYOND_LUCK in p.sweep.brief().verdict),
}


def rates(panels, window=60):
    """How often each claim is made, over these pairs of returns and factors."""
    with fundsieve.notices():
        made = [
            [float(claim.made(pages)) for claim in CLAIMS.values()]
            for pages in (Pages(*panel, window) for panel in panels)
        ]
    return pd.Series(np.mean(made, axis=0), list(CLAIMS))


def _rates_of(design, n_panels):
    return rates(no_skill(design, _FIRST_SEED + i) for i in range(n_panels))


def main(n_panels):
    with ProcessPoolExecutor(min(len(DESIGNS), core_count())) as pool:
        found = pd.concat([*pool.map(partial(_rates_of, n_panels=n_panels), DESIGNS)], axis=1, keys=DESIGNS)
    print(f"Percent of {n_panels} simulated panels with no skill, or of their funds. * is above the bound.\n")
    print("| Claim | Allowed | Bound |", " | ".join(map(str.capitalize, DESIGNS)), "|")
    print("| --- " * (3 + len(DESIGNS)) + "|")
    over = found.gt([claim.bound(n_panels) for claim in CLAIMS.values()], axis=0)
    for name, claim in CLAIMS.items():
        cells = [
            f"{100 * rate:.1f}{' *' if over.loc[name, design] else ''}"
            for design, rate in found.loc[name].items()
        ]
        print(
            f"| {name} | {100 * claim.allowed:.0f} | {100 * claim.bound(n_panels):.1f} |",
            " | ".join(cells),
            "|",
        )
    return int(over.any(axis=None))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else PANELS))
