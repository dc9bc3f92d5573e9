"""``fundsieve check``."""

from typing import Any

import backtest
from backtest.cli.flags import with_options
from backtest.config.settings import Money
from backtest.config.sources import Coverage, Screens, Sources
from backtest.errors import notices


@with_options(Sources, Coverage, Screens, Money)
def command(given: dict[str, Any]) -> None:
    """Show what is read from your files, the coverage by year, and signs of faulty data."""
    window = Coverage.pick(given).window
    with notices():  # the check says the same, on standard output
        check = backtest.Study.read(**given | {"window": None}).check(window=window)
    print(check)  # unwrapped, so that the lines for a study file can be copied
    if check.refusal is not None:
        raise check.refusal
