"""``fundsieve report``."""

import re
from pathlib import Path
from typing import Any

import click

import backtest
from backtest.cli.console import say
from backtest.config import options
from backtest.errors import InputError, mention

_COMPARISON_FOLDER = Path("fundsieve-comparison")


def _names(folders: tuple[Path, ...]) -> list[str]:
    """The shortest endings of the folders' paths that tell them apart."""
    parts = [folder.resolve().parts for folder in folders]
    if len(set(parts)) < len(parts):
        raise InputError("The same run is listed twice. Name each folder once.")
    depth = 1
    while len({path[-depth:] for path in parts}) < len(parts):
        depth += 1
    return [Path(*path[-depth:]).as_posix() for path in parts]


def portfolio_named(option: str, text: str) -> tuple[str, float | None]:
    method, separator, level = text.rpartition(":")
    return (method, options.parsed(option, options.level, level)) if separator else (text, None)


def _targets(out: Path, usual_names: list[str]) -> list[Path]:
    """The file that the user named, or else the usual ones in a folder, unless they are somebody else's."""
    if out.suffix.lower() in (".html", ".xlsx"):
        backtest.check_file(out, overwrite=True)
        return [out]
    if out.suffix.lower() in (".htm", ".xls", ".pdf", ".csv") and not out.is_dir():
        raise InputError(
            f"Cannot write {out}: {mention('out')} takes a folder, or a file ending in .html or .xlsx "
            "(.tex or .md for the summary table)."
        )
    targets = [out / name for name in usual_names]
    for target in targets:
        backtest.check_file(target)
    return targets


def _page_name(kind: str, subject: str) -> str:
    words = re.sub(r"[^\w.]+", "-", subject.lower())
    # Cut in the middle, as share classes differ at the end.
    return f"{kind}-{words if len(words) <= 60 else words[:40] + '-' + words[-19:]}.html"


def _saved_calibration(results: list[Any]) -> Any:
    """That of a single run made with --calibrate. One run's says nothing of another's data."""
    saved = results[0].info.get("calibration") if len(results) == 1 else None
    if saved is None:
        return None
    import pandas as pd

    table = pd.DataFrame(saved["table"])
    return backtest.Calibration(
        table.astype(dict.fromkeys(table.columns.drop("method"), float)), saved["description"]
    )


@click.argument("runs", type=Path, nargs=-1, required=True, metavar="DIR...")
@click.option(
    "--out",
    type=Path,
    help=f"A folder, or one .html, .xlsx, .tex or .md file (the run's folder; {_COMPARISON_FOLDER} for several).",
)
@click.option("--title", help="The page's heading.")
@click.option(
    "--trials", metavar="N", help="All the portfolios you have tried, for the deflated Sharpe ratio."
)
@click.option(
    "--all-rows", is_flag=True, default=None, help="Put every holding in the workbook, however many."
)
@click.option("--seed", metavar="N", help="Seeds the bootstrap (0).")
@click.option(
    "--tear-sheet", metavar="METHOD:LEVEL", help="Write one portfolio's tear sheet instead: yd:0.10."
)
@click.option("--fund", metavar="NAME", help="Write one fund's page instead.")
def command(
    runs: tuple[Path, ...], out: Path | None, tear_sheet: str | None, fund: str | None, **given: Any
) -> None:
    """Rebuild the report of a saved run, or compare several runs."""
    names = _names(runs)
    out = out or (runs[0] if len(runs) == 1 else _COMPARISON_FOLDER)
    given = {name: value for name, value in given.items() if value is not None}
    instead = {
        mention("tear_sheet"): tear_sheet is not None,
        mention("fund"): fund is not None,
        f"A {out.suffix} table": out.suffix.lower() in (".tex", ".md"),
    }
    asked = [name for name, is_asked in instead.items() if is_asked]
    if asked and (len(asked) > 1 or len(runs) > 1 or given):
        raise InputError(f"{asked[0]} takes one run, and no other option but {mention('out')}.")
    if tear_sheet is not None:
        method, level = portfolio_named("tear_sheet", tear_sheet)
        targets = _targets(out, [_page_name("tear-sheet", tear_sheet)])
        backtest.load(runs[0]).tear_sheet(targets[0], method, level)
    elif fund is not None:
        targets = _targets(out, [_page_name("fund", fund)])
        backtest.load(runs[0]).fund(fund).save(targets[0])
    elif asked:
        targets = [out]
        backtest.load(runs[0]).save_table(out)
    else:
        results = [backtest.load(folder) for folder in runs]
        targets = _targets(out, ["report.html", "report.xlsx"])
        by_name = dict(zip(names, results, strict=True))
        backtest.compare(by_name, calibration=_saved_calibration(results), **given).save(*targets)
    for target in targets:
        say(f"Wrote {target}")
