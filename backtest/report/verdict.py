"""The answer at the top of a report. It claims no more than the tests behind it show."""

import math
from typing import NamedTuple

from backtest.analytics import metrics
from backtest.analytics.bootstrap import CONFIDENCE
from backtest.analytics.deflated import MIN_MONTHS
from backtest.analytics.forward import SPILL
from backtest.analytics.labels import listed
from backtest.config.wording import counted
from backtest.errors import mention
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison, Portfolio, Role
from backtest.report.figures import cost_figures
from backtest.report.formats import number, percent, probability
from backtest.report.luck import Interval, Luck, identical

SPILT = (
    "These funds report part of a good month over the next ones, which rewards a quick buyer with no skill. Had "
    "every stake been taken from the third month after its window, the lead would not be clear: try "
    f"{mention('lag', SPILL)}."
)


class Yardstick(NamedTuple):
    """``gap`` is the leader's Sharpe ratio less this one's, if the two could be tested."""

    name: str
    portfolio: Portfolio
    gap: Interval | None


def verdict(comparison: Comparison, luck: Luck) -> Paragraph:
    if (leader := luck.leader) is None:
        return _no_leader(comparison, luck)
    yardsticks = _yardsticks(leader, luck)
    subject = f"The best selection, {leader.label}," if len(luck.candidates) > 1 else leader.label
    record = f"{subject} {_record(leader, yardsticks)}"
    if comparison.in_doubt:
        text = f"{record} The doubt above could explain these figures: settle it, and run the study again."
        return Paragraph(text, "No verdict on skill: the data is in doubt.")
    heading, *more = _judgement(leader, yardsticks, luck)
    return Paragraph(" ".join([record, *more, *_remarks(leader, luck)]), heading)


def _yardsticks(portfolio: Portfolio, luck: Luck) -> list[Yardstick]:
    run = portfolio.run
    found = [Yardstick("holding every eligible fund", run.universe, luck.over_universe.get(portfolio))]
    if run.benchmark is not None:
        found.append(Yardstick("the benchmark", run.benchmark, luck.over_benchmark.get(portfolio)))
    if (rule := luck.best_rule) is not None:
        behind = luck.behind_leader.get(rule)
        gap = behind and Interval(-behind.estimate, behind.margin)
        found.append(Yardstick(f"the ranking rule {rule.label}", rule, gap))
    return found


def _record(portfolio: Portfolio, yardsticks: list[Yardstick]) -> str:
    def earned(each: Portfolio) -> str:
        return percent(metrics.total_return(each.net) if is_brief else each.summary["cagr"])

    is_brief = len(portfolio.run.months) < metrics.MONTHS_A_YEAR
    others = [
        f"{earned(each.portfolio)} and {number(each.portfolio.sharpe)} for {each.name}" for each in yardsticks
    ]
    return (
        f"earned {earned(portfolio)}{'' if is_brief else ' a year'} with a Sharpe ratio of "
        f"{number(portfolio.sharpe)}, against {'; '.join(others)}."
    )


def _judgement(leader: Portfolio, yardsticks: list[Yardstick], luck: Luck) -> list[str]:
    """The heading, and then any sentence that qualifies it."""
    # The intervals allow for the portfolios in the report, but not for others that were tried.
    outnumbered = luck.trials > luck.reported and not luck.deflated_lead[leader] >= CONFIDENCE
    clear = [each.name for each in yardsticks if each.gap and each.gap.low > 0 and not outnumbered]
    if is_spilt := bool(clear) and leader in luck.spilt:
        clear = []
    standing = [each for each in yardsticks if not each.portfolio.wiped_out]
    unbeaten = [each.name for each in standing if each.portfolio.sharpe >= leader.sharpe - metrics.ROUNDING]
    if unbeaten := ["cash"] * (leader.sharpe <= 0) + unbeaten:
        but = [f"It did beat {listed(clear)}, by more than luck would explain."] if clear else []
        return [f"Picking did not beat {' or '.join(unbeaten)}, for the risk taken.", *but]
    richer = [each.name for each in standing if each.portfolio.summary["cagr"] > leader.summary["cagr"]]
    less = f" It earned less than {listed(richer)}." if richer else ""
    if is_spilt:
        return [
            f"{leader.label} came out ahead for the risk taken, but smoothed returns could explain that.{less}",
            SPILT,
        ]
    if unclear := [each.name for each in yardsticks if each.name not in clear]:
        why = f"among {luck.trials:,} trials" if outnumbered else f"its lead over {listed(unclear)}"
        how = "that could be luck" if outnumbered else "cannot be told from luck"
        return [f"{leader.label} came out ahead for the risk taken, but {why} {how}.{less}"]
    return [f"{leader.label} beat {listed(clear)} for the risk taken, by more than luck would explain.{less}"]


