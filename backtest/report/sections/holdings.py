"""The latest picks, overlap, holding periods, and stakes in funds that stopped reporting."""

import numpy as np
import pandas as pd

from backtest.analytics.holdings import Stakes, first_months, overlap, spells
from backtest.analytics.labels import level_label
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Block, Cell, Columns, Paragraph, Row, Section, Table
from backtest.report.comparison import Comparison, Portfolio, families
from backtest.report.formats import MISSING, number, percent, small_probability
from backtest.report.sections.rows import abreast, rows

_PICKS_SHOWN, _PICKS_FOLDED = 8, 500
_METHODS_ABREAST = 10


def section(comparison: Comparison) -> Section:
    held = {p: table for run in comparison.runs for p, table in run.split(run.holdings).items()}
    stakes = _stakes(comparison, held)
    blocks: list[Block] = [
        Paragraph(
            "What each method held in the last month of the record, strongest evidence first: the "
            "monthly alpha and q-value when last selected, and the weight at each level. "
            "`fundsieve select` gives next month's portfolio.",
            "Latest picks.",
        ),
        Columns([_picks(family, held) for family in families(comparison.selections)], in_pairs=True),
    ]
    overlaps = [
        part
        for level, group in _by_level(comparison).items()
        if len(group) > 1
        for part in abreast(_overlap(level, group, stakes), _METHODS_ABREAST)
    ]
    if overlaps:
        text = "Of the funds a row's method held, the percentage that the column's held in the same month."
        blocks += [Paragraph(text, "Overlap."), Columns(overlaps)]
    return Section("holdings", "Holdings", [*blocks, _periods(comparison, held, stakes)])


def _stakes(comparison: Comparison, held: dict[Portfolio, pd.DataFrame]) -> dict[Portfolio, Stakes]:
    """Months and funds as numbers that mean the same in every run."""
    funds = pd.Index([fund for run in comparison.runs for fund in run.holdings["fund"].unique()]).unique()
    months = pd.Index(comparison.months.strftime("%Y-%m"))

    def numbered(column: pd.Series, known: pd.Index) -> np.ndarray:
        codes, distinct = pd.factorize(column)
        return known.get_indexer(pd.Index(distinct).astype(str))[codes]

    return {
        p: (numbered(table["month"], months), numbered(table["fund"], funds)) for p, table in held.items()
    }


def _picks(family: list[Portfolio], held: dict[Portfolio, pd.DataFrame]) -> Block:
    last = family[0].run.months[-1]
    title = f"{family[0].family}, {formats.month(last)}"
    latest = [held[p][held[p]["month"] == str(last)].astype({"fund": str}).set_index("fund") for p in family]
    picks = pd.concat([table[["alpha", "q_value", "status"]] for table in latest])
    picks["stopped"] = picks.pop("status") == "stopped"
    picks = picks[~picks.index.duplicated()].sort_values(
        ["stopped", "q_value", "alpha"], ascending=[True, True, False]
    )
    if picks.empty:
        months = [month for portfolio in family for month in held[portfolio]["month"].unique()]
        history = (
            f"It last held a fund in {formats.month(max(months))}." if months else "It never held a fund."
        )
        return Table(title, [], [], f"Cash at every level. {history}")
    weights = [table["weight"].to_dict() for table in latest]
    body = [
        Row(
            f"{fund} (stopped reporting)" if stopped else fund,
            [percent(alpha, 2), small_probability(q_value)]
            + [percent(weight[fund]) if fund in weight else "–" for weight in weights],
        )
        for fund, alpha, q_value, stopped in picks.head(_PICKS_FOLDED).itertuples()
    ]
    headers = ["Fund", "Alpha", "q-value", *(f"At {level_label(p.level)}" for p in family)]
    note = f"{counted(len(picks), 'fund')} held" + "; the workbook lists them all" * (
        len(picks) > _PICKS_FOLDED
    )
    if stopped_funds := int(picks["stopped"].sum()):
        note += f". {stopped_funds:,} of them stopped reporting, and come last"
    return Table(title, headers, body, note + ".", fold_after=_PICKS_SHOWN)


def _by_level(comparison: Comparison) -> dict[float, list[Portfolio]]:
    return {level: [p for p in comparison.selections if p.level == level] for level in comparison.levels}


def _overlap(level: float, group: list[Portfolio], stakes: dict[Portfolio, Stakes]) -> Table:
    def cell(portfolio: Portfolio, other: Portfolio) -> Cell:
        if other is portfolio:
            return Cell("–", emphasis="faint")
        share = overlap(stakes[portfolio], stakes[other])
        return (
            Cell(MISSING, emphasis="faint") if np.isnan(share) else Cell(number(100 * share, 0), shade=share)
        )

    body = [Row(p.family, [cell(p, other) for other in group], p.colour) for p in group]
    return Table(f"At level {level_label(level)}", ["", *(p.family for p in group)], body)


def _periods(
    comparison: Comparison, held: dict[Portfolio, pd.DataFrame], stakes: dict[Portfolio, Stakes]
) -> Table:
    def cells(portfolio: Portfolio) -> list[str]:
        table, months = held[portfolio], portfolio.run.months
        if table.empty:
            return ["0", *[MISSING] * 4, "0", "0", percent(0)]
        lengths, ends = spells(stakes[portfolio])
        stopped, skipped = (table["status"] == status for status in ("stopped", "skipped"))
        stopped_stakes = stakes[portfolio][0][stopped], stakes[portfolio][1][stopped]
        return [
            number(len(np.unique(stakes[portfolio][1])), 0),
            number(float(np.median(lengths)), 1),
            number(lengths.mean(), 1),
            str(lengths.max()),
            percent((ends == months[-1].ordinal - comparison.months[0].ordinal).mean(), 0),
            number(skipped.sum(), 0),
            number(stopped.sum(), 0),
            percent(
                table["weight"][stopped][first_months(stopped_stakes)].sum() * MONTHS_A_YEAR / len(months)
            ),
        ]

    headers = [
        "Portfolio",
        "Funds",
        "Median",
        "Mean",
        "Longest",
        "Still held",
        "Skipped",
        "Stopped",
        "Stopped weight a year",
    ]
    groups = [
        ("Ever held", 1),
        ("Unbroken holding periods, months", 4),
        ("Stakes with no reported return", 3),
    ]
    note = (
        "Periods still running at the end count at their length so far. A stake is one fund in one month. "
        "Those with no return earn the risk-free rate, unless the fund stopped for good and `--exit-return` "
        "is set. The last column counts a stopped stake once, however long it stays. Funds often stop after "
        "losses that they never report: a 10% loss on each would take about a tenth of the last column "
        "off the annual return."
    )
    return Table(
        "Holding periods, and funds that stopped reporting",
        headers,
        rows(comparison.portfolios, cells),
        note,
        groups,
    )
