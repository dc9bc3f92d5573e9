"""An edge in words and charts, and the track record that must go before it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.analytics.outlook import FundOutlook, Outlook
from backtest.analytics.track_record import LEAST_T, LEAST_WINDOWS, TrackRecord
from backtest.config.wording import counted
from backtest.report import charts, formats
from backtest.report.blocks import Block, Columns, Paragraph
from backtest.report.formats import number
from strategies import outlook as method

WORKS, UNPROVEN = "Ranking has worked on these funds.", "Ranking has not been shown to work on these funds."
SAID, EARNED = "#9aa2ab", "#0b5c8e"
_LATELY = 36
_NOTHING_LEARNT = "Nothing has been learnt yet{}, so the edges and ranges rest on OUTLOOK's starting guess."
_FIFTHS = ("Lowest", "2", "3", "4", "Highest")


def rate(value: float, *, signed: bool = True) -> str:
    """With further digits below 1%, where the whole edge of a bond or cash fund lies."""
    if not math.isfinite(value):
        return formats.MISSING
    return number(100 * value, 1 + (abs(value) < 0.00995) + (abs(value) < 0.0001), signed=signed) + "%"


def t_ratio(t: float) -> str:
    """Rounded towards zero, so that one under the bar never reads as on it."""
    return number(math.trunc(10 * t) / 10 if math.isfinite(t) else t, 1)


def late_exposure(record: TrackRecord) -> str:
    """Why a t ratio that reaches the bar does not count."""
    return record.may_be_late_exposure * (
        "That may be only the factors' returns, reported late by smoothed funds: net of those, t falls from "
        f"{t_ratio(record.t)} to {t_ratio(record.t_net)}, where {LEAST_T} is needed."
    )


def _beyond_luck(record: TrackRecord) -> str:
    if record.works:
        return f"That is more than luck would explain (t = {t_ratio(record.t)})."
    if record.windows < LEAST_WINDOWS:
        return f"That is too short a record to judge by: it takes {LEAST_WINDOWS} forecasts."
    if record.may_be_late_exposure:
        return late_exposure(record)
    if record.earned > 0 and math.isfinite(record.t):
        return f"Luck could explain that (t = {t_ratio(record.t)}, where {LEAST_T} is needed)."
    return ""


def _what_followed(record: TrackRecord) -> str:
    if not record.windows:
        return (
            f"There is no track record: that takes a window of {method.LEAST_FUNDS} funds or more"
            f"{' in one group' * bool(record.groups)}, and twelve months after it."
        )
    gap = f"{rate(abs(record.earned), signed=False)} a year {'less' if record.earned < 0 else 'more'} alpha"
    return (
        f"In {counted(record.windows, 'monthly forecast')} ({formats.span(record.by_window.index)}), the fifth of "
        f"the funds ranked highest{' in each group' * bool(record.groups)} went on to earn {gap} than the lowest "
        f"fifth; the forecast gap was {rate(record.said, signed=False)}. {_beyond_luck(record)}"
    ).rstrip()


def _lately(record: TrackRecord) -> str:
    """A long record can hide that ranking has stopped working, or has only lately begun to."""
    if record.windows < 2 * _LATELY:
        return ""
    said, gained = record.by_window.tail(_LATELY).mean()
    return f"In the latest {_LATELY} alone, it said {rate(said)} and earned {rate(gained)}."


def _unlearnt(outlook: Outlook) -> str:
    unlearnt = outlook.table.groupby("group")["windows"].max() < method.LEAST_WINDOWS
    where = "" if unlearnt.all() else f" in {counted(int(unlearnt.sum()), 'group')}"
    return _NOTHING_LEARNT.format(where) * bool(unlearnt.any())


def unlearnt_in_group(fund: FundOutlook) -> str:
    return _NOTHING_LEARNT.format(" in this group") * bool(fund.group and fund.windows < method.LEAST_WINDOWS)


def may_be_style(finding: Paragraph) -> Paragraph:
    """For any finding that alpha lasted, where there are no factors."""
    return replace(
        finding,
        heading=f"{finding.heading} The lead may be style, not skill.",
        text=f"{finding.text} There are no factors, and without them funds with no skill can pass this test by "
        "holding different markets. Add factors before you act on it.",
    )


def track_record_verdict(outlook: Outlook) -> Paragraph:
    record, heading = outlook.record, WORKS if outlook.works else UNPROVEN
    sentences = [_what_followed(record), _lately(record), _unlearnt(outlook)]
    groups = outlook.table["group"].unique()
    if not record.works:
        sentences.append("Do not rely on the edges: funds with no skill at all are given edges too.")
    elif (proven := sum(map(record.works_in, groups))) < len(groups):
        some = f"only {proven:,}" if proven else "none"
        heading = f"Ranking has worked overall, but is proven in {some} of the {len(groups):,} groups."
        sentences.append(
            "Do not rely on the edges in the other groups, and among many groups one may pass by luck."
            if proven
            else "Do not rely on the edges of any one group."
        )
    else:
        sentences.append("It holds for a spread of funds, and any one of them may well disappoint.")
    answer = Paragraph(" ".join(filter(None, sentences)), heading, "answer")
    return may_be_style(answer) if record.works and not outlook.has_factors else answer


def _by_fifth(record: TrackRecord) -> charts.Bars:
    panels = [
        charts.BarPanel(name.capitalize(), colour, record.by_fifth[name].tolist())
        for name, colour in (("said", SAID), ("earned", EARNED))
    ]
    note = "Alpha beyond the typical fund in the twelve months after each forecast, percent a year."
    return charts.Bars("By fifth of the ranking", note, _FIFTHS, panels)


def _by_year(record: TrackRecord) -> charts.Chart:
    by_window = record.by_window
    months = pd.period_range(by_window.index[0], by_window.index[-1])
    yearly = by_window.groupby(by_window.index.year).mean().reindex(months.year)
    said, gained = (np.append(values, values[-1]) for values in yearly.to_numpy().T)
    lines = [
        (charts.Stroke("Said", 2, (4, 3), "#56606c"), said),
        (charts.Stroke("Earned", 2, colour=EARNED), gained),
    ]
    panel = charts.Panel("", "", lines, band=(0 * gained, gained))
    note = "Highest fifth less lowest, by the year of the forecast."
    return charts.Chart("By year", note, months, [panel], percent=True)


def track_record_charts(outlook: Outlook) -> list[Block]:
    record = outlook.record
    return [Columns([_by_fifth(record), _by_year(record)], layout="pairs")] if record.windows else []


def track_record_blocks(outlook: Outlook) -> list[Block]:
    return [track_record_verdict(outlook), *track_record_charts(outlook)]


def _place(fund: FundOutlook) -> str:
    where = f" in {formats.shortened(fund.group)}" if fund.group else ""
    return f"{fund.rank:,} of {fund.peers:,}{where}"


def sources(fund: FundOutlook) -> str:
    """What the edge comes from."""
    parts = {"its long record": fund.long_record, "its last year": fund.last_year}
    most, rest = (
        f"{name} {_does(parts[name])}" for name in sorted(parts, key=lambda name: -abs(parts[name]))
    )
    past = f"Its past alpha was {rate(fund.past_alpha, signed=False)} a year."
    sentences = f"{most[0].upper()}{most[1:]}, and {rest}.", past, reversals(fund), unlearnt_in_group(fund)
    return " ".join(filter(None, sentences))


def reversals(*funds: FundOutlook) -> str:
    """Without this, a reader could not tell why a good record lowers an edge."""
    weights = {
        "long record": min(fund.long_record_weight for fund in funds),
        "last year": min(fund.last_year_weight for fund in funds),
    }
    against = " or ".join(name for name, weight in weights.items() if weight < 0)
    among = "these funds" if len({fund.group for fund in funds}) == 1 else "the funds of some groups"
    return against and (
        f"Among {among} a strong {against} has been followed by weaker results, so it counts against a fund."
    )


def _does(part: float) -> str:
    return f"{'takes away' if part < 0 else 'adds'} {rate(abs(part), signed=False)}"


def unproven(outlook: Outlook, fund: FundOutlook) -> str:
    """Why its edge is played down, if it is."""
    if fund.works:
        return ""
    if outlook.record.works_in(fund.group):
        return "With no factors the edge may be style, not skill, so do not rely on it."
    among = "in its group" if outlook.works else "on these funds"
    return f"Ranking has not been shown to work {among}, so do not rely on the edge."


def why(outlook: Outlook, column: int) -> str:
    """A fund's rank, its edge and range, and what the edge comes from."""
    if (fund := outlook.fund(column)) is None:
        return f"It is not among the funds ranked on the window to {formats.month(outlook.month)}."
    edge = (
        f"It ranks {_place(fund)}. Its edge, the alpha to expect beyond a typical fund that takes the same risk, is "
        f"{rate(fund.edge)} a year, with an 80% range of {rate(fund.low)} to {rate(fund.high)}."
    )
    return " ".join(filter(None, [edge, unproven(outlook, fund), sources(fund)]))
