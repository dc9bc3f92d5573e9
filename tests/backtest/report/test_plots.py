import re

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.regression.rolling import RollingOLS

import strategies
from backtest.report import charts, svg
from backtest.report.colours import method_colour, method_colours
from backtest.report.comparison import Comparison
from strategies.plotting import rejection_threshold

pytestmark = pytest.mark.filterwarnings("error")


def test_a_results_plot_shows_its_growth_and_says_simulated(result):
    figure = result.plot()
    growth = figure.axes[0]
    assert growth.get_title("left") == "<b>best</b> 5% $x$: growth of 1"
    assert not growth.title.get_parse_math()
    np.testing.assert_allclose(growth.lines[-1].get_ydata(), [1, *(1 + result.series("twin", 0.1)).cumprod()])
    assert "Simulated" in figure.get_suptitle()


def points(path):
    """Of an unbroken line, in percent of its box's height."""
    start, steps = (np.array(re.findall(r"-?\d+", part), float).reshape(-1, 2) for part in path.split("l"))
    x, y = np.vstack([start, steps]).cumsum(axis=0).T
    return x, 100 * y / svg.HEIGHT


def read_off(ticks, places):
    line = np.polyfit(
        [tick.percent for tick in ticks], [float(tick.label.replace("−", "-")) for tick in ticks], 1
    )
    return np.polyval(line, places)


def test_a_drawn_line_reads_true_against_its_axes(result):
    drawing = svg.draw(charts.growth(Comparison([result])))[0]
    x, y = points(drawing.paths[-1][1])
    growth = [1, *(1 + result.series("twin", 0.1)).cumprod()]
    np.testing.assert_allclose(read_off(drawing.y_ticks, y), growth, atol=0.005)
    np.testing.assert_allclose(read_off(drawing.x_ticks, 100 * x / 72), 2012 + np.arange(73) / 12, atol=0.005)


def test_rolling_exposures(result):
    portfolio = Comparison([result]).selections[0]
    [chart] = charts.exposures(portfolio)
    betas = RollingOLS(portfolio.excess, sm.add_constant(result.factors.to_numpy()), 36).fit().params
    for place, panel in enumerate(chart.panels, start=1):
        np.testing.assert_allclose(panel.lines[-1][1][1:], betas[:, place])


def test_every_key_has_the_colour_of_its_line(result):
    chart = charts.growth(Comparison([result]))
    assert [stroke.label for stroke in chart.legend] == ["All eligible funds", "Benchmark"]
    assert [stroke.label for stroke in chart.panels[0].legend] == ["5%", "10%"]
    axes = result.plot().axes[0]
    assert {key.get_color() for key in axes.get_legend().legend_handles} == {axes.lines[-1].get_color()}


def test_methods_keep_distinct_colours():
    names = [*strategies.names(), "universe", *(f"mine {number}" for number in range(8))]
    colours = method_colours(names)
    assert len(set(colours.values())) == len(names)
    assert colours["yd"] == method_colour("yd") == method_colours(["yd"])["yd"]


def test_evidence_plots_both_tails_and_the_threshold():
    statistic = np.array([4.0, 3.0, 1.0, -0.5, -3.5])
    evidence = strategies.Evidence(
        statistic / 100, statistic, [0.01, 0.05, 0.5, 0.7, 0.02], method="5% $x$ 基金"
    )
    figure = evidence.plot(0.10)
    right, left, threshold = figure.axes[0].lines
    assert right.get_xydata().tolist() == [[1, 3], [3, 2], [4, 1]]
    assert left.get_xydata().tolist() == [[0.5, 2], [3.5, 1]]
    assert threshold.get_xdata()[0] == 3
    assert [len(points.get_offsets()) for points in figure.axes[1].collections] == [2, 1, 2]
    assert "2 of 5 funds selected" in figure.get_suptitle()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "the smallest q-value is 0.01" in evidence.plot(0.005).get_suptitle()


def test_no_threshold_is_drawn_where_none_explains_the_rejections():
    ones = np.ones(3)
    assert rejection_threshold(strategies.Evidence(ones, [5, -9, 1], [0.01, 1, 1]), 0.1) == (5, False)
    assert rejection_threshold(strategies.Evidence(ones, [1, 2, 3], [0.01, 1, 0.01]), 0.1) is None


@pytest.mark.parametrize("statistic", [0, np.nan])
def test_evidence_without_a_statistic_still_plots(statistic):
    figure = strategies.Evidence(np.zeros(3), np.full(3, statistic), np.full(3, np.inf)).plot()
    assert "0 of 3" in figure.get_suptitle()
    assert figure._repr_png_().startswith(b"\x89PNG")
