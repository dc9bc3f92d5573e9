"""Is it luck?"""

from backtest.analytics.bootstrap import DRAWS, block_length
from backtest.analytics.deflated import MIN_MONTHS
from backtest.config.wording import counted
from backtest.errors import mention
from backtest.report.blocks import Block, Cell, Paragraph, Section, Table
from backtest.report.comparison import Comparison, Portfolio, named
from backtest.report.formats import MISSING, number, probability, small_probability
from backtest.report.luck import Interval, Luck
from backtest.report.sections.rows import rows
from backtest.report.verdict import SPILT


def section(comparison: Comparison, luck: Luck) -> Section:
    if not luck.tested:
        reason = f"no portfolio was invested for {MIN_MONTHS} months, with returns that vary"
        text = (
            f"Nothing can be tested: {reason if comparison.aligned else 'the runs cover different periods'}."
        )
        return Section("luck", "Is it luck?", [Paragraph(text)])
    blocks: list[Block] = [_table(comparison, luck)]
    if comparison.in_doubt:
        text = "These tests take the returns at face value, so a clear gap is no sign of skill."
        blocks.insert(0, Paragraph(text, "The data is in doubt.", "answer"))
    if luck.spilt:
        blocks.append(
            Paragraph(SPILT, f"Smoothed returns could explain the lead of {named(luck.spilt)}.", "flag")
        )
    if len(luck.tested) > 1:
        kept = [portfolio for portfolio in luck.tested if luck.could_be_best(portfolio)]
        who = "every portfolio tested" if len(kept) == len(luck.tested) else named(kept)
        text = (
            f"At 95% confidence the best true Sharpe ratio belongs to one of these: {who}. "
            "A wide set means that the record is too short to separate them, not that they are equally good. "
            "The set weighs every pair, dropping one portfolio at a time, so in close cases it can differ "
            "from the gap columns."
        )
        blocks.append(Paragraph(text, "Model confidence set."))
    blocks += [
        Paragraph(
            "The confidence that a Sharpe ratio is above what the luckiest of "
            f"{counted(luck.trials, 'unskilled portfolio')} would show. Over cash, a rising market is enough to "
            "pass, so it says nothing of picking. Over all funds, it is for the return less theirs. Both treat "
            "months as independent, and know of other settings you tried only if you count them with "
            f"{mention('trials')}.",
            "Deflated Sharpe ratio.",
        ),
        Paragraph(
            f"Studentised circular block bootstrap: {DRAWS:,} draws of "
            f"{block_length(len(comparison.months))}-month blocks, seed {luck.seed}. The intervals of each "
            "gap column hold jointly, so they allow for picking the best selection afterwards. "
            f"Portfolios invested for fewer than {MIN_MONTHS} months are not tested.",
            "Method.",
        ),
    ]
    return Section("luck", "Is it luck?", blocks)


def _interval(interval: Interval | None, *, signed: bool = False) -> Cell:
    if interval is None:
        return Cell(MISSING, emphasis="faint")
    bounds = f"{number(interval.low)} to {number(interval.high)}" if interval.margin else "identical"
    emphasis = "strong" if signed and interval.excludes_zero else ""
    return Cell(number(interval.estimate, signed=signed), bounds, emphasis)


def _table(comparison: Comparison, luck: Luck) -> Table:
    low = min(0, *(interval.low for interval in luck.sharpe.values()))
    high = max(0, *(interval.high for interval in luck.sharpe.values()))

    yardsticks = {"Gap to all eligible funds": luck.over_universe}
    if luck.over_benchmark:
        yardsticks["Gap to the benchmark"] = luck.over_benchmark

    def place(value: float) -> float:
        return round(2 + 96 * (value - low) / (high - low), 1)

    def cells(portfolio: Portfolio) -> list[Cell | str]:
        if portfolio not in luck.sharpe:
            reason = f"not tested: invested in {counted(portfolio.months_invested, 'month')}"
            if portfolio.months_invested >= MIN_MONTHS:
                reason = "not tested: its excess return never varied"
            if portfolio.wiped_out:
                reason = "not tested: wiped out"
            untested = Cell(reason, emphasis="faint", span=len(headers) - 1)
            return [Cell(number(portfolio.sharpe), emphasis="faint"), untested]
        own, p_value = luck.sharpe[portfolio], luck.p_values[portfolio]
        kept = luck.could_be_best(portfolio)
        behind = _interval(luck.behind_leader.get(portfolio), signed=True)
        gaps = [
            *(_interval(gaps.get(portfolio), signed=True) for gaps in yardsticks.values()),
            "itself" if portfolio is luck.leader else behind,
        ]
        return [
            _interval(own),
            Cell("", whisker=(place(0), place(own.low), place(own.estimate), place(own.high))),
            *(gaps if portfolio.picks_funds else [""] * len(gaps)),
            Cell("yes" if kept else "no", f"p {small_probability(p_value)}", "strong" if kept else ""),
            *(
                probability(own[portfolio]) if portfolio in own else ""
                for own in (luck.deflated, luck.deflated_lead)
            ),
        ]

    headers = [
        "Sharpe ratio",
        "",
        *yardsticks,
        "Gap to the best selection",
        "Could be best",
        "Deflated, over cash",
        "Deflated, over all funds",
    ]
    note = (
        "Sharpe ratios and their gaps, with 95% intervals; the upright line is zero. Bold gaps exclude zero."
    )
    return Table("", ["Portfolio", *headers], rows(comparison.compared, cells), note)
