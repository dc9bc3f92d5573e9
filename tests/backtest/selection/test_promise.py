"""The book's promise: month after month, through its saved file, `select` holds what `run` holds."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import backtest
from tests.panels import own, weights, with_classes

START, MONTHS = pd.Period("2012-11"), 9
picking = st.one_of(
    st.fixed_dictionaries(
        {},
        optional={"keep_level": st.just(0.5), "max_funds": st.integers(2, 9), "when_empty": st.just("hold")},
    ),
    st.fixed_dictionaries({"levels": st.just(0.0001), "when_empty": st.sampled_from(["hold", "universe"])}),
    st.fixed_dictionaries({"top": st.integers(3, 8)}, optional={"keep_top": st.just(12)}),
    st.fixed_dictionaries(
        {"top_per_group": st.just(2), "group_by": st.just("category")}, optional={"keep_top": st.just(5)}
    ),
)
grouping = st.fixed_dictionaries(
    {"group_by": st.just("category"), "min_group": st.just(8)}, optional={"max_group_weight": st.just(0.4)}
)
others = st.fixed_dictionaries(
    {},
    optional={
        "methods": st.sampled_from(["top_alpha", "outlook"]),
        "weights": st.just("inverse-vol"),
        "lag": st.integers(1, 2),
        "max_weight": st.just(0.15),
        "trade_band": st.sampled_from([0.002, 0.02]),
        "merge_duplicates": st.just(0.98),
        "min_months": st.just(18),
        "rebalance_every": st.integers(2, 4),
        "cost_bps": st.just(80),
        "lock_up": st.integers(1, 6),
        "notice": st.integers(1, 3),
        "dealing": st.sampled_from([2, 3]),
        "subscription": st.sampled_from([1, 2]),
    },
)
HABITS = ("money", "own_terms", "skips", "resaves")
habits = st.fixed_dictionaries({name: st.booleans() for name in HABITS})
EVERYTHING = {
    "weights": "inverse-vol", "max_weight": 0.15, "trade_band": 0.002, "merge_duplicates": 0.98, "min_months": 18,
    "rebalance_every": 2, "cost_bps": 80, "lock_up": 4, "notice": 2, "dealing": 3, "subscription": 1,
}  # fmt: skip


def resaved(path):
    """As a German spreadsheet saves it: semicolons, decimal commas, ten digits, and the rows sorted."""

    def shown(cell):
        try:
            return f"{float(cell):.10G}".replace(".", ",")
        except ValueError:
            return cell

    with path.open(encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file)
    with path.open("w", encoding="cp1252", newline="") as file:
        csv.writer(file, delimiter=";").writerows([headings, *sorted([*map(shown, row)] for row in rows)])


# A failing case is small as it stands, and shrinking it would take minutes.
@settings(
    derandomize=True, deadline=None, max_examples=30, database=None, phases=[Phase.explicit, Phase.generate]
)
@given(st.integers(0, 10_000), picking, st.just({}) | grouping, others, habits)
@example(1, {"keep_level": 0.5, "max_funds": 8}, {}, EVERYTHING, dict.fromkeys(HABITS, True))
def test_select_holds_what_the_backtest_holds(tmp_path_factory, seed, picks, groups, terms, habit):
    returns, factors, table = with_classes(seed)
    # A share class that strays for a while is merged in some windows and not in others.
    returns.iloc[12:15, -10::2] += 0.02
    if habit["own_terms"]:
        rng = np.random.default_rng(seed)
        table = table.assign(
            **{term: rng.choice([np.nan, 1, 3], len(table)) for term in ("lock_up", "notice", "dealing")}
        )
    options = (
        {"methods": "ind", "levels": 0.1, "window": 24, "funds": table, "workers": 1} | picks | groups | terms
    )
    result = backtest.run(returns, factors, start=START, end=START + MONTHS - 1, **options)
    expected = weights(result, options["methods"]).reindex(columns=returns.columns, fill_value=0.0)
    record = own(result.returns, options["methods"]).set_index("month")
    values = 1e8 * (1 + record["return"]).cumprod().shift(fill_value=1.0) * (1 - record["cost"])

    path = tmp_path_factory.mktemp("book") / "book.csv"
    backtest.Book(cash=1e8 if habit["money"] else None).save(path)
    book = backtest.read_book(path)
    for month in pd.period_range(START, periods=MONTHS)[
        :: terms.get("rebalance_every", 1) if habit["skips"] else 1
    ]:
        known = returns[: month - 1], factors[: month - 1]
        selection = backtest.select(*known, book=book, **options)
        selection.book.save(path)
        if habit["resaves"]:
            resaved(path)
        book = backtest.read_book(path)
        assert book.month == str(month) and not any("its target" in each for each in selection.warnings)
        found = book.weights.reindex(returns.columns, fill_value=0.0)
        # Ten digits are all that a spreadsheet keeps, and each month's rounding adds to the last.
        np.testing.assert_allclose(
            found, expected.loc[str(month)], rtol=0, atol=2e-9 if habit["resaves"] else 1e-10
        )
        assert book.value == (pytest.approx(values[str(month)], rel=1e-8) if habit["money"] else None)
