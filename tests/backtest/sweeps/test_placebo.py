"""Sweeps of funds that have no skill, in a market that rises. Run as a module, it makes 100 of each kind."""

import numpy as np
import pandas as pd
import pytest

import fundsieve
from benchmarks.placebo import BEYOND_LUCK, Pages, no_skill


class AtRandom:
    """Each fund keeps its random score, so a trial holds the same funds throughout."""

    name, requires_positive_alpha = "random", False

    def __init__(self, seed=0):
        self.seed = seed

    def test(self, X, F):
        score = np.random.default_rng(self.seed).permutation(X.shape[1]) + 1.0
        return fundsieve.Evidence(-score, -score, score / len(score))


def unskilled(seed, smoothing):
    rng, months = np.random.default_rng(seed), pd.period_range("2005-01", periods=144, freq="M")
    market = rng.normal(0.012, 0.03, (144, 1))
    true = market * rng.normal(1, 0.1, 60) + rng.normal(0, 0.02, (144, 60))
    reported = (1 - smoothing) * true + smoothing * np.roll(true, 1, axis=0)
    return pd.DataFrame(reported, months).add_prefix("F"), pd.DataFrame(
        {"Market": market[:, 0], "RF": 0.0}, months
    )


def random_picks(seed, smoothing):
    options = {"methods": AtRandom, "levels": 0.2, "window": 24, "rebalance_every": 120, "workers": 1}
    with fundsieve.notices():
        return fundsieve.sweep(*unskilled(seed, smoothing), grid={"random.seed": range(12)}, **options)


@pytest.mark.parametrize("smoothing", [0.0, 0.3])
def test_random_picks_beat_cash_but_not_the_universe(smoothing):
    sweeps = [random_picks(seed, smoothing) for seed in range(8)]
    best = pd.DataFrame(each.table[["deflated_sharpe", "deflated_vs_universe"]].max() for each in sweeps)
    assert (best["deflated_sharpe"] >= 0.95).sum() >= 6
    assert (best["deflated_vs_universe"] >= 0.95).sum() <= 1
    assert sum(each.brief().verdict.startswith("No trial") for each in sweeps) >= 7


class LastMonth:
    name, requires_positive_alpha = "quick", False

    def test(self, X, F):
        return fundsieve.Evidence(X.iloc[-1], X.iloc[-1], X.iloc[-1].rank(ascending=False, pct=True))


def test_a_quick_buyer_of_smoothed_funds_gets_no_credit():
    grid, options = {"lag": [0, 2]}, {"methods": LastMonth, "levels": 0.2, "window": 24}
    found = fundsieve.sweep(*unskilled(0, 0.3), grid=grid, **options)
    assert (found.table["deflated_vs_universe"] > 0.95).tolist() == [True, False]
    assert found.table["smoothing_could_explain"].tolist() == [True, False]
    for text in (found.brief().verdict, found.to_markdown()):
        assert (
            "No trial has a lead" in text
            and "1 trial would have had a clear lead, but not with lag=2" in text
        )
    assert not any("*" in text.get_text() for text in found.plot().axes[0].texts)


@pytest.mark.parametrize("late", [0, 1])
def test_a_lead_from_a_factors_premium_gets_no_credit(late):
    """Ten funds hold more of the market, at once or a month late, and have the highest returns."""
    rng, months = np.random.default_rng(0), pd.period_range("2005-01", periods=240, freq="M")
    market = pd.Series(rng.normal(0.02, 0.02, 240), months)
    returns = pd.DataFrame(rng.normal(0, 0.03, (240, 60)), months).add_prefix("F")
    returns.iloc[:, :10] += market.shift(late).fillna(0).to_numpy()[:, None]
    factors = pd.DataFrame({"Market": market, "RF": 0.0})
    found = fundsieve.sweep(returns, factors, grid={"top": [10]}, methods="top_return", lag=2)
    assert found.table["deflated_vs_universe"].item() > 0.99
    assert found.table["factors_could_explain"].item()
    assert found.brief().verdict.startswith("No trial has a lead that shows skill: 1 earned more")
    assert not any("*" in text.get_text() for text in found.plot().axes[0].texts)


def test_smoothing_and_a_factors_premium_cannot_cover_for_each_other():
    """Bought at once these funds lead net of the factors, and bought later they lead by the factors."""
    with fundsieve.notices():
        found = Pages(*no_skill("stale", 108)).sweep
    assert (found.table["deflated_vs_universe"] > 0.99).all() and not found.table[
        "factors_could_explain"
    ].any()
    assert BEYOND_LUCK not in found.brief().verdict


@pytest.mark.parametrize("design", ["plain", "smoothed"])
def test_with_no_factors_no_lead_is_credited(design):
    """Funds with no skill often lead then, by the markets that they hold."""
    with fundsieve.notices():
        sweeps = [Pages(no_skill(design, seed)[0], None).sweep for seed in range(6)]
    assert not any(BEYOND_LUCK in each.brief().verdict for each in sweeps)
    leading = [
        each for each in sweeps if "there are no factors, so that may be style" in each.brief().verdict
    ]
    assert leading
    assert not any("*" in text.get_text() for text in leading[0].plot().axes[0].texts)


@pytest.mark.parametrize("smoothing", [0.0, 0.3])
def test_skill_is_found_and_starred(smoothing):
    returns, factors = unskilled(0, smoothing)
    returns.iloc[:, :8] += 0.01
    found = fundsieve.sweep(
        returns, factors, grid={"levels": [0.1]}, methods=["top_alpha", AtRandom], window=36
    )
    assert found.brief().verdict.startswith("1 of 2 trials earned more")
    assert ["*" in text.get_text() for text in found.plot().axes[0].texts] == [True, False]


if __name__ == "__main__":
    for smoothing in (0.0, 0.3):
        sweeps = [random_picks(seed, smoothing) for seed in range(100, 200)]
        best = pd.DataFrame(each.table[["deflated_sharpe", "deflated_vs_universe"]].max() for each in sweeps)
        overfitting = pd.Series([each.overfitting for each in sweeps]).describe(percentiles=[0.05, 0.95])
        print("Verdicts beyond luck:", sum("more than luck" in each.brief().verdict for each in sweeps))
        print(f"Smoothing {smoothing}: sweeps with a trial at 95%\n{(best >= 0.95).sum()}\n{overfitting}")
