"""False discovery rate and power, measured on the user's own panel."""

import base64
import io
from typing import Any, Protocol

import pandas as pd

from backtest.analytics.labels import listed, portfolio_label
from backtest.report.blocks import Cell, Paragraph, Picture, Row, Section, Table
from backtest.report.colours import method_colour
from backtest.report.comparison import Comparison
from backtest.report.formats import number, percent


class Calibration(Protocol):
    """What ``backtest.calibrate`` returns."""

    @property
    def table(self) -> pd.DataFrame: ...

    @property
    def description(self) -> str: ...

    def plot(self) -> Any: ...


def over_level(table: pd.DataFrame) -> pd.Series:
    """Rows whose false discovery rate is above the level by more than Monte Carlo error."""
    return table["fdr"] - 2 * table["fdr_se"] > table["level"]


def warning(calibration: Calibration) -> list[Paragraph]:
    """For the first screen: a high Sharpe ratio does not show that a method keeps its level."""
    over = calibration.table[over_level(calibration.table)].drop_duplicates("method")
    if over.empty:
        return []
    cases = [
        f"{percent(row['fdr'], 0)} for {portfolio_label(row['method'], row['level'])}"
        for row in over.to_dict("records")
    ]
    text = f"With alphas planted in the data, the share of false picks was {listed(cases)}."
    return [Paragraph(text, "Not every method keeps to its level.", "flag")]


def section(calibration: Calibration, comparison: Comparison) -> Section:
    table = calibration.table
    colours = {portfolio.method: portfolio.colour for portfolio in comparison.portfolios}
    body = []
    for row, over, repeat in zip(
        table.to_dict("records"), over_level(table), table["method"].duplicated(), strict=True
    ):
        cells = [
            Cell(
                percent(row[key]),
                f"± {number(100 * row[key + '_se'], 1)}",
                "flagged" * (over and key == "fdr"),
            )
            for key in ("fdr", "power", "null_picks")
        ]
        colour = colours.get(row["method"], method_colour(row["method"]))
        body.append(Row(portfolio_label(row["method"], row["level"]), cells, colour, not repeat))
    headers = ["Method", "False discovery rate", "Power", "Picks when nothing is planted"]
    note = (
        "The false discovery rate is the share of picks with no planted alpha; it is marked where it "
        "exceeds the level by over two Monte Carlo errors (±). Power is the share of planted funds found."
    )
    image = io.BytesIO()
    calibration.plot().savefig(image, format="png", dpi=150)
    picture = Picture(base64.b64encode(image.getvalue()).decode(), "False discovery rate and power by method")
    return Section(
        "calibration",
        "Calibration",
        [Paragraph(calibration.description), picture, Table("", headers, body, note)],
    )
