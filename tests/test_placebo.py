"""The quick form of benchmarks/placebo.py. It catches gross faults; the long form measures the rates."""

import numpy as np

from benchmarks.placebo import CLAIMS, DESIGNS, no_skill, rates

SIZE, WINDOW = {"n_funds": 120, "n_months": 120}, 48


def test_no_page_claims_skill_where_there_is_none():
    panels = [no_skill(design, seed, **SIZE) for design in DESIGNS for seed in range(2)]
    found = rates(panels, WINDOW)
    assert {name: rate for name, rate in found.items() if rate > CLAIMS[name].bound(len(panels))} == {}


def test_every_claim_is_made_where_there_is_skill():
    """Or a page could be reworded, and its claim pass unseen."""
    returns, factors = no_skill("plain", 0, **SIZE)
    found = rates([(returns + 0.015 * (np.arange(returns.shape[1]) < 24), factors)], WINDOW)
    missed = [name for name, rate in found.items() if rate <= CLAIMS[name].allowed]
    assert missed == [name for name in CLAIMS if "80% range" in name]
