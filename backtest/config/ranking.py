"""The settings of ``rank``."""

from dataclasses import dataclass, fields
from typing import Any

from backtest.config import options
from backtest.config.options import option
from backtest.config.settings import Lag, Money, SelectSettings, Settings, Universe

USUAL_MIN_MONTHS = 36


def _as_for_run(name: str, default: Any, help: str) -> Any:
    [declared] = (each.metadata for each in fields(Settings) if each.name == name)
    return option(default, declared["parse"], help, metavar=declared["metavar"])


@dataclass(frozen=True, kw_only=True)
class RankSettings(Lag, Universe, Money):
    """Everything that decides a ranking."""

    window: int = _as_for_run("window", Settings.window, "Months that each forecast looks back.")
    min_months: int | None = _as_for_run(
        "min_months",
        None,
        f"Months of the window that a fund must have ({USUAL_MIN_MONTHS}, or the window if that is shorter).",
    )
    start: str | None = _as_for_run(
        "start", None, "First month whose forecast the track record judges. Earlier ones still teach."
    )
    as_of: str | None = option(
        None, options.month, "Rank for the month after this one (the last in the data).", metavar="MONTH"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.for_stages(has_factors=True)

    def for_stages(self, *, has_factors: bool) -> SelectSettings:
        """With the defaults of ``rank`` filled in. Without factors, funds are measured against their peers."""
        least = self.min_months or min(USUAL_MIN_MONTHS, self.window)
        return SelectSettings.pick(vars(self) | {"min_months": least, "peers": self.peers or not has_factors})
