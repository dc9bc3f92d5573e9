"""The options of a calibration, and the check on its folder: all that comes before the data is read."""

import os
from dataclasses import dataclass, fields
from typing import Any

from backtest.config.limits import MAX_REPLICATIONS
from backtest.config.options import integer, month, number, option
from backtest.config.settings import Draws, MethodOptions, Testing
from backtest.store.writing import ensure_replaceable

_METHODS = next(declared for declared in fields(MethodOptions) if declared.name == "methods")


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings(Draws, Testing):
    """Everything that decides a calibration's numbers."""

    methods: tuple[Any, ...] = option((*_METHODS.default, "yd_r", "decoy"), **_METHODS.metadata)  # type: ignore[misc]
    start: str | None = option(
        None, month, "First month to draw from (two windows before the end).", metavar="MONTH"
    )
    end: str | None = option(
        None, month, "Last month to draw from (the last with returns and factors).", metavar="MONTH"
    )
    alpha_share: float = option(
        0.10,
        number(lambda share: 0 < share < 1, "between 0 and 1, such as 0.10 for 10%"),
        "Each fund's chance of being given an alpha.",
        metavar="SHARE",
    )
    information_ratio: float = option(
        1.5,
        number(lambda ratio: 0 < ratio <= 100, "above 0 and at most 100, such as 1.5"),
        "Size of a planted alpha: annual alpha over the fund's annual residual volatility.",
        metavar="RATIO",
    )
    block: int = option(6, integer(1), "Consecutive months that are drawn together.", metavar="MONTHS")
    replications: int = option(500, integer(2, MAX_REPLICATIONS), "Windows to draw.", metavar="N")


def ensure_room(folder: str | os.PathLike[str]) -> None:
    """Fail if a calibration cannot be saved there, or would replace somebody else's files."""
    others = (f"calibration{end}" for end in (".png", ".tex", ".md", "-cuts.csv", "-groups.csv"))
    ensure_replaceable(folder, "calibration.csv", "null_picks_se", *others)
