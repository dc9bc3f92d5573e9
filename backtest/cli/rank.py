"""``fundsieve rank``."""

from pathlib import Path
from typing import Any

import click

from backtest.cli.console import progress_bar, show
from backtest.cli.flags import with_options
from backtest.cli.select import refuse_overwriting
from backtest.config.ranking import RankSettings
from backtest.config.settings import Workers
from backtest.config.sources import Sources
from backtest.errors import notify


@with_options(RankSettings, Sources, Workers, without=["benchmark"])
@click.option(
    "--show", "count", type=click.IntRange(1), metavar="N", help="Funds to list, overall or in each group."
)
@click.option("--out", type=Path, metavar="FILE", help="Write the ranking: .html, .xlsx or .csv.")
def command(given: dict[str, Any], count: int | None, out: Path | None) -> None:
    """Rank the funds by the alpha to expect, and say whether such rankings have worked."""
    RankSettings.pick(given)  # a mistake in the settings is refused before any file is read
    from backtest import Ranking, Study

    if out is not None:
        Ranking.check_path(out)
        refuse_overwriting(out, [path for _, path in Sources.pick(given).files()])
    study = Study.read(**given)
    with progress_bar("Ranking") as progress:
        ranking = study.rank(progress=progress)
    show(ranking.brief(count))
    if out is not None:
        ranking.save(out, count)
        notify(f"Saved to {out}")
