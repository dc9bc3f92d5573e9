"""The geometry of charts.

Lines are drawn in a box of months by ``HEIGHT`` that stretches to any size. Labels stand outside it, at
percentages, so that they are as large on a phone as on paper.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.report import formats
from backtest.report.charts import Bars, Chart, Panel, Stroke

HEIGHT = 500
_MOST_TICKS, _MOST_TIME_TICKS = 5, 6


class Tick(NamedTuple):
    percent: float
    label: str


@dataclass(frozen=True)
class Drawing:
    """``grid``, ``baseline``, ``band`` and ``shaded`` are SVG paths."""

    panel: Panel
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    grid: str
    baseline: str
    paths: list[tuple[Stroke, str]]
    band: str
    shaded: str


def draw(chart: Chart) -> list[Drawing]:
    width, x_ticks, drawings = len(chart.months), _time_ticks(chart.months), []
    for panel in chart.panels:
        scale = _Scale(chart, chart.panels if chart.shared_scale else [panel])
        heights = scale.place(scale.ticks)
        drawings.append(
            Drawing(
                panel,
                x_ticks,
                y_ticks=[
                    Tick(round(100 * y / HEIGHT, 1), text)
                    for y, text in zip(heights, scale.labels(), strict=True)
                ],
                grid="".join(f"M0 {y:.0f}h{width}" for y in heights),
                baseline=f"M0 {scale.place(np.array([chart.baseline]))[0]:.0f}h{width}",
                paths=[(stroke, _path(scale.place(values))) for stroke, values in panel.lines],
                band="" if panel.band is None else _band(*map(scale.place, panel.band)),
                shaded="" if panel.shaded is None else _shaded(panel.shaded),
            )
        )
    return drawings


class _Scale:
    def __init__(self, chart: Chart, panels: list[Panel]) -> None:
        lines = [line for panel in panels for _, line in panel.lines]
        values = np.concatenate([[chart.baseline], *lines, *(edge for p in panels for edge in p.band or ())])
        values = values[np.isfinite(values)]
        low, high = values.min(), values.max()
        self._percent, self._logarithmic = chart.percent, low > 0 and high > 10 * low
        if chart.decades:
            low, self._logarithmic = chart.baseline / 10**chart.decades, True
            self.ticks = low * 10.0 ** np.arange(chart.decades + 1)
        elif high - low < 1e-9:  # one mark, or a drawdown of none would get an axis of gains
            self.ticks, low, high = np.array([low]), low - 1, high + 1
        elif self._logarithmic:
            base = 2 ** math.ceil(math.log2(high / low) / _MOST_TICKS)
            powers = np.arange(math.ceil(math.log(low, base)), math.floor(math.log(high, base)) + 1)
            self.ticks = float(base) ** powers
        else:
            self.ticks = _round_numbers(
                low, high, whole=not chart.percent and (values == values.round()).all()
            )
        self._ends = min(low, *self.ticks), self.ticks[-1] if chart.decades else max(high, *self.ticks)

    def _warp(self, values: np.ndarray) -> np.ndarray:
        return np.log(values) if self._logarithmic else values

    def place(self, values: np.ndarray) -> np.ndarray:
        low, high = self._warp(np.array(self._ends))
        return (HEIGHT * (high - self._warp(np.clip(values, *self._ends))) / (high - low)).round()

    def labels(self) -> list[str]:
        values = self.ticks * (100 if self._percent else 1)
        if self._logarithmic or np.abs(values).max() >= 10_000:
            return [formats.compact(value) + "%" * self._percent for value in values]
        values = values.round(9)
        digits = next((d for d in range(4) if (values.round(d) == values).all()), 4)
        return [formats.number(value, digits) + "%" * self._percent for value in values]


def _round_numbers(low: float, high: float, *, whole: bool) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten, from about ``low`` to about ``high``."""
    least = max((high - low) / _MOST_TICKS, float(whole))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= least * (1 - 1e-9))
    return step * np.arange(math.ceil(low / step - 0.2), math.floor(high / step + 0.2) + 1)


def _time_ticks(months: pd.PeriodIndex) -> list[Tick]:
    """Marks at the starts of years, or of months on a short record."""
    count, first = len(months), months[0]
    if count <= 30:
        labels = {place: formats.month(first + place) for place in range(0, count, -(-count // 3))}
    else:
        step = next((step for step in (1, 2, 5, 10, 20) if count <= 12 * step * _MOST_TIME_TICKS), 50)
        start = 12 * first.year + first.month - 1
        labels = {
            place: str((start + place) // 12) for place in range(-start % (12 * step), count + 1, 12 * step)
        }
    return [Tick(round(100 * place / count, 1), label) for place, label in labels.items()]


def _stretches(present: np.ndarray) -> list[list[int]]:
    """The start and stop of each unbroken stretch of true values."""
    return np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2).tolist()


def _steps(heights: np.ndarray, across: int = 1) -> str:
    """Relative and in whole units, which keeps a page of many charts small."""
    steps = " ".join(f"{across} {step}" for step in np.diff(heights).astype(int).tolist())
    return f"l{steps}".replace(" -", "-") if steps else "h.3"  # a lone point gets a stub


def _path(heights: np.ndarray) -> str:
    """Broken at missing values."""
    stretches = _stretches(np.isfinite(heights))
    return "".join(f"M{start} {heights[start]:.0f}{_steps(heights[start:stop])}" for start, stop in stretches)


def _band(lower: np.ndarray, upper: np.ndarray) -> str:
    return "".join(
        f"M{start} {upper[start]:.0f}{_steps(upper[start:stop])}"
        f"V{lower[stop - 1]:.0f}{_steps(lower[start:stop][::-1], -1)}z"
        for start, stop in _stretches(np.isfinite(lower + upper))
    )


def _shaded(months: np.ndarray) -> str:
    return "".join(f"M{start} 0H{stop}V{HEIGHT}H{start}z" for start, stop in _stretches(months))


class Bar(NamedTuple):
    """In percent of the panel. ``value_at`` is the end of the bar that its value stands beyond."""

    centre: float
    top: float
    height: float
    value_at: float
    value: float
    label: str


def bars(block: Bars, values: list[float]) -> list[Bar]:
    """One panel's bars, on the scale that all of the block's panels share."""
    known = [0.0, *(value for panel in block.panels for value in panel.values if math.isfinite(value))]
    high, span = max(known), max(known) - min(known) or 1.0
    found = []
    for place, (value, label) in enumerate(zip(values, block.labels, strict=True)):
        size = value if math.isfinite(value) else 0.0
        top, height = round(100 * (high - max(size, 0)) / span, 1), round(100 * abs(size) / span, 1)
        centre = round(100 * (place + 0.5) / len(values), 1)
        found.append(Bar(centre, top, height, top + height * (size < 0), value, label))
    return found
