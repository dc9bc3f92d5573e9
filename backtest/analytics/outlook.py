"""What to expect of each fund of one window, why to be wary of it, and how such forecasts have fared."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.regression import past_alphas
from backtest.analytics.track_record import TrackRecord, groups_of, track_record
from backtest.data.history import History
from backtest.data.merging import stand_ins
from backtest.engine.testing import Tested, find_evidence
from strategies.arrays import Floats, Integers
from strategies.context import group_of
from strategies.outlook import OUTLOOK, Fits
from strategies.window import Window

# Of what the factors leave. Whole returns would make twins of nearly all the funds of one market.
TWIN_CORRELATION = 0.9
_DETAILS = ("low", "high", "long_record", "last_year", "windows")
_COLUMNS = ("fund", "group", "rank", "peers", "edge", *_DETAILS, "past_alpha", "months", "aum", "cautions")


class Caution(NamedTuple):
    label: str
    text: str


class FundOutlook(NamedTuple):
    """Rates are decimals a year. ``long_record`` and ``last_year`` add up to the edge.

    It is ranked among ``peers`` funds, itself included, by a forecast learnt from ``windows`` finished ones.
    ``works`` says whether ranking has been shown to work among them.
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
    against_peers: bool

    @property
    def works(self) -> bool:
        return self.record.works

    def fund(self, column: int) -> FundOutlook | None:
        if column not in self.table.index or np.isnan((row := self.table.loc[column])["edge"]):
            return None
        counts = {name: int(row[name]) for name in ("rank", "peers", "windows", "months")}
        return FundOutlook(**row.to_dict() | counts, works=self.record.works_in(row["group"]))


def _twins_above(window: Window, best_first: Integers) -> dict[int, int]:
    """By place in the window: the best-ranked fund whose abnormal returns move with this one's."""
    X = window.X.take(best_first, axis=1)
    leaders = best_first[stand_ins(Fits.of(X, window.F).abnormal(X, window.F), TWIN_CORRELATION)]
    return {own: twin for own, twin in zip(best_first.tolist(), leaders.tolist(), strict=True) if own != twin}


def _group_table(history: History, window: Window, tested: Tested, aum: Floats) -> pd.DataFrame:
    ranked, names = np.isfinite(tested.q_value), history.panel.funds[window.columns].tolist()
    edge, past = np.where(ranked, tested.statistic, np.nan), past_alphas(window.X, window.F)
    best_first = np.lexsort((history.name_order[window.columns], -edge))[: ranked.sum()]
    rank = np.full(len(edge), np.nan)
    rank[best_first] = 1 + np.searchsorted(-edge[best_first], -edge[best_first])
    months = np.count_nonzero(~np.isnan(window.X), axis=0)
    twins = _twins_above(window, best_first) if ranked.any() else {}

    def cautions(place: int) -> Iterator[Caution]:
        if not ranked[place]:
            yield Caution(
                "cannot be ranked", "The factors explain it exactly, or it has too few months for them."
            )
        if months[place] < window.n_months:
            yield Caution(
                "short record",
                f"It has only {months[place]} of the window's {window.n_months} months, and young funds tend to be "
                "listed after a good start.",
            )
        if past.is_smoothed[place]:
            yield Caution(
                "smoothed",
                f"Each month's return follows the last (correlation {past.smoothing[place]:.2f}), so its risk is "
                "understated and its record looks steadier than it is.",
            )
        if (row := past.decisive_month[place]) >= 0:
            month = history.panel.month(window.first_row + int(row)).strftime("%b %Y")
            without = f"{past.alpha_without[place]:.1%}".replace("-", "−")
            yield Caution(
                "one month makes the alpha", f"Without {month}, its past alpha is {without} a year."
            )
        if history.particulars.aum is not None and np.isnan(aum[place]):
            yield Caution(
                "unknown size", "It has not reported its assets lately, so it may be too small to buy."
            )
        if (twin := twins.get(place)) is not None:
            yield Caution(
                "near twin ranked above",
                f"Beyond the factors it moves with {names[twin]} (rank {rank[twin]:,.0f}), so the two are one bet.",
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
        against_peers=history.groups.peers,
    )
