"""One fund on one page: alone, or among those of a selection paper."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.fund_data import TERMS
from backtest.analytics.labels import TOP
from backtest.analytics.outlook import Outlook, one_month_caution
from backtest.analytics.profile import Profile
from backtest.analytics.regression import PastAlphas
from backtest.config.wording import counted, printable
from backtest.errors import spelled
from backtest.report import charts, formats
from backtest.report.alerts import as_line
from backtest.report.blocks import Block, Columns, Figure, Figures, Paragraph, Row, Table
from backtest.report.formats import number, percent
from backtest.report.outlook import rate, sources, track_record_charts, track_record_verdict, unproven, why
from backtest.report.page import Place, render, report_path, save_page
from backtest.report.setting_words import in_words
from strategies.kernels.selection import is_selected

FLATTERED = (
    "A pick's past alpha is flattered by having been picked: among many funds, those that pass a test had more than "
    "their share of luck. Expect less from here on."
)
_COLOUR, _MOST_DETAILS = "#0b5c8e", 10
_FUND, _PEERS = (
    charts.Stroke("Fund", 2, colour=_COLOUR),
    charts.Stroke("Peers", 1.3, colour=charts.UNIVERSE.colour),
)
_CUT = charts.Stroke("Cut", 1, (4, 3), "#1c2530")
_FREE = {"lock_up": 0, "notice": 0, "dealing": 1, "subscription": 1}


class Trail(NamedTuple):
    """One portfolio's view of a fund. Each array has an entry a month; ``shading`` says what ``held`` marks."""

    label: str
    colour: str
    months: pd.PeriodIndex
    q_values: np.ndarray
    cuts: np.ndarray
    held: np.ndarray
    shading: str


def shown_q_values(alpha: np.ndarray, q_values: np.ndarray, ranks: bool) -> np.ndarray:
    """A small q-value for a negative alpha would look like good news, so it counts as no evidence."""
    return np.where(
        is_selected(alpha, q_values, np.inf, not ranks) | np.isnan(q_values), np.minimum(q_values, 1), 1
    )


def fund_blocks(
    profile: Profile,
    trails: Sequence[Trail],
    first_row: int,
    anchor_of: Callable[[int], str] = lambda _: "",
    outlook: Outlook | None = None,
    *,
    alone: bool = False,
) -> list[Block]:
    """Charts start no earlier than ``first_row``. ``anchor_of`` leads to a twin's page, if it has one.

    ``outlook`` is that of the profile's window. A page that stands ``alone`` also has the track record's charts.
    """
    reported = np.flatnonzero(~np.isnan(profile.record[first_row:])) + first_row
    if not len(reported):
        return [Paragraph("It has no return in these months."), _facts(profile)]
    rows = slice(reported[0], reported[-1] + 1)
    drawn = [*_growth(profile, rows), _rolling_alpha(profile, rows), _evidence(trails)]
    single = [chart for chart in drawn if chart is not None and len(chart.panels) == 1]
    tables = [_sources(profile), _facts(profile), _twins(profile, anchor_of)]
    return [
        *_expected(profile, outlook, alone),
        *_record(profile),
        Columns(single, layout="pairs"),
        *(chart for chart in drawn if chart is not None and len(chart.panels) > 1),
        Columns([table for table in tables if table.rows], layout="thirds"),
    ]


def _ranked(profile: Profile, measure: str) -> str:
    rank = profile.rank(measure)
    return "" if rank is None else f"; rank {rank:,} of {len(profile.cohort.peers.funds):,}"


