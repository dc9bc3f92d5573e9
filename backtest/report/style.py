"""What the matplotlib figures share. Pages do without it, as matplotlib is slow to import."""

from backtest.analytics.labels import method_label
from backtest.report.colours import method_colours
from strategies.plotting import chart_style, new_figure

__all__ = ["chart_style", "method_colours", "method_label", "new_figure"]
