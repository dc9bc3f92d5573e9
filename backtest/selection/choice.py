"""One portfolio of a selection: its positions, the orders that lead to it, and a row on every fund."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.config.settings import SelectSettings
from backtest.data.holdings import Held
from backtest.engine.desk import list_fills
from backtest.engine.orders import large_enough
from backtest.engine.policy import NO_CHANGE, MethodPolicy, by_rank
from backtest.engine.weights import DUST
from backtest.errors import InputError, aside, mention, named
from backtest.selection.book import Book
from backtest.selection.dealing import Dealing, is_due
from backtest.selection.explanation import OUT, Explanation, Ineligibility, Reason
from backtest.selection.start import Start
from strategies.arrays import Floats, Integers
from strategies.evidence import SCORES

_STRANGER = Reason(OUT, "it is not among the returns", "stranger")
_DATES = ["month_to_send", "month_filled", "earliest_filled", "waits_for"]


class Choice:
    """``weights`` are by fund name, the strongest evidence first. ``previous`` are the picks that went before."""

    def __init__(
        self,
        policy: MethodPolicy,
        last_row: int,
        ineligibility: Ineligibility,
        start: Start,
        settings: SelectSettings,
    ) -> None:
        self.method, self.level, self.previous, self.from_book = (
            policy.method,
            policy.level,
            policy.previous,
            start.from_book,
        )
        self._history, self._merged_into = policy.mandate.history, ineligibility.merged_into
        self._position, self._held, self._settings, self._last_row = (
            start.position,
            start.held,
            settings,
            last_row,
        )
        self._wanted: Floats | None = None
        position, names = start.position, start.position.names
        if rebalances := is_due(position, settings.rebalance_every):
            funds = position.account.held[: len(position.panel.funds)].nonzero()[0]
            self.target = policy.target(last_row, (funds, position.account.held[funds]))
        else:
            tested = policy.mandate.findings[policy.tested_by][last_row]
            self.target = NO_CHANGE._replace(
                tested=tested, picks=np.intersect1d(policy.previous, tested.funds)
            )
        self._selected = policy.previous
        if self.target.weights is not None:
            by_column = self._with_held_twins(self.target.funds, self.target.weights)
            funds = np.array(list(by_column), np.intp)
            self._wanted = position.account.aim(funds, np.array(list(by_column.values())), policy.band)
            funds = funds[self._wanted[funds] > 0]
            self.weights = pd.Series(self._wanted[funds], names[funds])
        elif start.held is not None:
            self.weights = self.dealing.settled if self.from_book else start.held.weights
        else:
            raise InputError(
                f"Nothing is selected for {self._history.panel.month(policy.month_held(last_row))}, and "
                f"{mention('when_empty', 'hold')} keeps what you hold. Give your {named('holdings')}, or another "
                f"rule{aside('when_empty')}."
            )
        self.n_pass_sieve = policy.mandate.passing_sieve(self.target.picks, last_row)
        by_column = dict(zip(names.get_indexer(self.weights.index).tolist(), self.weights, strict=True))
        paused_until = None if rebalances else self.dealing.next_rebalancing
        self.explanation = Explanation(policy, self.target, last_row, ineligibility, by_column, paused_until)

    def _with_held_twins(self, funds: Integers, weights: Floats) -> dict[int, float]:
        """A pick's weight goes to the user's own share classes of it, in proportion, so that none is swapped."""
        classes: dict[int, dict[int, float]] = {}
        own, held = self._position.own_classes.tolist(), self._position.account.held
        for column in own + [self._merged_into[each] for each in own if each in self._merged_into]:
            if held[column] > 0:
                classes.setdefault(self._merged_into.get(column, column), {})[column] = held[column]
        wanted, selected = dict(zip(funds.tolist(), weights.tolist(), strict=True)), self.target.selected
        order = by_rank(selected, self._history) if len(selected.funds) else funds
        return {
            column: wanted[pick] * (share / sum(shares.values()))
            for pick in order.tolist()
            if pick in wanted
            for shares in [classes.get(pick, {pick: 1.0})]
            for column, share in shares.items()
        }

    @property
    def _least(self) -> float:
        """The least trade that is listed, as a weight."""
        return (self._settings.min_trade or 0.0) / self._position.value

    @cached_property
    def dealing(self) -> Dealing:
        """From the book or the holdings, or else from cash."""
        wanted = self._wanted
        if wanted is not None and self._least and self._held is not None and not self.from_book:
            after = self._from_holdings(self._held).set_index("fund")["weight"]
            wanted = after.reindex(self._position.names, fill_value=0.0).to_numpy(copy=True)
        return Dealing(self._position, wanted, self._settings.rebalance_every)

    @cached_property
    def book(self) -> Book:
        own = self._position.own_classes
        if self._position.rebalanced is None:
            own = own[np.isin(own, list(self._merged_into))]
        return Book._of(self.dealing.entries(self._selected, own, self._settings.cost_bps / 10_000))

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

    def orders(self) -> pd.DataFrame:
        """Sales first. Holdings give a row for every fund; a book gives this month's instructions alone."""
        held = self._held
        assert held is not None
        table = self._from_book(held) if self.from_book else self._from_holdings(held)
        names = pd.Index(table["fund"])
        scores, remarks = self._scores(names), table.pop("remark")
        table = table.assign(
            alpha=scores["alpha"],
            q_value=scores["q_value"],
            reason=[
                reason.text + remark for reason, remark in zip(self._reasons(names), remarks, strict=True)
            ],
        )
        if held.value is not None:
            table = table.assign(
                amount=table["trade"] * held.value,
                current_amount=table["current_weight"] * held.value,
                currency=held.currency,
            )
        placed = self.dealing.orders[self.dealing.orders["is_new"]]
        dates = _as_text(placed[["fund", "action", *_DATES, "to_send"]])
        dated = table.merge(dates, how="left", on=["fund", "action"])
        dated = dated.fillna(dict.fromkeys(_DATES, "") | {"to_send": 0.0})
        # A purchase that is withdrawn was never sent, but a sale's notice must be called back.
        called_back = (dated["action"] == "withdraw") & (dated["trade"] > 0)
        dated.loc[called_back, "to_send"] = dated["trade"]
        dated.loc[dated["action"] == "withdraw", "month_to_send"] = str(self.dealing.month)
        if held.value is not None:
            dated["amount_to_send"] = dated["to_send"] * held.value
        return dated.sort_values("trade", kind="stable")

    def _from_holdings(self, held: Held) -> pd.DataFrame:
        names = self.weights.index.union(held.weights.index)
        now, wanted = (
            each.reindex(names).fillna(0.0).to_numpy(copy=True) for each in (held.weights, self.weights)
        )
        everyone, needed = np.arange(len(names)), np.zeros(len(names))
        fills = list_fills(everyone, now, everyone, wanted)
        needed[fills.funds] = fills.amounts
        trade = (
            large_enough(needed, np.full(len(names), self._least), 1 - now.sum()) if self._least else needed
        )
        cut = "; the least trade size {} its order"
        return pd.DataFrame(
            {
                "fund": names,
                "action": np.select([trade < 0, trade > 0], ["sell", "buy"], "keep"),
                "trade": trade,
                "current_weight": now,
                "weight": np.where(trade == needed, wanted, now + trade),
                "remark": np.select(
                    [trade == needed, trade != 0], ["", cut.format("trims")], cut.format("drops")
                ),
            }
        )

    def _from_book(self, held: Held) -> pd.DataFrame:
        placed, withdrawn = self.dealing.orders[self.dealing.orders["is_new"]], self.dealing.withdrawn
        rows = [
            *(
                (fund, action, trade, "")
                for fund, action, trade in placed[["fund", "action", "trade"]].to_numpy()
            ),
            *(
                (
                    fund,
                    "withdraw",
                    -trade,
                    f"; this much of the order of {month} to {action} is no longer wanted",
                )
                for fund, action, trade, month in withdrawn.to_numpy()
            ),
        ]
        table = pd.DataFrame(rows, columns=["fund", "action", "trade", "remark"]).astype(
            {"fund": str, "action": str, "trade": float}
        )
        table = table[table["trade"].abs() >= self._least - DUST]
        now, after = (
            each.reindex(table["fund"], fill_value=0.0).to_numpy() for each in (held.weights, self.weights)
        )
        return table.assign(current_weight=now, weight=after)

    def open_orders(self) -> pd.DataFrame:
        """Those of earlier months, as this month leaves them to be filled."""
        orders = self.dealing.orders
        table = _as_text(
            orders.loc[~orders["is_new"], ["fund", "action", "trade", "month_ordered", *_DATES, "to_send"]]
        )
        if (value := self.dealing.value) is None:
            return table
        return table.assign(
            amount=table["trade"] * value,
            currency=self.dealing.currency,
            amount_to_send=table["to_send"] * value,
        )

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


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Months as the other tables give them, and blank where there is none."""
    months = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.PeriodDtype)]
    return table.assign(
        **{
            str(name): pd.Series(
                ["" if pd.isna(month) else str(month) for month in table[name]], table.index, str
            )
            for name in months
        }
    )
