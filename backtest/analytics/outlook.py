"""What to expect of each fund of one window, why to be wary of it, and how such forecasts have fared."""

import calendar
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.profile import LEAST_SHARED_MONTHS
from backtest.analytics.regression import past_alphas
from backtest.analytics.track_record import TrackRecord, groups_of, track_record
from backtest.data.history import History
from backtest.engine.testing import Tested, find_evidence
from strategies.arrays import Floats
from strategies.context import group_of
from strategies.outlook import OUTLOOK, YEAR, Fits
from strategies.window import Window

# Of what the factors leave. Whole returns would make twins of nearly all the funds of one market.
TWIN_CORRELATION = 0.9
_FUNDS_AT_ONCE = 128
# A fund is far riskier than the rest if its residual sd is so many times that of nine in ten of them.
_EXTREME = 3
_DETAILS = ("low", "high", "long_record", "last_year", "long_record_weight", "last_year_weight", "windows")
_COLUMNS = ("fund", "group", "rank", "peers", "edge", *_DETAILS, "past_alpha", "months", "aum", "cautions")


class Caution(NamedTuple):
    label: str
    text: str


class FundOutlook(NamedTuple):
    """Rates are decimals a year. ``long_record`` and ``last_year`` add up to the edge, and have these weights.

    It is ranked among ``peers`` funds, itself included, by a forecast learnt from ``windows`` finished ones.
    ``works`` says whether ranking has been shown to find skill among them.
    """

    fund: str
    group: str
    rank: int
    peers: int
    edge: float
    low: float
    high: float
    long_record: float
    last_year: float
    long_record_weight: float
    last_year_weight: float
    windows: int
    past_alpha: float
    months: int
    aum: float
    cautions: tuple[Caution, ...]
    works: bool


@dataclass(frozen=True)
class Outlook:
    """``table`` has the fields of ``FundOutlook`` for each eligible fund, by panel column and best first.

    A fund that cannot be ranked comes last, with no rank and no edge. ``month`` is the window's last.
    """

    month: pd.Period
    table: pd.DataFrame
    record: TrackRecord
    has_factors: bool

    @property
    def works(self) -> bool:
        return self.record.works

    def backs(self, group: str) -> bool:
        """Whether the edges in a group can be relied on. With no factors, a style passes the track record too."""
        return self.has_factors and self.record.works_in(group)

    def backed(self, groups: pd.Series) -> pd.Series:
        """``backs`` for each fund's group. False where it has none."""
        return groups.isin([*filter(self.backs, groups.dropna().unique())])

    def fund(self, column: int) -> FundOutlook | None:
        if column not in self.table.index or np.isnan((row := self.table.loc[column])["edge"]):
            return None
        counts = {name: int(row[name]) for name in ("rank", "peers", "windows", "months")}
        return FundOutlook(**row.to_dict() | counts, works=self.backs(row["group"]))


def one_month_caution(month: pd.Period, alpha_without: float) -> str:
    """For a fund whose ``PastAlphas.decisive_month`` is this one."""
    rest = f"{alpha_without:z.{1 + (abs(alpha_without) < 0.01)}%}".replace("-", "−")
    when = f"{calendar.month_abbr[month.month]} {month.year}"
    return f"One month, {when}, makes half or more of its past alpha: the other months make {rest} a year."


def _twins_above(abnormal: Floats) -> Iterator[tuple[int, int]]:
    """Each column that has a twin among the earlier ones, and the first such, on the months that they share."""
    reported = (~np.isnan(abnormal)).astype(np.float32)
    standard = (abnormal - np.nanmean(abnormal, axis=0)) / np.nanstd(abnormal, axis=0)
    x = np.nan_to_num(standard).astype(np.float32)
    squares, least = x * x, min(LEAST_SHARED_MONTHS, len(x))
    for first in range(0, x.shape[1], _FUNDS_AT_ONCE):
        own, above = slice(first, first + _FUNDS_AT_ONCE), slice(first + _FUNDS_AT_ONCE)
        bound = (squares[:, own].T @ reported[:, above]) * (reported[:, own].T @ squares[:, above])
        alike = x[:, own].T @ x[:, above] > TWIN_CORRELATION * np.sqrt(bound)
        for column, row in enumerate(alike, first):
            earlier = np.flatnonzero(row[:column])
            for twin in earlier[reported[:, column] @ reported[:, earlier] >= least][:1].tolist():
                yield column, twin


