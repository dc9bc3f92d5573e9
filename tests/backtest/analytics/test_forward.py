"""What happened next, and how much skill there is, against slow calculations written from the definitions."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import backtest
from backtest import InputError
from backtest.analytics.forward import ranks_by_evidence
from backtest.analytics.regression import fit_funds, past_alphas
from backtest.analytics.windows import Scores
from benchmarks.placebo import no_skill
from tests.panels import ragged

RETURNS, FACTORS = ragged(3)
pytestmark = pytest.mark.filterwarnings("error")


def slow_forward(result, method, horizon, bins, returns=RETURNS, factors=FACTORS):
    """The monthly series of each bin, and of the picks at 10%."""
    settings = result.info["settings"]
    excess, observed = returns.sub(factors["RF"], axis=0), factors.drop(columns="RF")
    rows = []
    for month, tested in result.evidence[result.evidence["method"] == method].groupby("month"):
        held = pd.Period(month, "M")
        window = pd.period_range(end=held - 1 - settings["lag"], periods=settings["window"])
        later = pd.period_range(held, min(held + horizon - 1, pd.Period(settings["end"], "M")))
        for rank, fund in enumerate(tested.sort_values("statistic").itertuples()):
            own = observed.copy()
            if settings.get("peers"):
                own["peers"] = excess[tested["fund"][tested["group"] == fund.group]].mean(axis=1)
            past = excess.loc[window, fund.fund].dropna()
            betas = np.linalg.lstsq(own.loc[past.index], past, rcond=None)[0]
            abnormal = (excess.loc[later, fund.fund] - own.loc[later] @ betas).dropna()
            labels = [1 + rank * bins // len(tested)] + ["picks"] * (fund.q_value <= 0.1 and fund.alpha > 0)
            rows += [(str(label), month, when, value) for label in labels for when, value in abnormal.items()]
    table = pd.DataFrame(rows, columns=["bin", "cohort", "month", "abnormal"])
    return table.groupby(["bin", "month", "cohort"]).mean().groupby(["bin", "month"]).mean()["abnormal"]


def assert_forward(result, horizon=4):
    series, table = slow_forward(result, "ind", horizon, 3), result.forward(horizon=horizon, bins=3)
    assert table["bin"].tolist() == [1, 2, 3, "top less bottom", "picks at 10%"]
    expected = [series["1"], series["2"], series["3"], (series["3"] - series["1"]).dropna(), series["picks"]]
    np.testing.assert_allclose(table["alpha"], [12 * each.mean() for each in expected], rtol=1e-8)
    return table, expected


def study(**options):
    return backtest.run(RETURNS, FACTORS, **{"methods": "ind", "levels": 0.1, "window": 24} | options)


def test_forward_with_a_lag_and_slow_rebalancing():
    table, expected = assert_forward(study(lag=2, rebalance_every=7), horizon=8)
    spread = expected[3].to_numpy()
    lags = {"maxlags": int(4 * (len(spread) / 100) ** (2 / 9)), "use_correction": True}
    fit = sm.OLS(spread, np.ones(len(spread))).fit(cov_type="HAC", cov_kwds=lags)
    assert table["t"][3] == pytest.approx(fit.tvalues[0])


def test_the_later_ratio_leaves_out_the_two_months_after_the_window():
    whole, late = study().forward(horizon=6), study(lag=2).forward(horizon=4)
    assert late["t_later"].tolist() == late["t"].tolist()
    assert whole["t_later"][:6].tolist() == pytest.approx(late["t"][:6].tolist())
    assert study().forward(horizon=2)["t_later"].isna().all()


@pytest.mark.parametrize(("share", "low", "high"), [(0, 0, 0.04), (0.2, 0.16, 0.24)])
def test_skill_is_found_among_smoothed_funds_only_where_there_is_some(share, low, high):
    rng, months = np.random.default_rng(0), pd.period_range("2005-01", periods=240, freq="M")
    factors, noise = (
        pd.DataFrame({"market": rng.normal(0.004, 0.035, 240)}, months),
        rng.normal(0, 0.02, (242, 500)),
    )
    returns = (
        factors.to_numpy() * rng.normal(0.4, 0.3, 500)
        + 0.55 * noise[2:]
        + 0.3 * noise[1:-1]
        + 0.15 * noise[:-2]
    )
    returns[:, : int(500 * share)] += 0.012
    result = backtest.run(
        pd.DataFrame(returns, months).add_prefix("F"), factors, methods="ind", rf=0, rebalance_every=12
    )
    assert low <= result.skill()["skilled"].mean() < high


def test_a_premium_that_is_reported_late_is_no_skill():
    returns, factors = no_skill("stale", 0)
    assert backtest.run(returns, factors, methods="ind", rebalance_every=12).skill()["skilled"].mean() < 0.04


def test_one_month_that_makes_half_of_an_alpha():
    excess = np.tile([[0.011], [-0.009]], (12, 4))  # 1.2% a year
    excess[5, 1] += 0.06
    excess[:, 2] += 0.01
    excess[:, 3] -= 0.01
    past = past_alphas(excess, np.empty((24, 0)))
    assert past.alpha == pytest.approx([0.012, 0.042, 0.132, -0.108])
    assert past.decisive_month.tolist() == [-1, 5, -1, -1]
    assert past.alpha_without[1] == pytest.approx(0.042 - 0.051 / 2)


def test_the_share_that_stopped_reporting():
    returns = RETURNS.dropna(axis=1).iloc[:30, :4].copy()
    returns += np.array([-0.3, -0.2, 0.2, 0.3]) / 4
    returns.iloc[26:, 0] = np.nan  # stops for good
    returns.iloc[26, 3] = np.nan  # only skips a month
    result = backtest.run(returns, FACTORS, methods="ind", window=24, rebalance_every=12)
    assert result.forward(bins=2)["stopped"][:2].tolist() == [0.5, 0]
    assert result.forward(horizon=2, bins=2)["stopped"][:2].tolist() == [0, 0]


def test_two_negative_halves_are_the_weakest_evidence_and_halves_that_disagree_are_none():
    older, recent = np.array([[2, -3, 1, 9, -9, -1.0], [2, -3, 1, -8, 8, -1.0]])
    scores = Scores(np.arange(6), (older + recent) / 2, older * recent, np.ones(6))
    described = backtest.run(RETURNS, FACTORS, methods="yd,yd_r,yd_th", window=24, end="2012-01").info[
        "methods"
    ]
    for method in described:
        assert ranks_by_evidence(scores, method).tolist() == [5, 0, 4, 3, 2, 1]


def test_a_method_with_no_statistic_or_a_ranking_rule_is_sorted_by_its_q_values():
    alpha, q_value = np.array([0.03, 0.01, -0.01, -0.03]), np.array([0.5, 0.1, 0.05, 0.4])
    scores = Scores(np.arange(4), alpha, alpha, q_value)
    assert ranks_by_evidence(scores, {}).tolist() == [2, 3, 0, 1]
    assert ranks_by_evidence(scores, {"ranks": True}).tolist() == [0, 2, 3, 1]


def test_fits_on_records_with_gaps_match_statsmodels():
    excess, factors = RETURNS.iloc[:48].to_numpy(), FACTORS.iloc[:48].drop(columns="RF").to_numpy()
    fits, counts = fit_funds(excess, factors), np.isfinite(excess).sum(axis=0)
    assert (counts < 48).any()
    for fund in np.flatnonzero(counts > 8):
        fit = sm.OLS(excess[:, fund], sm.add_constant(factors), missing="drop").fit()
        found = [fits.alpha[fund], *fits.betas[:, fund], fits.error[fund], fits.p_values[fund]]
        assert found == pytest.approx([*fit.params, fit.bse[0], fit.pvalues[0]], rel=1e-7)
        through_origin = sm.OLS(excess[:, fund], factors, missing="drop").fit().params
        assert fits.betas_through_origin[:, fund] == pytest.approx(through_origin, rel=1e-7)
    doubled = fit_funds(excess, np.column_stack([factors, factors[:, 0]]))
    np.testing.assert_allclose(doubled.p_values[counts > 8], fits.p_values[counts > 8], rtol=1e-7)


def test_skill_follows_from_inds_p_values_whatever_the_method():
    by_ind, skill = study(lag=1, rebalance_every=5), study(lag=1, rebalance_every=5, methods="pca").skill()
    for row, (month, tested) in zip(skill.itertuples(), by_ind.evidence.groupby("month"), strict=True):
        p, alpha = tested["q_value"], tested["alpha"]
        zero = min(1, 2 * (p > 0.5).mean())
        sides = [max(0, ((p < 0.4) & side).mean() - 0.2 * zero) for side in (alpha > 0, alpha < 0)]
        assert row.month == month
        assert [row.zero, row.skilled, row.unskilled] == pytest.approx([zero, *sides])


def test_a_loaded_or_pickled_run_gives_the_same_however_its_tables_are_cut(tmp_path, monkeypatch):
    whole = study(methods="ind,yd")
    expected = whole.forward(), whole.skill()
    monkeypatch.setattr("backtest.engine.tables._ROWS_AT_ONCE", 130)
    result = study(methods="ind,yd")
    result.save(tmp_path)
    for other in (result, backtest.load(tmp_path), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(other.forward(), expected[0])
        pd.testing.assert_frame_equal(other.skill(), expected[1])


def test_excess_returns_give_the_same():
    excess = RETURNS.sub(FACTORS["RF"], axis=0)
    result = backtest.run(excess, FACTORS, methods="ind", levels=0.1, window=24, excess=True)
    pd.testing.assert_frame_equal(result.forward(), study().forward())


def test_an_older_run_says_what_it_lacks():
    old = backtest.load(Path(__file__).parents[2] / "fixtures" / "saved_runs" / "format_1")
    for ask in (old.forward, old.skill):
        with pytest.raises(InputError, match=r"saved before .* Repeat the run"):
            ask()


@pytest.mark.parametrize("options", [{"horizon": 0}, {"bins": 1}, {"bins": 10**12}, {"horizon": "long"}])
def test_bad_requests(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be a whole number"):
        study(end="2012-01").forward(**options)


def test_the_hedge_funds(shared):
    returns = backtest.read_returns(shared / "data" / "hedge_funds.csv")
    factors = backtest.read_factors(shared / "data" / "fung_hsieh7.csv")
    result = backtest.run(returns, factors, methods="ind", levels=0.1, start="2010-01", end="2019-12")
    for horizon, percent in {
        1: [-2.7273, -0.3337, 0.6407, 1.4149, 3.0280],
        12: [-2.7431, -0.7700, 0.0607, 1.5265, 2.8402],
    }.items():
        assert (100 * result.forward(horizon)["alpha"][:5]).tolist() == pytest.approx(percent, abs=5e-5)


def test_forward_with_short_records_groups_and_peers():
    funds = pd.DataFrame({"kind": np.arange(RETURNS.shape[1]) % 2}, index=RETURNS.columns)
    result = study(funds=funds, group_by="kind", min_group=5, peers=True, min_months=14, rebalance_every=13)
    assert (result.evidence["months"] < 24).any()
    assert result.evidence["group"].nunique() == 2
    assert_forward(result)


def test_skill_matches_the_qvalue_package(shared):
    folder = shared / "expected" / "qvalue_reference"
    returns, factors = (
        pd.read_csv(folder / f"in_{name}.csv", index_col=0) for name in ("returns", "factors")
    )
    # One month more, to hold.
    months = pd.period_range("2010-01", periods=121, freq="M")
    returns, factors = (pd.concat([table, table.tail(1)]).set_axis(months) for table in (returns, factors))
    skill = backtest.run(returns, factors, methods="ind", window=120, min_months=24, rf=0).skill()
    fits = pd.read_csv(folder / "out_alphas_qvalue.csv")
    zero = pd.read_csv(folder / "out_pi0.csv", index_col=0)["pi0"]["lambda=0.5"]
    sides = [
        max(0, ((fits["p"] < 0.4) & side).mean() - 0.2 * zero) for side in (fits["t"] > 0, fits["t"] < 0)
    ]
    assert skill.iloc[0, 1:].tolist() == pytest.approx([zero, *sides, 200])


def test_the_picks_are_those_within_the_cut_in_force():
    result = study(levels=0.3)
    result.info["settings"]["level_rule"] = "measured"
    result.cuts["cut"] = 0.1
    assert result.forward().iloc[-1, 2:].tolist() == study().forward().iloc[-1, 2:].tolist()


def test_months_that_a_screen_discounts_stay_out_of_the_regressions(tmp_path):
    study(min_months=14, backfill=6, rebalance_every=9).save(tmp_path)
    result = backtest.load(tmp_path)
    assert pd.read_parquet(tmp_path / "fund_returns.parquet")["discounted"].any()
    zero = (2 * (result.evidence["q_value"] > 0.5).groupby(result.evidence["month"]).mean()).clip(upper=1)
    assert result.skill()["zero"].tolist() == pytest.approx(zero.tolist())
