"""Methods that take a context, and methods that learn."""

import gc
import threading
import types

import numpy as np
import pandas as pd
import pytest

import fundsieve
from strategies.own_method import state_of
from tests.panels import own, with_classes

RETURNS, FACTORS, FUNDS = with_classes(3, n=42)
FUNDS = FUNDS.assign(fee=np.linspace(0.005, 0.02, len(FUNDS)))
AUM = RETURNS.notna().cumsum() * 1e6 * np.arange(1, len(FUNDS) + 1)
EXCESS = RETURNS.sub(FACTORS["RF"], axis=0)
SETTINGS = {"window": 24, "levels": 0.2, "aum": AUM, "funds": FUNDS}
GROUPED = {"group_by": "category", "min_group": 8, "merge_duplicates": 0.99}


def ranked(score):
    return fundsieve.Evidence(score, score, score.rank(ascending=False, pct=True))


class Witness:
    name = "witness"

    def __init__(self, look):
        self.look = look

    def test(self, X, F, context):
        self.look(X, F, context)
        return ranked(X.mean())


class Learner:
    """Every window that it has met, and their order, shows in its scores."""

    name, learns, requires_positive_alpha = "learner", True, False

    def __init__(self):
        self.memory = 0.0

    def test(self, X, F):
        self.memory = 0.9 * self.memory + 100 * X.iloc[-1].sum()
        return ranked(X.mean() + np.sin(self.memory) * X.std())


def run(*methods, returns=RETURNS, factors=FACTORS, **options):
    return fundsieve.run(returns, factors, methods=list(methods), **SETTINGS | options)


def statistics(result):
    evidence = own(result.evidence, "learner").astype({"month": str, "fund": str})
    return evidence.set_index(["month", "fund"])["statistic"]


def test_the_context_has_what_was_known_at_the_windows_end():
    seen = []
    aum = AUM.copy()
    aum.iloc[-3:, :5], aum.iloc[-4:, 5:10] = np.nan, np.nan
    run(
        Witness(lambda *given: seen.append(given)),
        aum=aum,
        funds=FUNDS.assign(aum=1.0),
        peers=True,
        **GROUPED,
    )
    X, F, context = seen[-1]
    pd.testing.assert_frame_equal(context.returns, EXCESS[:-1], check_names=False)
    pd.testing.assert_frame_equal(context.factors, FACTORS[:-1].drop(columns="RF"), check_names=False)
    assert list(F.columns) == ["market", "size", "peers"]
    funds = pd.concat([context.funds for each, _, context in seen if each.index[-1] == X.index[-1]])
    assert context.funds.index.equals(X.columns)
    assert list(funds.columns) == ["age", "aum", "group", "category", "fee", "aum_today"]
    assert funds["age"].equals(RETURNS[:-1].count()[funds.index])
    assert funds["aum"].equals(aum[-4:-1].ffill().iloc[-1][funds.index]) and funds["aum"].isna().any()
    assert funds["fee"].equals(FUNDS["fee"][funds.index])
    large = funds["category"].isin(["macro", "credit"])
    assert funds["group"].tolist() == funds["category"].where(large, "(other funds)").tolist()
    with pytest.raises(ValueError, match="read-only"):
        context.returns.to_numpy()[0, 0] = 1


def reachable_numbers(thing):
    """Every float in every array that the object leads to, by attribute, closure or ``base``."""
    waiting, met, found = [thing], {}, [np.empty(0)]
    while waiting:
        if id(each := waiting.pop()) in met or isinstance(each, type | types.ModuleType):
            continue
        met[id(each)] = each
        if isinstance(each, np.ndarray):
            waiting.append(each.base)
            found += [each.ravel()] if each.dtype == float else []
        else:
            is_function = isinstance(each, types.FunctionType)
            waiting += [each.__closure__] if is_function else gc.get_referents(each)
    return np.unique(np.concatenate(found))


def test_a_changed_future_changes_nothing_that_the_context_leads_to():
    def reached(change):
        found = {}
        later = RETURNS.index > "2012-06"
        returns, factors, aum = (each.add(change * later, axis=0) for each in (RETURNS, FACTORS, AUM))
        witness = Witness(lambda X, *rest: found.update({str(X.index[-1]): reachable_numbers([X, *rest])}))
        run(witness, returns=returns, factors=factors, aum=aum, start="2012-06", end="2012-08")
        return found

    before, after = reached(0.0), reached(0.001)
    assert np.isin(EXCESS.loc["2010-01"].dropna(), before["2012-06"]).all()
    np.testing.assert_array_equal(before["2012-06"], after["2012-06"])
    assert not np.array_equal(before["2012-07"], after["2012-07"], equal_nan=True)


@pytest.mark.parametrize("universe", [{}, GROUPED], ids=["whole", "grouped"])
def test_a_learner_gives_the_same_evidence_however_it_is_asked(universe):
    learner = Learner()
    whole = statistics(run(learner, "ind", **universe))
    assert learner.memory == 0
    for options in ({}, {"start": "2013-01"}, {"rebalance_every": 5}, {"end": "2012-09", "workers": 2}):
        found = statistics(run(learner, **universe, **options))
        assert len(found) > 100 and found.equals(whole[found.index])
    chosen = fundsieve.select(RETURNS, FACTORS, methods=[learner], as_of="2013-02", **SETTINGS | universe)
    held = own(run(learner, **universe).holdings, "learner").query("month == '2013-03'")
    assert sorted(chosen.weights().index) == sorted(held["fund"])


