"""Every check, in the order of how far its fault can change an answer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from backtest.data.doubts import cells, interest, misread, not_funds, universe
from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample
from backtest.errors import spelled
from strategies.arrays import Integers

Check = Callable[[Sample], Doubt | None]


@dataclass(frozen=True)
class _OfFunds:
    """A check that is serious only if large holdings fail it, so that ``quick`` need read no others."""

    find: Callable[[Sample, Integers], Integers]
    doubt: Callable[[Sample, Integers], Doubt]

    def __call__(self, sample: Sample) -> Doubt | None:
        found = self.find(sample, sample.funds)
        return self.doubt(sample, found) if len(found) else None

    def quick(self, sample: Sample) -> Doubt | None:
        held = sample.large_holdings
        return self(sample) if len(held) and sample.matter(self.find(sample, held)) else None


_CAN_BE_SERIOUS: tuple[Check, ...] = (
    misread.return_units,
    misread.factor_units,
    misread.shifted_months,
    interest.stated_currencies,
    interest.unexplained_interest,
    cells.zero_padding,
    universe.share_selected,
    universe.split_groups,
    _OfFunds(interest.cash_like, not_funds.cash_doubt),
    _OfFunds(not_funds.benchmarks, not_funds.benchmark_doubt),
    _OfFunds(cells.stale, cells.stale_doubt),
)
_NEVER_SERIOUS: tuple[Check, ...] = (
    misread.rate_units,
    universe.survivors,
    cells.outliers,
    cells.spikes,
    universe.share_classes,
    cells.zero_runs,
    universe.empty_funds,
)
# One fault shows in several checks, and a serious doubt silences its other symptoms.
_OF_INTEREST = {"currency", "risk-free rate", "share selected", "cash", "rate units"}
_SYMPTOMS = {
    "units": _OF_INTEREST | {"outliers", "spikes", "near-duplicates", "not a fund"},
    "factor units": _OF_INTEREST,
    "months": {"share selected"},
    "zero padding": {"survivors", "spikes"},
    "currency": _OF_INTEREST,
    "risk-free rate": _OF_INTEREST,
}


def _ranked(found: Iterable[Doubt | None]) -> list[Doubt]:
    kept: list[Doubt] = []
    silenced: set[str] = set()
    for doubt in sorted(filter(None, found), key=lambda doubt: not doubt.serious):
        if doubt.kind not in silenced:
            kept.append(Doubt(doubt.kind, bool(doubt.serious), spelled(doubt.text), spelled(doubt.remedy)))
            silenced |= _SYMPTOMS.get(doubt.kind, set()) if doubt.serious else set()
    return kept


def serious_doubts(sample: Sample) -> list[Doubt]:
    """The serious ones of ``all_doubts``, at a small part of its cost."""
    found = (getattr(check, "quick", check)(sample) for check in _CAN_BE_SERIOUS)
    return [doubt for doubt in _ranked(found) if doubt.serious]


def all_doubts(sample: Sample) -> list[Doubt]:
    return _ranked(check(sample) for check in (*_CAN_BE_SERIOUS, *_NEVER_SERIOUS))
