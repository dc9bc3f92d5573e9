"""The first screen: what was tested, the warnings, and the paper's table."""

from collections.abc import Callable
from typing import Any

from backtest.analytics.advice import cash_advice, mostly_cash
from backtest.analytics.deflated import MIN_MONTHS
from backtest.analytics.labels import level_label, listed
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Cell, Paragraph, Row, Table
from backtest.report.comparison import MIN_COMMON_MONTHS, Comparison, Portfolio, Run, families, named
from backtest.report.formats import number, percent
from backtest.report.luck import Luck
from backtest.report.sections.rows import rows

_LEVELS_ABREAST = 4
_MEASURES: dict[str, Callable[[dict[str, Any]], str]] = {
    "Sharpe ratio": lambda summary: number(summary["sharpe"]),
    "Mean monthly return": lambda summary: percent(summary["mean_return"], 2),
    "Funds held, mean": lambda summary: number(summary["mean_funds"], int(0 < summary["mean_funds"] < 10)),
    "Months in cash": lambda summary: str(summary["months_in_cash"]),
}


def description(run: Run) -> str:
    data, window = run.info["data"], run.info["settings"]["window"]
    # A role's last input is the hash of its values; any before it are files.
    files = [item["name"] for item in run.info["inputs"] if item["role"] == "returns"][:-1]
    source = f" in {listed(files)}" if files else ""
    eligible = number(run.universe.table["n_eligible"].mean(), 0)
    terms, rules = (
        ", ".join(f"{name} {formats.setting(value)}" for name, value in run.info.get(key, {}).items())
        for key in ("terms", "rules")
    )
    kind = "simulated fund" if run.info["simulated"] else "fund"
    factors = counted(len(data["factors"]), "observed factor") if data["factors"] else "no observed factors"
    return (
        f"{run.prefix}{counted(len(families(run.selections)), 'method')} chose among "
        f"{counted(data['n_funds'], kind)}{source} ({eligible} eligible in an average month), "
        f"using a rolling {window}-month window and {factors}. "
        f"Track record: {formats.span(run.months)}, {counted(len(run.months), 'month')}, "
        f"{f'under these terms: {terms}' if terms else 'without costs or dealing terms'}."
        f"{f' Portfolio rules: {rules}.' if rules else ''}"
    )


def flags(comparison: Comparison) -> list[Paragraph]:
    """What a reader must know before believing any figure."""
    found = []
    for key, heading, text in (
        ("simulated", "Simulated data", "These are not real funds; no figure here says how real funds did."),
        (
            "look_ahead",
            "Look-ahead",
            "A screen used later months to decide which funds were eligible. No investor could have earned "
            "these returns, and they are likely to be too high.",
        ),
    ):
        affected = [run.name for run in comparison.runs if run.info[key]]
        if affected:
            where = f" in {listed(affected)}" if len(affected) < len(comparison.runs) else ""
            found.append(Paragraph(text, f"{heading}{where}."))
    if not comparison.aligned:
        text = f"The runs share fewer than {MIN_COMMON_MONTHS} months, so each is shown over its own."
        found.append(Paragraph(text + " Differences may be those of the periods.", "Different periods."))
    elif not comparison.same_spans:
        text = f"Every figure covers only the months that all runs share, {formats.span(comparison.months)}."
        found.append(Paragraph(text, "Different periods."))
    for run in comparison.runs:
        found += [Paragraph(text, f"{run.prefix}Warning.") for text in run.info["warnings"]]
    return found


def cash_notes(comparison: Comparison) -> list[Paragraph]:
    notes = [run.prefix + text for run in comparison.runs for text in cash_advice(run.summary)]
    # Under some terms, the count of months in cash does not tell the whole story.
    invested = [portfolio for portfolio in comparison.selections if not mostly_cash(portfolio.summary)]
    if thin := [p for p in invested if p.column("cash").mean() > 0.5]:
        notes.append(
            f"More than half in cash on average: {named(thin)}. The likely reason is orders waiting to be "
            "filled or, if `--max-weight` is set, too few funds selected to take the money."
        )
    if idle := [p for p in invested if (p.column("n_selected") == 0).mean() > 0.5]:
        notes.append(
            f"Selected nothing in most months: {named(idle)}. Those months' returns come from what "
            "`--when-empty` or the dealing terms kept them in. `fundsieve calibrate` measures what each "
            "method can find in your data."
        )
    return [Paragraph(note) for note in notes]


def summary_table(comparison: Comparison, luck: Luck) -> Table:
    def cell(portfolio: Portfolio | None, measure: str, span: int = 1) -> Cell:
        if portfolio is None:
            return Cell("")
        emphasis = ""
        if measure == "Months in cash" and mostly_cash(portfolio.summary):
            emphasis = "flagged"
        elif measure == "Sharpe ratio" and portfolio.months_invested < MIN_MONTHS:
            emphasis = "faint"
        elif measure == "Sharpe ratio" and luck.leader and portfolio in luck.contenders:
            emphasis = "best" if number(portfolio.sharpe) == number(luck.leader.sharpe) else ""
        return Cell(_MEASURES[measure](portfolio.summary), emphasis=emphasis, span=span)

    levels = comparison.levels
    note = (
        "The level is the share of false discoveries a method aims to allow (for IND, the significance level "
        "of each fund's own test). Sharpe ratios are annualised, over cash; grey ones rest on fewer than "
        f"{MIN_MONTHS} invested months."
    )
    if not 1 < len(levels) <= _LEVELS_ABREAST:
        body = rows(comparison.portfolios, lambda p: [cell(p, measure) for measure in _MEASURES])
        return Table("", ["Portfolio", *_MEASURES], body, note)
    body = []
    for family in families(comparison.portfolios):
        first, by_level = family[0], {portfolio.level: portfolio for portfolio in family}
        if first.is_universe:
            cells = [cell(first, measure, len(levels)) for measure in _MEASURES]
        else:
            cells = [cell(by_level.get(level), measure) for measure in _MEASURES for level in levels]
        body.append(Row(first.family, cells, first.colour, starts_group=True))
    headers = ["Method, by level", *(level_label(level) for _ in _MEASURES for level in levels)]
    return Table("", headers, body, note, groups=[(measure, len(levels)) for measure in _MEASURES])
