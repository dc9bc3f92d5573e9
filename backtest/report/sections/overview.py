"""The first screen: what was tested, the warnings, and the table beside the growth chart."""

from backtest.analytics.advice import cash_advice, mostly_cash
from backtest.analytics.deflated import MIN_MONTHS
from backtest.analytics.labels import TOP, listed
from backtest.config.wording import counted
from backtest.errors import command, mention
from backtest.report import alerts, charts, formats
from backtest.report.blocks import Block, Cell, Columns, Paragraph, Row, Table
from backtest.report.comparison import MIN_COMMON_MONTHS, Comparison, Portfolio, Role, Run, named
from backtest.report.formats import number, percent
from backtest.report.luck import Luck
from backtest.report.setting_words import in_words, rules_in_words
from backtest.report.study_view import StudyView


def description(run: Run) -> str:
    data, settings = run.info["data"], run.info["settings"]
    # A role's last input is the hash of its values; any before it are files.
    files = [item["name"] for item in run.info["inputs"] if item["role"] == "returns"][:-1]
    source = f" in {listed(files)}" if files else ""
    eligible = number(run.universe.table["n_eligible"].mean(), 0)
    terms, rules = in_words(run.info.get("terms", {})), rules_in_words(settings, run.info.get("rules", {}))
    kind = "simulated fund" if run.info["simulated"] else "fund"
    factors = counted(len(data["factors"]), "observed factor") if data["factors"] else "no observed factors"
    currency = f", in {data['currency']}" if data.get("currency") else ""
    return (
        f"{run.prefix}{counted(len(settings['methods']), 'method')} chose among "
        f"{counted(data['n_funds'], kind)}{source} ({eligible} eligible in an average month), "
        f"using a rolling {settings['window']}-month window and {factors}. "
        f"Track record: {formats.span(run.months)}, {counted(len(run.months), 'month')}{currency}, "
        f"{f'with {terms}' if terms else 'without costs or dealing terms'}."
        f"{f' Rules: {rules}.' if rules else ''}"
    )


def alarms(comparison: Comparison) -> list[Paragraph]:
    return [alarm for run in comparison.runs for alarm in alerts.serious_doubts(run.doubts, run.prefix)]


def flags(comparison: Comparison) -> list[Paragraph]:
    """What a reader must know before believing any figure."""
    found = []
    for key, heading, text in (
        ("simulated", "Simulated data", alerts.SIMULATED),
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
    return [*alarms(comparison), *found]


def reading_notes(comparison: Comparison) -> list[str]:
    """How to read the run: the cuts in force, and what the engine noted."""
    notes = []
    for run in comparison.runs:
        if run.measured_cuts is not None:
            tests = {
                (run.tested_by(p.method), p.level): p for p in run.selections if p.role is Role.SELECTION
            }
            cuts = [f"{number(run.cuts_of(p)[-1], 3)} for {p.label}" for p in tests.values()]
            notes += [
                f"The cut in force at the end, the largest q-value that makes a pick, was {listed(cuts)}."
            ] * bool(cuts)
        notes += [run.prefix + note for note in run.info.get("notes", [])]
    return notes


def lesser_doubts(comparison: Comparison) -> list[str]:
    return [run.prefix + text for run in comparison.runs for text in alerts.lesser_doubts(run.doubts)]


def cash_notes(comparison: Comparison) -> list[str]:
    notes = [run.prefix + text for run in comparison.runs for text in cash_advice(run.summary)]
    # Under some terms, the count of months in cash does not tell the whole story.
    invested = [portfolio for portfolio in comparison.selections if not mostly_cash(portfolio.summary)]
    if thin := [p for p in invested if p.column("cash").mean() > 0.5]:
        notes.append(
            f"More than half in cash on average: {named(thin)}. The likely reason is orders waiting to be "
            f"filled or, if {mention('max_weight')} is in use, too few funds selected to take the money."
        )
    if idle := [p for p in invested if 2 * p.months_picking < len(p.net)]:
        notes.append(
            f"Selected nothing in most months: {named(idle)}. Those months' returns come from what "
            f"{mention('when_empty')} or the dealing terms kept them in; {command('calibrate')} measures what each "
            "method can find in your data."
        )
    return notes


def headline_cells(portfolio: Portfolio, luck: Luck) -> dict[str, Cell]:
    summary, holds_funds = portfolio.summary, portfolio.role is not Role.BENCHMARK
    unjudged = portfolio in luck.candidates and portfolio not in luck.judged
    funds = number(summary["mean_funds"], int(0 < summary["mean_funds"] < 10))
    return {
        "Return a year": Cell(percent(summary["cagr"])),
        "Mean monthly return": Cell(percent(summary["mean_return"], 2)),
        "Sharpe ratio": Cell(number(portfolio.sharpe), emphasis="faint" if unjudged else "strong"),
        "Worst fall": Cell(percent(summary["max_drawdown"])),
        "Funds held": Cell(funds if holds_funds else ""),
        "Months in cash": Cell(
            str(summary["months_in_cash"]) if holds_funds else "", emphasis="flagged" * mostly_cash(summary)
        ),
    }


def chart_and_table(view: StudyView) -> Block:
    measures = ["Return a year", "Sharpe ratio", "Worst fall", "Funds held", "Months in cash"]
    body, role = [], None
    for portfolio in view.featured:
        cells = headline_cells(portfolio, view.luck)
        starts_group = portfolio.role is not role and role is not Role.UNIVERSE
        body.append(Row(portfolio.label, [cells[name] for name in measures], portfolio.colour, starts_group))
        role = portfolio.role
    note = "The Sharpe ratio is the return above cash for each unit of risk."
    if tests := [p for p in view.featured if p.role is Role.SELECTION and p.level != TOP]:
        has_ind = any(p.run.tested_by(p.method) == "ind" for p in tests)
        note += " The level is the share of false picks that a method aims to allow"
        note += " (IND only tests each fund at that level)." if has_ind else "."
    if len(view.comparison.levels) > 1:
        note += " Other levels are under Performance."
    if any(p in view.luck.candidates and p not in view.luck.judged for p in view.featured):
        note += (
            f" Grey ratios are not judged: that needs picks in half of the months, and {MIN_MONTHS} invested."
        )
    chart = charts.headline_growth(view.comparison, view.featured, view.luck.leader)
    return Columns([chart, Table("", ["", *measures], body, note)], layout="headline")