def _expected(profile: Profile, outlook: Outlook | None, alone: bool) -> list[Block]:
    """The edge beside the past alpha, after the verdict on such forecasts; or the past alpha alone."""
    past, cohort = profile.past, profile.cohort
    alpha, low, high = (rate(float(each), signed=False) for each in past[:3])
    interval = f" ({low} to {high})" * math.isfinite(past.low)
    past_alpha = Figure(alpha, f"past alpha a year{interval}{_ranked(profile, 'alpha')}")
    if outlook is None or (fund := outlook.fund(profile.column)) is None:
        blocks: list[Block] = [] if outlook is None else [Paragraph(why(outlook, profile.column), "No edge.")]
        blocks += [Figures([past_alpha])] * math.isfinite(past.alpha)
        if past.decisive_month >= 0:
            month = cohort.data.months[cohort.selected.window][int(past.decisive_month)]
            blocks.append(Paragraph(one_month_caution(month, float(past.alpha_without)), emphasis="flag"))
        return blocks
    emphasis, where = "faint" * (not fund.works), f" in {formats.shortened(fund.group)}" * bool(fund.group)
    figures = [
        Figure(rate(fund.edge), f"edge a year (80% range {rate(fund.low)} to {rate(fund.high)})", emphasis),
        Figure(f"{fund.rank:,} of {fund.peers:,}", f"rank by edge{where}", emphasis),
        past_alpha,
    ]
    meaning = (
        f"The edge is the alpha to expect in the year after {formats.month(outlook.month)}, beyond a typical fund "
        "that takes the same risk."
    )
    if outlook.works and not fund.works:
        meaning += f" {unproven(outlook, fund)}"
    return [
        track_record_verdict(outlook),
        *(track_record_charts(outlook) if alone else []),
        Figures(figures),
        Paragraph(meaning, emphasis="note"),
        Paragraph(sources(fund), "Why."),
        *(Paragraph(caution.text, formats.sentence(caution.label), "flag") for caution in fund.cautions),
    ]


def _record(profile: Profile) -> list[Block]:
    cohort, returns = profile.cohort, profile.returns
    window, count = cohort.data.months[cohort.selected.window], len(cohort.peers.funds)
    if len(returns) < metrics.MONTHS_A_YEAR:
        return [
            Paragraph(
                f"It reported in {len(returns)} of the months {formats.span(window)}: too few for figures."
            )
        ]
    figures = [
        Figure(percent(metrics.cagr(returns)), f"return a year{_ranked(profile, 'return')}"),
        Figure(number(metrics.sharpe(profile.excess)), f"Sharpe ratio{_ranked(profile, 'sharpe')}"),
        Figure(percent(metrics.volatility(returns)), "volatility"),
        Figure(percent(metrics.max_drawdown(returns)), "worst drawdown"),
    ]
    gaps = f", of which it reported {len(returns)} months" * (len(returns) < len(window))
    where = f" in {formats.shortened(cohort.name)}" if cohort.name else ""
    peers = f"Its peers are the {counted(count, 'fund')} tested then{where}."
    note = f"The past alpha and these figures cover {formats.span(window)}{gaps}. {peers}"
    return [Paragraph(note, emphasis="note"), Figures(figures)]


def _growth(profile: Profile, rows: slice) -> list[charts.Chart]:
    """Both stand still in a month that the fund skipped."""
    skipped, months = np.isnan(profile.record[rows]), profile.cohort.data.months[rows]

    def panel(measure: Callable[[np.ndarray], np.ndarray], start: float) -> list[charts.Panel]:
        lines = []
        for stroke, record in ((_PEERS, profile.peers_record[rows]), (_FUND, profile.record[rows])):
            values = measure(np.where(skipped, 0, np.nan_to_num(record)))
            lines.append((stroke, np.append(start, np.where(skipped | np.isnan(record), np.nan, values))))
        return [charts.Panel("", "", lines)]

    return [
        charts.Chart("Growth of 1", "", months, panel(metrics.growth, 1), baseline=1),
        charts.Chart("Drawdown", "", months, panel(metrics.drawdown, 0), percent=True),
    ]


def _rolling_alpha(profile: Profile, rows: slice) -> charts.Chart | None:
    alpha, low, high = (np.append(np.nan, each[rows]) for each in profile.rolling)
    if np.isnan(alpha).all():
        return None
    window, months = profile.cohort.selected.window, profile.cohort.data.months[rows]
    note = f"On windows of up to {window.stop - window.start} months, with its 95% interval."
    panel = charts.Panel("", _COLOUR, [(charts.SOLID, alpha)], band=(low, high))
    return charts.Chart("Past alpha a year", note, months, [panel], percent=True)


def _evidence(trails: Sequence[Trail]) -> charts.Chart | None:
    if not (tested := [trail for trail in trails if not np.isnan(trail.q_values).all()]):
        return None

    def line(values: np.ndarray) -> np.ndarray:
        return np.append(values, values[-1])

    panels = [
        charts.Panel(
            trail.label * (len(trails) > 1),
            trail.colour,
            [(_CUT, line(trail.cuts))] * bool((trail.cuts != TOP).any())
            + [(charts.SOLID, line(trail.q_values))],
            shaded=trail.held,
        )
        for trail in tested
    ]
    title = "q-value" if len(trails) > 1 else f"q-value for {formats.shortened(tested[0].label)}"
    note = (
        "Lower is stronger. A test counts a negative alpha as 1, and a ranking rule gives the rank over the count. "
        f"Shaded while {tested[0].shading}."
    )
    return charts.Chart(title, note, tested[0].months, panels, baseline=1, decades=3)


