"""Rolling backtests of fund selection: everything about time and money."""

from _fundsieve_guard import require_own

require_own("strategies")

from strategies.lazy import exports

_HOMES = {
    "Brief": ".report.brief",
    "Book": ".selection.book",
    "Calibration": ".experiments.calibration.result",
    "Check": ".check",
    "Choice": ".io.context",
    "Excerpts": ".excerpts",
    "FileReading": ".check",
    "FundPage": ".report.fund_page",
    "FundsExited": ".engine.events",
    "InputError": ".errors",
    "MethodError": ".errors",
    "MonthClosed": ".engine.events",
    "MonthOpened": ".engine.events",
    "OrdersFilled": ".engine.events",
    "Ranking": ".ranking.ranking",
    "Report": ".report.writer",
    "Result": ".result",
    "ReturnsBooked": ".engine.events",
    "Selection": ".selection.selection",
    "SelectionMade": ".engine.events",
    "Settings": ".config.settings",
    "Simulation": ".experiments.simulation.result",
    "Study": ".study",
    "Sweep": ".sweeps.result",
    "calibrate": ".commands",
    "check_file": ".store.run_folder",
    "check_folder": ".store.run_folder",
    "check_size": ".io.limits",
    "compare": ".result",
    "demo_data": ".experiments.simulation.demo",
    "demo_funds": ".experiments.simulation.demo",
    "load": ".result",
    "rank": ".commands",
    "read_aum": ".io.readers",
    "read_book": ".selection.book",
    "read_factors": ".io.readers",
    "read_funds": ".io.readers",
    "read_fx": ".io.readers",
    "read_holdings": ".io.readers",
    "read_returns": ".io.readers",
    "reading_keys": ".io.origin",
    "run": ".commands",
    "select": ".commands",
    "simulate": ".experiments.simulation.simulate",
    "sweep": ".commands",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = exports(__name__, _HOMES)
