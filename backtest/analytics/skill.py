"""How much skill there is among the funds, after Barras, Scaillet and Wermers (2010)."""

import math

import numpy as np

from backtest.analytics.windows import Selected
from strategies.arrays import Floats

COLUMNS = ["month", "zero", "skilled", "unskilled", "funds"]
_NO_SKILL_ABOVE, _SIGNIFICANT_BELOW = 0.5, 0.4


def skill_shares(t_ratios: Floats, p_values: Floats) -> dict[str, float]:
    """From two-sided p-values. Those of funds with no alpha are uniform, so the large ones count them."""
    known = ~np.isnan(p_values)
    t_ratios, p_values = t_ratios[known], p_values[known]
    if not len(p_values):
        return {"zero": math.nan, "skilled": math.nan, "unskilled": math.nan, "funds": 0}
    zero = min(1.0, (p_values > _NO_SKILL_ABOVE).mean() / (1 - _NO_SKILL_ABOVE))
    significant, lucky = p_values < _SIGNIFICANT_BELOW, zero * _SIGNIFICANT_BELOW / 2
    return {
        "zero": zero,
        "skilled": max(0.0, (significant & (t_ratios > 0)).mean() - lucky),
        "unskilled": max(0.0, (significant & (t_ratios < 0)).mean() - lucky),
        "funds": len(p_values),
    }


def skill_at(selected: Selected) -> dict[str, object]:
    fits = [peers.fits for peers in selected.regressions]
    shares = skill_shares(
        np.concatenate([each.t_ratios for each in fits]), np.concatenate([each.p_values for each in fits])
    )
    return {"month": selected.data.month_names[selected.row], **shares}
