"""The few sentences at the top of a report. None claims more than the tests behind it show."""

import math

from backtest.analytics import metrics
from backtest.analytics.bootstrap import CONFIDENCE
from backtest.analytics.deflated import MIN_MONTHS
from backtest.config.wording import counted
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison, Portfolio, families, named
from backtest.report.figures import cost_figures
from backtest.report.formats import number, percent, probability
from backtest.report.luck import Interval, Luck, identical

_EVERY_FUND = "holding every eligible fund"
_FAMILIES_NAMED = 6
_NARROW = 0.025


def verdict(comparison: Comparison, luck: Luck) -> list[Paragraph]:
    ranked = [portfolio for portfolio in comparison.selections if math.isfinite(portfolio.sharpe)]
    if not comparison.aligned:
        return [Paragraph("They share too few months for a fair comparison.", "The runs are not ranked.")]
    if not any(portfolio.months_invested for portfolio in comparison.selections):
        return [Paragraph("There is nothing to rank.", "No method ever held a fund.")]
    if not ranked:
        return [Paragraph("No portfolio has returns that vary, so none has a Sharpe ratio.", "No leader.")]
    highest = max(ranked, key=lambda portfolio: portfolio.sharpe)
    if luck.leader is None:
        text = (
            f"{_record(highest)} No portfolio was invested for the {MIN_MONTHS} months that the tests need."
        )
        return [
            Paragraph(text, f"{_leaders(highest, ranked)} ranked first of the selections."),
            Paragraph(
                "Do not choose a method on this ranking.", "The record is too short to tell from luck."
            ),
        ]
    found = [_who_led(luck.leader, highest, luck), _against_universe(luck.leader, luck)]
    if len(comparison.selections) > 1:
        found.append(_against_others(luck.leader, comparison, luck))
    return [*found, _cautions(luck.leader, luck)]


def _tied(leader: Portfolio, among: list[Portfolio]) -> list[Portfolio]:
    return [portfolio for portfolio in among if number(portfolio.sharpe) == number(leader.sharpe)]


def _leaders(leader: Portfolio, among: list[Portfolio]) -> str:
    tied = _tied(leader, among)
    return leader.label if len(tied) == 1 else f"{_some(tied)} jointly"


def _some(portfolios: list[Portfolio]) -> str:
    return (
        named(portfolios) if len(families(portfolios)) <= _FAMILIES_NAMED else f"{len(portfolios)} portfolios"
    )


def _range(interval: Interval, sign: int = 1) -> str:
    low, high = sorted((sign * interval.low, sign * interval.high))
    return f"95% interval {number(low)} to {number(high)}"


def _record(portfolio: Portfolio) -> str:
    mine, every = portfolio.summary, portfolio.run.universe.summary
    text = f"Its Sharpe ratio was {number(portfolio.sharpe)}, against {number(every['sharpe'])} for {_EVERY_FUND}"
    if mine["months"] >= metrics.MONTHS_A_YEAR:
        text += f"; it earned {percent(mine['cagr'])} a year against {percent(every['cagr'])}"
    return text + "."


def _who_led(leader: Portfolio, highest: Portfolio, luck: Luck) -> Paragraph:
    heading, text = f"{_leaders(leader, luck.contenders)} led", _record(leader)
    if len(_tied(leader, luck.contenders)) > 1:
        text = f"What follows is for {leader.label}. {text}"
    if luck.trials == 1:
        heading = f"{leader.label} was the only portfolio tried"
    elif leader.run.universe.sharpe > leader.sharpe:
        heading += " the selections"
    if highest.sharpe > leader.sharpe:
        text += (
            f" {highest.label} shows a higher ratio ({number(highest.sharpe)}), but was invested in only "
            f"{counted(highest.months_invested, 'month')}: too few to judge."
        )
    if leader.summary["months_in_cash"] * 10 > leader.summary["months"]:
        text += (
            f" {leader.label} sat in cash for {leader.summary['months_in_cash']} of {len(leader.net)} months."
        )
    return Paragraph(text, heading + ".")


