"""Rolling backtests of fund selection: everything about time and money."""

from strategies.lazy import exports

_HOMES = {
    "FundsExited": "engine.events",
    "InputError": "errors",
    "MethodError": "errors",
    "MonthClosed": "engine.events",
    "MonthOpened": "engine.events",
    "OrdersFilled": "engine.events",
    "Result": "result",
    "ReturnsBooked": "engine.events",
    "SelectionMade": "engine.events",
    "Settings": "config.settings",
    "calibrate": "experiments.calibration.calibrate",
    "demo_data": "experiments.simulation.demo",
    "load": "store.saved_run",
    "read_aum": "io.readers",
    "read_factors": "io.readers",
    "read_funds": "io.readers",
    "read_returns": "io.readers",
    "run": "study",
    "select": "selection",
    "simulate": "experiments.simulation.simulate",
    "sweep": "experiments.sweep.sweep",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = exports(__name__, _HOMES)