def _sources(profile: Profile) -> Table:
    if (split := profile.split) is None:
        return Table("", [], [])
    names = [*map(str, profile.cohort.data.factors.columns), "Peers"]
    body = [
        Row("Cash", ["", percent(split.cash)]),
        *(
            Row(formats.shortened(name, 40), [number(beta), percent(part)])
            for name, beta, part in zip(names, profile.betas, split.by_factor, strict=False)
        ),
        Row("Alpha", ["", percent(split.alpha)]),
        Row("Mean return", ["", percent(split.total)], starts_group=True),
    ]
    return Table("Where its return came from", ["", "Beta", "A year"], body)


def _smoothing(past: PastAlphas) -> str:
    if math.isnan(correlation := float(past.smoothing)):
        return formats.MISSING
    meaning = "its risk is understated" if past.is_smoothed else "little or none"
    return f"{number(correlation)} correlation with the month before: {meaning}"


def _size(profile: Profile) -> str:
    data = profile.cohort.data
    known = np.empty(0, int) if data.aum is None else np.flatnonzero(~np.isnan(data.aum[:, profile.column]))
    if data.aum is None or not len(known):
        return "not known"

    def at(row: int) -> str:
        return f"{formats.compact(sizes[row])} in {formats.month(data.months[row])}"

    sizes = data.aum[:, profile.column]
    largest = int(np.nanargmax(sizes))
    return at(known[-1]) + f"; at most {at(largest)}" * bool(sizes[largest] > sizes[known[-1]])


def _facts(profile: Profile) -> Table:
    data = profile.cohort.data
    details, reported = data.details.iloc[profile.column], np.flatnonzero(~np.isnan(profile.record))
    terms = {name: int(details[name]) for name in TERMS if name in details and details[name] != _FREE[name]}
    if terms.get("subscription") == terms.get("dealing"):
        terms.pop("subscription", None)
    facts = [
        (
            "Record",
            f"{formats.span(data.months[reported])}, {counted(len(reported), 'month')}"
            if len(reported)
            else "none",
        ),
        ("Smoothing", _smoothing(profile.past)),
        ("AUM", _size(profile)),
        ("Terms", in_words(terms) or "no limits given"),
        *[
            (str(name), formats.shortened(text))
            for name, text in details.items()
            if name not in TERMS and text
        ][:_MOST_DETAILS],
    ]
    return Table("Facts", [], [Row(formats.shortened(name, 30), [text]) for name, text in facts], prose=True)


def _twins(profile: Profile, anchor_of: Callable[[int], str]) -> Table:
    funds = profile.cohort.data.funds
    body = [
        Row(formats.shortened(funds[twin.column]), [number(twin.correlation)], link=anchor_of(twin.column))
        for twin in profile.twins
    ]
    return Table("Closest twins", ["Fund", "Correlation"], body)


@dataclass(frozen=True, repr=False)
class FundPage:
    """One fund's page, from `Result.fund` or `Selection.fund`. A notebook displays it."""

    name: str
    _stamp: str
    _flags: list[Paragraph]
    _standing: list[Paragraph]
    _blocks: list[Block]

    def save(self, path: Place) -> Path:
        """Write the page, as a single .html file."""
        save_page(report_path(path, [".html"]), self.to_html())
        return Path(path)

    def to_html(self) -> str:
        """The page, as text."""
        content = {"title": self.name, "stamp": self._stamp, "descriptions": [], "flags": self._flags}
        return render("fund.html", **content, body=[*self._standing, *self._blocks])

    def _repr_html_(self) -> str:
        """In a frame, so that the page's styles and the notebook's leave each other alone."""
        return f'<iframe sandbox style="width:100%;height:900px;border:0" srcdoc="{escape(self.to_html())}"></iframe>'

    def __repr__(self) -> str:
        lines = [self.name]
        for block in [*self._flags, *self._standing, *self._blocks]:
            if isinstance(block, Paragraph):
                lines.append(spelled(as_line(block)))
            elif isinstance(block, Figures):
                lines += [f"{figure.value} {figure.label}" for figure in block.figures]
        return printable("\n".join(lines))
