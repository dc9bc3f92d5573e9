"""What users would otherwise write: a statsmodels loop for IND, and three libraries for the accounts alone.

Each must give fundsieve's returns. Needs the benchmark extra. Run from the checkout:
python -m benchmarks.other_tools
"""

import bt
import numpy as np
import pandas as pd
import statsmodels.api as sm
import vectorbt
from skfolio import MultiPeriodPortfolio, Portfolio
from threadpoolctl import threadpool_limits

import fundsieve
from backtest.data.history import read_history
from backtest.engine.calendar import Calendar
from backtest.engine.loop import run_months
from backtest.engine.policy import Mandate
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import find_evidence
from backtest.engine.weights import weightings
from benchmarks.timing import side_by_side

LEVEL, WINDOW = 0.10, 60
RETURNS, FACTORS = fundsieve.demo_data(ragged=False)


def statsmodels_loop():
    excess = RETURNS.sub(FACTORS["RF"], axis=0).to_numpy()
    design, earned = sm.add_constant(FACTORS.drop(columns="RF").to_numpy()), []
    for t in range(WINDOW, len(excess)):
        fits = (sm.OLS(fund, design[t - WINDOW : t]).fit() for fund in excess[t - WINDOW : t].T)
        earned.append(RETURNS.iloc[t][[fit.params[0] > 0 and fit.pvalues[0] <= LEVEL for fit in fits]].mean())
    return earned


def fundsieve_accounts():
    """The loop alone, with the evidence at hand. It also keeps the universe, which the others do not."""
    settings = fundsieve.Settings(methods="ind", levels=LEVEL)
    history, rows = (
        read_history(RETURNS, FACTORS, settings, aum=None, funds=None),
        range(WINDOW, len(RETURNS)),
    )
    found = find_evidence(history, settings.resolved_methods(), [row - 1 for row in rows])
    policies = Mandate(history, found, [LEVEL], {}, settings, weightings(settings.weights)).policies(0)
    terms = FundTerms.of(history.panel, settings, None)
    return lambda: run_months(history, policies, Calendar(rows, settings), terms).returns()["return"][::2]


def other_accounts(result):
    held = (
        result.holdings.query("method == 'ind'")
        .pivot(index="month", columns="fund", values="weight")
        .fillna(0.0)
    )
    earned = RETURNS[held.columns].iloc[WINDOW:].to_timestamp(how="end")
    prices = (1 + RETURNS[held.columns].iloc[WINDOW - 1 :]).cumprod()
    prices.index = prices.index.to_timestamp(how="end").normalize()
    # The weights of a month are traded at the close of the month before.
    targets = held.set_axis(prices.index[:-1])

    def with_bt():
        strategy = bt.Strategy("ind", [bt.algos.WeighTarget(targets), bt.algos.Rebalance()])
        test = bt.Backtest(strategy, prices, integer_positions=False, progress_bar=False)
        test.run()
        return test.strategy.prices.pct_change().iloc[-len(held) :]

    def with_skfolio():
        months = [Portfolio(earned.iloc[[t]], weights=weights) for t, weights in enumerate(held.to_numpy())]
        return MultiPeriodPortfolio(months).returns

    def with_vectorbt():
        orders = {"size_type": "targetpercent", "group_by": True, "cash_sharing": True, "call_seq": "auto"}
        portfolio = vectorbt.Portfolio.from_orders(
            prices, targets.reindex(prices.index), init_cash=1e9, **orders
        )
        return portfolio.value().pct_change().iloc[1:]

    return {"bt": with_bt, "skfolio": with_skfolio, "vectorbt": with_vectorbt}


def report(task, rounds, expected, **contenders):
    found = {}
    recording = {name: lambda name=name: found.update({name: contenders[name]()}) for name in contenders}
    taken = side_by_side(rounds, **recording)
    for name, seconds in taken.items():
        gap = np.abs(np.asarray(found[name]) - expected).max()
        if not gap < 1e-9:
            raise SystemExit(f"{name} differs from fundsieve by {gap:.1e}")
        print(f"| {task} | {name} | {seconds:.3f} s | {seconds / taken['fundsieve']:,.0f} | {gap:.0e} |")


def main():
    def study():
        return fundsieve.run(RETURNS, FACTORS, methods="ind", levels=LEVEL)

    expected = study().series("ind").to_numpy()
    print(f"IND at 10% on 2,550 simulated funds; pandas {pd.__version__}")
    print("| Task | Tool | Time | Times fundsieve's | Largest gap in returns |")
    report("Accounts", 3, expected, fundsieve=fundsieve_accounts(), **other_accounts(study()))
    with threadpool_limits(1):
        report(
            "Whole study", 1, expected, fundsieve=lambda: study().series("ind"), statsmodels=statsmodels_loop
        )


if __name__ == "__main__":
    main()