def _remarks(leader: Portfolio, luck: Luck) -> list[str]:
    remarks = []
    if identical(leader, leader.run.universe):
        remarks.append("Selection changed nothing: its returns are those of every eligible fund.")
    if leader.months_picking * 10 < len(leader.net) * 9:
        remarks.append(f"It {_picking(leader)}.")
    higher = [p for p in luck.candidates if p.sharpe > leader.sharpe and not p.wiped_out]
    if rare := max(higher, key=lambda portfolio: portfolio.sharpe, default=None):
        remarks.append(
            f"{rare.label} shows a higher ratio ({number(rare.sharpe)}), but {_picking(rare)}: too few to judge."
        )
    elif leader.is_baseline and (idle := [p for p in luck.candidates if not (p.is_baseline or p.wiped_out)]):
        busiest = max(idle, key=lambda portfolio: portfolio.months_picking)
        remarks.append(f"{busiest.label} {_picking(busiest)}: too few to judge.")
    return remarks


def _picking(portfolio: Portfolio) -> str:
    return f"picked funds in {portfolio.months_picking} of {counted(len(portfolio.net), 'month')}"


def _no_leader(comparison: Comparison, luck: Luck) -> Paragraph:
    if not comparison.aligned:
        return Paragraph("They share too few months for a fair comparison.", "The runs are not ranked.")
    if not any(portfolio.months_invested for portfolio in comparison.selections):
        return Paragraph("There is nothing to rank.", "No method ever held a fund.")
    survivors = [portfolio for portfolio in luck.candidates if not portfolio.wiped_out]
    if not survivors:
        return Paragraph("Each record ends in the month of its ruin.", "Every selection was wiped out.")
    busiest = max(survivors, key=lambda portfolio: portfolio.months_picking)
    record = f"{busiest.label} {_picking(busiest)}. It {_record(busiest, _yardsticks(busiest, luck))}"
    if len(comparison.months) < MIN_MONTHS:
        text = f"{record} The tests need {MIN_MONTHS} months: do not choose a method on these figures."
        return Paragraph(text, "The record is too short to tell from luck.")
    if busiest.months_invested >= MIN_MONTHS and not math.isfinite(busiest.sharpe):
        return Paragraph(
            "Its returns never varied, so it has no Sharpe ratio.", f"{busiest.label} cannot be judged."
        )
    needed = f"A verdict needs picks in half of the months, and {MIN_MONTHS} months invested."
    return Paragraph(f"{record} {needed}", "No method picked funds often enough to be judged.")


def cautions(luck: Luck) -> list[Paragraph]:
    """What flatters the leader's figures."""
    if (leader := luck.leader) is None:
        return []
    sentences = ["A backtest is not a forecast."]
    if luck.trials > 1:
        sentences = [f"{leader.label} was picked with hindsight, from {luck.trials:,} portfolios."]
        if (deflated := luck.deflated_lead[leader]) < CONFIDENCE:
            sentences.append(
                "Allowing for that, the confidence that it earns more than holding every eligible fund is "
                f"{probability(deflated)}: short of the usual bar of 95%."
            )
    if 0 < (adjusted := metrics.lo_sharpe(leader.excess)) < 0.9 * leader.sharpe:
        sentences.append(f"Allowing for smoothed returns cuts its Sharpe ratio to {number(adjusted)}.")
    if leader.run.frictionless:
        unhindered = cost_figures(leader)["frictionless_cagr"]
        sentences.append(f"With no terms it would have earned {percent(unhindered)} a year.")
        if "cost_bps" not in leader.run.info["terms"]:
            sentences.append("No trading costs were charged.")
    else:
        sentences.append("No costs, lag or lock-ups were applied.")
    return [Paragraph(" ".join(sentences), "Before you rely on it.", "note")]


def featured(comparison: Comparison, luck: Luck) -> list[Portfolio]:
    """For the first screen: every method at the leader's level, and all that the leader is judged against."""
    leader = luck.leader or max(luck.candidates, key=lambda portfolio: portfolio.months_picking)

    def level_shown(portfolio: Portfolio) -> float:
        return min(portfolio.run.info["settings"]["levels"], key=lambda level: abs(level - leader.level))

    shown = [
        p
        for p in comparison.compared
        if not p.picks_funds or p.level == level_shown(p) or p is luck.best_rule
    ]
    return sorted(shown, key=lambda portfolio: list(Role).index(portfolio.role))