def _group_table(history: History, window: Window, tested: Tested, aum: Floats) -> pd.DataFrame:
    ranked, names = np.isfinite(tested.q_value), history.panel.funds[window.columns].tolist()
    edge, past = np.where(ranked, tested.statistic, np.nan), past_alphas(window.X, window.F)
    best_first = np.lexsort((history.name_order[window.columns], -edge))[: ranked.sum()]
    rank = np.full(len(edge), np.nan)
    rank[best_first] = 1 + np.searchsorted(-edge[best_first], -edge[best_first])
    fits = Fits.of(window.X, window.F)
    months, abnormal = fits.months.astype(int), fits.abnormal(window.X, window.F)[:, best_first]
    twins = {best_first[own]: best_first[twin] for own, twin in _twins_above(abnormal)}
    extreme = fits.sd > _EXTREME * pd.Series(fits.sd).quantile(0.9)

    def cautions(place: int) -> Iterator[Caution]:
        if not ranked[place]:
            yield Caution(
                "cannot be ranked", "The factors explain it exactly, or it has too few months for them."
            )
        if months[place] < window.n_months:
            yield Caution(
                "short record",
                f"It has only {months[place]} of the window's {window.n_months} months."
                + " Young funds tend to be listed after a good start." * bool(np.isnan(window.X[0, place])),
            )
        if past.is_smoothed[place]:
            yield Caution(
                "smoothed",
                f"Each month's return follows the last (correlation {past.smoothing[place]:.2f}), so its risk is "
                "understated and its record looks steadier than it is.",
            )
        if (row := past.decisive_month[place]) >= 0:
            text = one_month_caution(
                history.panel.month(window.first_row + int(row)), past.alpha_without[place]
            )
            yield Caution("one month makes the alpha", text)
        if extreme[place]:
            yield Caution(
                "extreme risk",
                f"Beyond the factors its volatility is {np.sqrt(YEAR) * fits.sd[place]:.1%} a year, far above its "
                "peers'. Check its returns; if they are right, its edge is nothing beside that risk.",
            )
        if history.particulars.aum is not None and np.isnan(aum[place]):
            yield Caution(
                "unknown size", "It has not reported its assets lately, so it may be too small to buy."
            )
        if (twin := twins.get(place)) is not None:
            yield Caution(
                "near twin ranked above",
                f"Beyond the factors it moves with {names[twin]} (rank {rank[twin]:,.0f}): holding both adds little.",
            )

    columns = {
        "fund": names,
        "group": group_of(window),
        "rank": rank,
        "peers": len(best_first),
        "edge": edge,
        **{name: tested.details.get(name, np.nan) for name in _DETAILS},
        "past_alpha": past.alpha,
        "months": months,
        "aum": aum,
        "cautions": pd.Series([tuple(cautions(place)) for place in range(len(edge))], window.columns, object),
    }
    return pd.DataFrame(columns, index=window.columns)


def forecast(
    history: History,
    last_row: int,
    first_judged_row: int = 0,
    evidence: Mapping[int, Tested] | None = None,
    workers: int | None = None,
) -> Outlook:
    """From the window that ends in ``last_row``, with nothing later.

    The track record is of the windows from the one that ends in ``first_judged_row``. ``evidence`` is OUTLOOK's
    on all the windows up to ``last_row``, if it has been found already.
    """
    history = history.merged(history.windows_until(last_row))
    if evidence is None:
        [evidence] = find_evidence(history, [OUTLOOK()], [last_row]).values()
    aum = history.particulars.latest_aum(last_row)
    tables = [
        _group_table(history, window, evidence[last_row].of(window.columns), aum[window.columns])
        for window in groups_of(history, last_row)
    ]
    table = pd.concat(tables) if tables else pd.DataFrame(columns=_COLUMNS)
    return Outlook(
        month=history.panel.month(last_row),
        table=table.sort_values(["edge", "fund"], ascending=[False, True]).astype({"rank": "Int64"}),
        record=track_record(history, evidence, range(first_judged_row, last_row + 1), workers),
        has_factors=bool(history.panel.factor_names),
    )
