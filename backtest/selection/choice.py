"""One portfolio of a selection: its positions, the orders that lead to it, and a row on every fund."""

import math

import numpy as np
import pandas as pd

from backtest.data.holdings import Held
from backtest.engine.desk import list_fills
from backtest.engine.policy import MethodPolicy, by_strength
from backtest.engine.weights import DUST
from backtest.errors import InputError, aside, mention, named
from backtest.selection.explanation import OUT, Explanation, Ineligibility, Reason
from strategies.arrays import Floats, Integers
from strategies.evidence import SCORES

_STRANGER = Reason(OUT, "it is not among the returns", "stranger")


def held_columns(held: Held | None, funds: pd.Index) -> dict[int, float]:
    """Today's weights by panel column, for the holdings that have one."""
    if held is None:
        return {}
    return {
        column: weight
        for column, weight in zip(funds.get_indexer(held.weights.index).tolist(), held.weights, strict=True)
        if column >= 0
    }


class Choice:
    """``weights`` are by fund name, the strongest evidence first."""

    def __init__(
        self, policy: MethodPolicy, last_row: int, ineligibility: Ineligibility, held: Held | None
    ) -> None:
        self.method, self.level, self._held = policy.method, policy.level, held
        self._history, self._merged_into = policy.mandate.history, ineligibility.merged_into
        self._last_row, self.target = last_row, policy.target(last_row)
        names = self._history.panel.funds
        if self.target.weights is not None:
            by_column = self._with_held_twins(self.target.funds, self.target.weights)
            self.weights = pd.Series(list(by_column.values()), names[list(by_column)], dtype=float)
        elif held is not None:
            by_column, self.weights = held_columns(held, names), held.weights
        else:
            raise InputError(
                f"Nothing is selected for {self._history.panel.month(policy.month_held(last_row))}, and "
                f"{mention('when_empty', 'hold')} keeps what you hold. Give your {named('holdings')}, or another "
                f"rule{aside('when_empty')}."
            )
        self.n_pass_sieve = policy.mandate.passing_sieve(self.target.picks, last_row)
        self.explanation = Explanation(policy, self.target, last_row, ineligibility, by_column)

    def _with_held_twins(self, funds: Integers, weights: Floats) -> dict[int, float]:
        """A pick's weight goes to those of its share classes that are held, in proportion, so none is swapped."""
        classes: dict[int, dict[int, float]] = {}
        for column, weight in held_columns(self._held, self._history.panel.funds).items():
            classes.setdefault(self._merged_into.get(column, column), {})[column] = weight
        wanted, selected = dict(zip(funds.tolist(), weights.tolist(), strict=True)), self.target.selected
        order = selected.funds[by_strength(selected, self._history)] if len(selected.funds) else funds
        return {
            column: wanted[pick] * (share / sum(shares.values()))
            for pick in order.tolist()
            if pick in wanted
            for shares in [classes.get(pick, {pick: 1.0})]
            for column, share in shares.items()
        }

    def _scores(self, names: pd.Index) -> dict[str, Floats]:
        """A merged fund has those of the fund that stands for it; an untested one has none."""
        funds, tested = self._history.panel.funds, self.explanation.tested
        # One spare entry, for the −1 of a name that is not in the panel.
        by_column = np.full((len(SCORES), len(funds) + 1), np.nan)
        by_column[:, tested.funds] = [getattr(tested, name) for name in SCORES]
        by_column[:, list(self._merged_into)] = by_column[:, list(self._merged_into.values())]
        return dict(zip(SCORES, by_column[:, funds.get_indexer(names)], strict=True))

    def _reasons(self, names: pd.Index) -> list[Reason]:
        columns = self._history.panel.funds.get_indexer(names).tolist()
        return [self.explanation.why(column) if column >= 0 else _STRANGER for column in columns]

    def positions(self) -> pd.DataFrame:
        """Funds that are held for want of any pick show no evidence."""
        table = pd.DataFrame({"fund": self.weights.index, "weight": self.weights.to_numpy()})
        scores = self._scores(self.weights.index) if len(self.target.picks) else {}
        return table.assign(**{name: scores.get(name, math.nan) for name in ("alpha", "q_value")})

    def orders(self, held: Held, least: float) -> pd.DataFrame:
        """Sales first. No trade is smaller than the weight ``least``."""
        names = self.weights.index.union(held.weights.index)
        now, wanted = (
            each.reindex(names).fillna(0.0).to_numpy(copy=True) for each in (held.weights, self.weights)
        )
        everyone, needed = np.arange(len(names)), np.zeros(len(names))
        fills = list_fills(everyone, now, everyone, wanted)
        needed[fills.funds] = fills.amounts
        trade = _large_enough(needed, least, 1 - now.sum()) if least else needed
        reasons = [
            reason.text
            + (
                ""
                if made == due
                else "; the least trade size " + ("trims" if made else "drops") + " its order"
            )
            for reason, made, due in zip(self._reasons(names), trade, needed, strict=True)
        ]
        scores = self._scores(names)
        table = pd.DataFrame(
            {
                "fund": names,
                "action": np.select([trade < 0, trade > 0], ["sell", "buy"], "keep"),
                "trade": trade,
                "current_weight": now,
                "weight": np.where(trade == needed, wanted, now + trade),
                "alpha": scores["alpha"],
                "q_value": scores["q_value"],
                "reason": reasons,
            }
        )
        if held.value is not None:
            table = table.assign(
                amount=trade * held.value, current_amount=now * held.value, currency=held.currency
            )
        return table.sort_values("trade", kind="stable")

    def scorecard(self) -> pd.DataFrame:
        history, names = self._history, self._history.panel.funds
        reasons, groups = self._reasons(names), history.groups
        return pd.DataFrame(
            {
                "fund": names,
                "group": np.array([*groups.names[:-1], ""], dtype=object)[groups.codes],
                "status": [reason.status for reason in reasons],
                "reason": [reason.text for reason in reasons],
                "weight": self.weights.reindex(names, fill_value=0.0).to_numpy(),
                "current_weight": math.nan
                if self._held is None
                else self._held.weights.reindex(names, fill_value=0.0).to_numpy(),
                **self._scores(names),
                "cut": self.explanation.cut,
                "months": history.months_reported(self._last_row),
                "merged_into": [
                    names[self._merged_into[c]] if c in self._merged_into else "" for c in range(len(names))
                ],
            }
        )


def _large_enough(trades: Floats, least: float, cash: float) -> Floats:
    """Without the small trades. Purchases shrink to the money that the sales still bring; nothing is borrowed."""
    kept = np.where(np.abs(trades) < least - DUST, 0.0, trades)
    budget, buys = max(cash - kept[kept < 0].sum(), 0.0), np.flatnonzero(kept > 0)
    while len(buys) and kept[buys].sum() > budget + 100 * DUST:
        smallest, scale = buys[kept[buys].argmin()], budget / kept[buys].sum()
        if kept[smallest] * scale >= least:
            kept[buys] *= scale
            break
        kept[smallest], buys = 0.0, buys[buys != smallest]
    return kept
