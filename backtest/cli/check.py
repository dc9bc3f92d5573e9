"""``fundsieve check``."""

from typing import Any

from backtest.cli.console import say
from backtest.cli.flags import with_options
from backtest.config.settings import Money
from backtest.config.sources import Coverage, Screens, Sources


@with_options(Sources, Coverage, Screens, Money)
def command(given: dict[str, Any]) -> None:
    """Show what is read from your files, the coverage by year, and signs of faulty data."""
    from backtest.check import Check

    check = Check.read(**given)
    say(str(check))
    if check.refusal is not None:
        raise check.refusal
