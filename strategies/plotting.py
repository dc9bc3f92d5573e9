"""Figures that leave matplotlib's global state alone, and the plot of one window's evidence."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#b4bac1"
_THRESHOLD: dict[str, Any] = {"color": "#1c2530", "linestyle": "--", "linewidth": 1}
_LEGEND: dict[str, Any] = {"ncols": 3, "fontsize": 8, "columnspacing": 1, "handlelength": 1.2}
_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "PingFang SC", "Hiragino Sans GB", "Microsoft YaHei")
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#9aa3ad",
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "fundsieve",
    "text.parse_math": False,  # a fund may be called "5% $x$"
    "text.usetex": False,
}


@cache
def _font_families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)]


@contextmanager
def chart_style() -> Iterator[None]:
    """The house style, undone on exit. Text is never read as mathematics: give log axes a formatter."""
    with matplotlib.rc_context({**_STYLE, "font.family": _font_families()}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


class _StyledFigure(Figure):
    """A figure that pyplot does not track, which keeps its style when saved and shows in notebooks."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with chart_style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, sized in inches. Call it, and draw, inside ``chart_style()``."""
    return _StyledFigure(figsize=(width, height), layout="constrained")


def rejection_threshold(evidence: Any, level: float) -> tuple[float, bool] | None:
    """The cut-off on the statistic, and whether it applies to both tails.

    None if nothing is rejected, or if no cut-off gives the rejections (a user's method need not have one).
    """
    statistic, rejected = np.asarray(evidence.statistic, dtype=float), np.asarray(evidence.rejected(level))
    if not rejected.any():
        return None
    both_tails = bool((statistic[rejected] < 0).any())
    strength = np.abs(statistic) if both_tails else statistic
    threshold = float(strength[rejected].min())
    return (threshold, both_tails) if np.array_equal(strength >= threshold, rejected) else None


def plot_evidence(evidence: Any, level: float = 0.10) -> Figure:
    """Left, how many funds lie beyond each cut-off in either tail; right, each fund and what became of it."""
    rejected, selected = np.asarray(evidence.rejected(level)), np.asarray(evidence.selected(level))
    statistic, alpha = (np.asarray(values, dtype=float) for values in (evidence.statistic, evidence.alpha))
    cut = rejection_threshold(evidence, level)
    with chart_style():
        figure = new_figure(10, 4)
        figure.suptitle(_headline(evidence, level), x=0.01, ha="left", fontsize=11)
        tails, funds = figure.subplots(1, 2)
        _draw_tails(tails, statistic[np.isfinite(statistic)])
        for chosen, colour, label in (
            (~rejected, _GREY, "not rejected"),
            (rejected & ~selected, _ORANGE, "rejected, alpha ≤ 0"),
            (selected, _BLUE, "selected"),
        ):
            label = f"{label} ({chosen.sum():,})"
            funds.scatter(statistic[chosen], alpha[chosen], s=9, color=colour, linewidths=0, label=label)
        funds.set(title="Each fund", xlabel="Statistic", ylabel="Monthly alpha")
        funds.yaxis.set_major_formatter(PercentFormatter(1))
        if cut is not None:
            threshold, both_tails = cut
            tails.axvline(threshold, label=f"threshold {threshold:.3g}", **_THRESHOLD)
            for position in (threshold, -threshold) if both_tails else (threshold,):
                funds.axvline(position, **_THRESHOLD)
        for axes in (tails, funds):
            axes.legend(loc="upper left", bbox_to_anchor=(-0.1, -0.17), **_LEGEND)
        funds.locator_params(axis="x", nbins=6)
    return figure


def _headline(evidence: Any, level: float) -> str:
    selected, q_value = int(evidence.selected(level).sum()), np.asarray(evidence.q_value, dtype=float)
    method = evidence.method.upper() or "Evidence"
    headline = f"{method} at level {100 * level:g}%: {selected:,} of {len(q_value):,} funds selected"
    if evidence.rejected(level).any():
        return headline
    least = np.min(q_value, initial=np.inf, where=~np.isnan(q_value))
    reason = f"the smallest q-value is {least:.3g}" if least < 1 else "every q-value is 1 or more"
    return f"{headline}\nNo threshold meets this level: {reason}"


def _draw_tails(axes: Axes, statistic: np.ndarray) -> None:
    for sign, colour, label in ((1, _BLUE, "statistic ≥ +cut-off"), (-1, _ORANGE, "statistic ≤ −cut-off")):
        sizes = np.sort(sign * statistic[sign * statistic > 0])
        axes.step(sizes, np.arange(len(sizes), 0, -1), where="pre", color=colour, label=label)
    axes.set(title="The two tails", xlabel="Cut-off", ylabel="Funds beyond it")
    axes.set_ylim(0.8, max(len(statistic), 10))
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    sizes = np.abs(statistic[statistic != 0])
    # An unstandardised statistic spans orders of magnitude.
    if len(sizes) and sizes.max() > 50 * np.median(sizes):
        axes.set_xlim(np.median(sizes) / 3, 1.5 * sizes.max())
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(left=0)
