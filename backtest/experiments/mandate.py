"""From a panel to all that its portfolios are chosen from. ``run`` and ``select`` both come this way."""

from collections.abc import Sequence

from backtest.config.settings import SelectSettings, Settings
from backtest.data.history import History
from backtest.engine.policy import Mandate
from backtest.engine.testing import find_evidence, prepare
from backtest.engine.threads import Steps
from backtest.engine.weights import weightings
from backtest.experiments.calibration.cuts import measure_cuts
from strategies.method import Method


def find_mandate(
    history: History,
    methods: Sequence[Method],
    settings: Settings | SelectSettings,
    last_rows: Sequence[int],
    *,
    workers: int | None = None,
    steps: Steps | None = None,
) -> Mandate:
    """Merge duplicates, measure the cuts and test the windows that end in these rows, which ascend."""
    ways, steps = weightings(settings.weights), steps or Steps(None)
    history = prepare(history, methods, last_rows, workers)
    tick = steps.expect(len(last_rows))
    # The cuts come first: a user's method that keeps state must not bring later months to them.
    cuts = measure_cuts(history, methods, settings, last_rows, steps, workers=workers)
    findings = find_evidence(history, methods, last_rows, lag=settings.lag, workers=workers, tick=tick)
    return Mandate(history, findings, settings.levels, cuts, settings, ways)
