"""A result as one matplotlib figure, for notebooks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from backtest.report import charts
from backtest.report.comparison import Comparison
from backtest.report.formats import span
from backtest.report.style import chart_style, new_figure
from backtest.store.tables import RunTables


def plot_result(result: RunTables) -> Figure:
    """One row a method: growth, drawdown and funds held, with a line for each level."""
    comparison = Comparison([result])
    columns = [charts.growth(comparison), charts.drawdown(comparison), charts.funds_held(comparison)]
    n_rows, months = len(columns[0].panels), comparison.months
    years = months[0].year + (months[0].month - 1 + np.arange(len(months) + 1)) / 12
    with chart_style():
        figure = new_figure(10, 0.9 + 1.7 * n_rows)
        grid = figure.subplots(n_rows, len(columns), sharex=True, squeeze=False)
        for chart, column in zip(columns, grid.T, strict=True):
            for panel, axes in zip(chart.panels[:n_rows], column, strict=True):
                if chart.shared_scale and axes is not column[0]:
                    axes.sharey(column[0])
                _draw(axes, chart, panel, years)
        for panel, axes in zip(columns[0].panels, grid[:, 0], strict=True):
            axes.legend(handles=[_line(stroke, panel.colour) for stroke in panel.legend], loc="upper left")
        handles = [_line(stroke, stroke.colour) for stroke in columns[0].legend]
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
        figure.suptitle(" · ".join(filter(None, [span(months), comparison.stamp])), x=0.01, ha="left")
    return figure


def _line(stroke: charts.Stroke, colour: str) -> Line2D:
    line = Line2D([], [], color=stroke.colour or colour, linewidth=0.8 * stroke.width, label=stroke.label)
    if stroke.dashes:
        line.set_dashes(stroke.dashes)
    return line


def _draw(axes: Axes, chart: charts.Chart, panel: charts.Panel, years: np.ndarray) -> None:
    for stroke, values in panel.lines:
        line = _line(stroke, panel.colour)
        line.set_data(years, values)
        axes.add_line(line)
    axes.autoscale_view()
    axes.set_title(f"{panel.title}: {chart.title.lower()}")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)
    if chart.percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