def test_a_learner_earns_the_same_in_a_sweep():
    common = SETTINGS | {"methods": [Learner()], "start": "2012-09"}
    found = fundsieve.sweep(RETURNS, FACTORS, grid={"rebalance_every": [1, 4]}, **common).table
    for every, sharpe in zip([1, 4], found.sort_values("rebalance_every")["sharpe"].dropna(), strict=True):
        alone = fundsieve.run(RETURNS, FACTORS, rebalance_every=every, **common).summary()
        assert sharpe == pytest.approx(own(alone, "learner")["sharpe"].item())


def test_each_group_has_a_learner_of_its_own_from_the_first_window():
    grouped = statistics(run(Learner(), group_by="category", min_group=8, start="2013-01"))
    macro = RETURNS.loc[:, FUNDS["category"] == "macro"]
    alone = statistics(run(Learner(), returns=macro, start="2013-01"))
    pd.testing.assert_series_equal(grouped[alone.index], alone)
    by_hand = Learner()
    for stop in range(24, 42):
        last = by_hand.test(EXCESS[macro.columns][stop - 24 : stop].dropna(axis=1), None)
    np.testing.assert_allclose(alone["2013-06"], last.statistic)


@pytest.mark.parametrize("early", [np.nan, 0.0], ids=["missing", "collinear"])
def test_a_learner_passes_over_early_windows_that_cannot_be_tested(early):
    factors = FACTORS.copy()
    factors.loc[: "2010-05" if np.isnan(early) else "2012-04", "size"] = early
    found = statistics(run(Learner(), factors=factors, start="2012-09"))
    assert found.equals(statistics(run(Learner(), returns=RETURNS[5:], start="2012-09")))


def test_a_built_in_method_stays_parallel_beside_a_learner():
    threads = set()

    class Noted(fundsieve.IND):
        def _batch_scores(self, batch):
            threads.add(threading.current_thread())
            return super()._batch_scores(batch)

    run(Noted(), Learner(), workers=2)
    assert threads and threading.current_thread() not in threads


def test_a_method_that_remembers_without_saying_so_is_warned_of_once(caplog):
    class Undeclared(Learner):
        learns = False

    run(Learner(), Witness(lambda *given: None))
    assert "learns" not in caplog.text
    run(Undeclared())
    assert caplog.text.count("`learns = True`") == 1


def test_a_third_parameter_with_another_purpose_keeps_its_default():
    def test(X, F, power=2):
        return ranked(X.mean() ** power)

    assert len(run(types.SimpleNamespace(name="older", test=test)).holdings)


def test_a_snapshot_sees_changes_inside_attributes_and_nothing_else():
    method = Witness(lambda: None)
    method.lock, method.itself, method.gap = threading.Lock(), method, float("nan")
    method.array, method.table, method.rng = np.zeros(3), FUNDS.copy(), np.random.default_rng(0)
    method.nested = {"names": {"a"}, "inner": Learner()}
    changes = [
        lambda: method.array.fill(1),
        lambda: method.table.update(FUNDS[["fee"]] * 2),
        method.rng.random,
        lambda: method.nested["names"].add("b"),
        lambda: setattr(method.nested["inner"], "memory", 1.0),
        lambda: setattr(method, "look", lambda: None),
    ]
    states = {state_of(method)}
    for count, change in enumerate(changes, 1):
        method.table.describe()
        assert len(states | {state_of(method)}) == count
        change()
        states.add(state_of(method))
    assert len(states) == len(changes) + 1
    assert state_of(Learner()) == state_of(Learner())


def test_months_that_are_drawn_refuse_a_learner_unless_it_only_ranks():
    class Promising(Learner):
        requires_positive_alpha = True

    refused = pytest.raises(
        fundsieve.InputError, match=r"'learner' learns from earlier windows.*have no past"
    )
    with refused:
        fundsieve.calibrate(RETURNS, FACTORS, methods=[Learner()], **SETTINGS)
    with refused:
        run(Promising(), level_rule="measured")
    cuts = run(Learner(), level_rule="measured").cuts
    assert (cuts["cut"] == 0.2).all() and not cuts["measured"].any()


def test_a_context_of_drawn_months_has_the_funds_and_the_window():
    places = set()

    def look(X, F, context):
        funds = context.funds
        assert funds.index.equals(X.columns) and context.returns[X.columns].tail(len(X)).equals(X)
        assert context.factors.tail(len(F)).equals(F.drop(columns="peers", errors="ignore"))
        if "fee" in funds:
            assert funds["fee"].equals(FUNDS["fee"][X.columns]) and (funds["aum"] > 0).all()
        places.add((len(context.returns) == len(X), "fee" in funds))

    witness, few = Witness(look), {"replications": 2, "workers": 1}
    fundsieve.calibrate(RETURNS, FACTORS, methods=[witness], peers=True, **SETTINGS, **few)
    assert places == {(True, True)}
    assert run(witness, level_rule="measured", start="2013-05", **few).cuts["measured"].all()
    fundsieve.simulate(methods=[witness], n_funds=30, n_months=24, signals=1, **few)
    assert places == {(True, True), (False, True), (True, False)}


def test_the_output_says_when_a_method_read_todays_table():
    reader, other = (
        Witness(lambda X, F, context: context.funds),
        Witness(lambda X, F, context: context.returns),
    )
    said = [
        "are today's" in " ".join(run(method, funds=funds, start="2013-05").info["notes"])
        for method, funds in ((reader, FUNDS), (reader, None), (other, FUNDS))
    ]
    assert said == [True, False, False]
