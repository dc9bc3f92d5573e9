"""Rolling backtests of fund selection under false discovery rate control.

Every public name of ``backtest`` and ``strategies`` is here. Start with ``help(fundsieve.run)``.
"""

from _fundsieve_guard import require_own

require_own("strategies", "backtest")

import backtest
import strategies
from strategies.lazy import exports

__version__ = "0.3.0"
_HOMES = {name: package.__name__ for package in (strategies, backtest) for name in package.__all__}
__all__ = list(_HOMES)
__getattr__, __dir__ = exports(__name__, _HOMES)