def _against_universe(leader: Portfolio, luck: Luck) -> Paragraph:
    gap = luck.over_universe.get(leader)
    if gap is None:
        return Paragraph(
            "That portfolio has too short a record.", f"It cannot be tested against {_EVERY_FUND}."
        )
    if identical(leader, leader.run.universe):
        return Paragraph("Selection changed nothing.", f"Its returns are those of {_EVERY_FUND}.")
    chance = "is unlikely to be luck" if gap.excludes_zero else "cannot be told from luck"
    if gap.estimate < 0:
        text = f"The shortfall of {number(-gap.estimate)} in Sharpe ratio {chance} ({_range(gap, -1)})."
        return Paragraph(text, f"It did not beat {_EVERY_FUND}.")
    text = f"The gap in Sharpe ratio is {number(gap.estimate)} ({_range(gap)})."
    others = [p for p, gap in luck.over_universe.items() if p is not leader and gap.low > 0]
    if others:
        text += f" {'Also clearly' if gap.excludes_zero else 'Clearly'} ahead of that: {_some(others)}."
    return Paragraph(text, f"Its lead over {_EVERY_FUND} {chance}.")


def _against_others(leader: Portfolio, comparison: Comparison, luck: Luck) -> Paragraph:
    others = [portfolio for portfolio in luck.contenders if portfolio is not leader]
    copies = [portfolio for portfolio in others if identical(portfolio, leader)]
    ruled_out = [p for p in others if p not in copies and not luck.could_be_best(p)]
    close = [portfolio for portfolio in others if portfolio not in copies + ruled_out]
    if not (close or ruled_out):
        heading = "There is no different portfolio to test it against."
    elif not luck.could_be_best(leader):
        heading = "It is itself ruled out as the best."
    elif not close:
        heading = "Every different portfolio tested is ruled out as the best."
    elif ruled_out and all(portfolio.family == leader.family for portfolio in close):
        heading = f"Of the methods tested, only {leader.family} could be the best."
    elif ruled_out:
        tested = len(close + ruled_out)
        heading = f"Its lead over {len(close)} of the {tested} others tested cannot be told from luck."
    else:
        heading = "Its lead over the other portfolios cannot be told from luck."
    narrow = [luck.p_values[portfolio] > _NARROW for portfolio in ruled_out]
    how = ", if narrowly" if all(narrow) else ", some narrowly" if any(narrow) else ""
    groups = {
        "Could also be the best": close,
        f"Ruled out at 95% confidence{how}": ruled_out,
        "Identical returns": copies,
        "Too seldom invested to test": [p for p in comparison.selections if p not in luck.tested],
    }
    text = " ".join(f"{words}: {_some(group)}." for words, group in groups.items() if group)
    return Paragraph(text, heading)


def _cautions(leader: Portfolio, luck: Luck) -> Paragraph:
    sentences = ["A backtest is not a forecast."]
    heading = "Before you rely on it."
    if luck.trials > 1:
        heading = f"It was picked with hindsight, from {luck.trials:,} portfolios."
        deflated = luck.deflated[leader]
        sentences = [
            f"That flatters its figures. Its deflated Sharpe ratio, which allows for this, is "
            f"{probability(deflated)}: {'it meets' if deflated >= CONFIDENCE else 'short of'} the usual bar of 95%."
        ]
    adjusted = metrics.lo_sharpe(leader.excess)
    if 0 < adjusted < 0.9 * leader.sharpe:
        sentences.append(f"Allowing for smoothed returns cuts its Sharpe ratio to {number(adjusted)}.")
    if leader.run.frictionless:
        unhindered = cost_figures(leader)["frictionless_cagr"]
        sentences.append(f"With no terms it would have earned {percent(unhindered)} a year.")
        if "cost_bps" not in leader.run.info["terms"]:
            sentences.append("No trading costs were charged.")
    else:
        sentences.append("No costs, lag or lock-ups were applied.")
    return Paragraph(" ".join(sentences), heading)
