"""What page one claims: the count of false picks, and the record of ranking and of the policy."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import binom

import backtest
from backtest.selection.paper.grounds import of_picks, of_ranking
from benchmarks.placebo import counted_false, no_skill
from strategies import Evidence
from tests.backtest.report.samples import panel
from tests.backtest.selection.test_paper import EXCESS, FOUR, OBSERVED, RETURNS, paper, select, sheets

NO_COUNT = "No count of false picks can be given."
SUPPORT = (
    "Ranking has worked",
    "by more than luck would explain",
    "Stronger evidence was followed by more alpha",
)


class Graded:
    """Gives f0 a q-value of 0.01, f1 one of 0.02, and so on."""

    name = "graded"

    def test(self, X, F):
        q_values = np.array([int(fund[1:]) + 1 for fund in X]) / 100
        return Evidence(np.full(len(q_values), 0.004), 1 / q_values, q_values)


@pytest.mark.parametrize(("most", "expected"), [(None, (9, 30)), (20, (4, 20)), (5, (0, 5))])
def test_false_picks_are_counted_from_their_own_q_values(most, expected):
    assert counted_false(repr(select(Graded(), max_funds=most))) == expected  # the level gives 9, 6 and 2


def test_no_count_covers_a_fund_that_the_keep_level_holds_in():
    text = repr(select(Graded(), keep_level=0.35, holdings={"f32": 1.0}))
    assert counted_false(text) == (9, 30)
    assert "The keep level retains 1 fund" in text


def test_the_count_for_ind_is_what_luck_gives_all_the_funds_tested():
    ind = select("ind")
    assert counted_false(repr(ind)) == (round(40 * ind.portfolio["q_value"].max() / 2), len(ind.portfolio))


@pytest.mark.parametrize(
    ("method", "months_smoothed", "why"),
    [
        ("ind", 2, "returns look smoothed"),
        ("pca", 1, "PCA is known to make far more false picks"),
        ("top_return", 1, "says nothing of how many picks are false"),
        (FOUR, 24, "drift for years"),
    ],
)
def test_no_count_is_given_where_it_would_be_wrong(method, months_smoothed, why):
    text = repr(select(method, RETURNS.rolling(months_smoothed).mean(), as_of="2017-11", start="2017-12"))
    assert NO_COUNT in text
    assert why in text
    assert not counted_false(text)


@pytest.mark.parametrize("design", ["plain", "smoothed", "skewed"])
def test_with_no_skill_a_count_seldom_calls_most_picks_true(design):
    methods, n_panels = ["sieve", "ind", "pca", "sbh"], 6
    reassured = dict.fromkeys(methods, 0)
    for seed in range(n_panels):
        selection = backtest.select(
            *no_skill(design, seed, n_months=60), methods=methods, levels=0.1, workers=1
        )
        for method in methods:
            count = counted_false(" ".join(each.heading for each in of_picks(selection._proposal(method))))
            reassured[method] += bool(count and 2 * count[0] < count[1])
    assert max(reassured.values()) <= binom.isf(0.01, n_panels, 0.1)


def test_with_no_skill_page_one_seldom_supports_the_policy():
    """A policy that always holds funds, so that its backtest is always judged."""
    panels = [
        no_skill(design, seed, n_funds=60, n_months=96)
        for design in ("plain", "smoothed")
        for seed in range(4)
    ]
    policy = {"methods": "top_alpha", "top": 10, "window": 36, "workers": 1}
    verdicts = [backtest.select(*each, **policy).brief().verdict for each in panels]
    for claim in SUPPORT:
        assert sum(claim in verdict for verdict in verdicts) <= binom.isf(0.01, len(panels), 0.05)


@pytest.mark.parametrize("design", ["plain", "smoothed"])
def test_with_no_factors_a_ranking_that_worked_is_no_support(design):
    """Funds with no skill often pass then, by the markets that they hold."""
    policy = {"methods": "outlook", "top": 20, "rf": 0.0, "workers": 1}
    selections = [backtest.select(no_skill(design, seed)[0], **policy) for seed in range(4)]
    passed = [each for each in selections if SUPPORT[0] in each.brief().verdict]
    assert passed
    for selection in passed:
        [finding] = of_ranking(selection._proposal("outlook"))
        assert finding.emphasis == "flag" and "may be style, not skill" in finding.heading
        assert "unproven edge a year" in selection.brief().verdict
        assert "Do not rely on the grey edges" in selection.to_html()


@pytest.mark.parametrize("has_factors", [True, False])
def test_with_no_factors_evidence_that_was_followed_by_alpha_may_be_style(has_factors):
    returns, factors = panel(months=120, skill=0.02)
    rest = {"factors": factors} if has_factors else {"rf": 0.0, "peers": True}
    study = backtest.Study(returns, **rest, methods="ind", levels=0.05, window=36)
    for text in (study.select().brief().verdict, study.run().to_html()):
        assert "Stronger evidence was followed by more alpha" in text
        assert ("The lead may be style, not skill." in text) != has_factors


@pytest.mark.parametrize("design", ["plain", "smoothed"])
def test_with_no_factors_and_no_skill_that_finding_always_has_its_warning(design):
    studies = [
        backtest.Study(no_skill(design, seed)[0], methods="ind", levels=0.1, workers=1) for seed in range(4)
    ]
    for texts in ([s.select().brief().verdict for s in studies], [s.run().to_html() for s in studies]):
        passed = [text for text in texts if SUPPORT[2] in text]
        assert passed
        assert all("alpha. The lead may be style" in text.replace(" for IND", "") for text in passed)


def test_with_skill_it_does_and_its_backtest_is_that_of_run(tmp_path):
    returns, factors = panel(months=120, skill=0.02)
    policy = {"methods": "ind", "levels": 0.05, "window": 36, "cost_bps": 20, "rebalance_every": 3}
    page = paper(backtest.select(returns, factors, **policy), tmp_path)
    first_page = page.text[: page.text.index("Past alpha")]
    assert all(claim in first_page for claim in SUPPORT)
    assert first_page.index(SUPPORT[0]) < first_page.index("expected edge a year")
    assert 'class="faint"' not in (tmp_path / "paper.html").read_text(encoding="utf-8")
    assert backtest.run(returns, factors, **policy).brief().verdict.split("explain.")[1].strip() in first_page


def test_a_backtest_that_was_one_of_many_tries_is_discounted():
    policy = {"methods": "ind", "levels": 0.05, "window": 36}
    verdicts = [
        backtest.select(*panel(months=120, skill=0.01), **policy, trials=trials).brief().verdict
        for trials in (None, 100_000)
    ]
    assert [SUPPORT[1] in verdict for verdict in verdicts] == [True, False]


def test_the_backtest_is_also_judged_against_the_selections_ranking_rule():
    inputs, policy = (
        panel(months=120, skill=0.02),
        {"methods": "ind,top_sharpe", "levels": 0.15, "window": 36},
    )
    of_run = backtest.run(*inputs, **policy).brief().verdict
    assert "the ranking rule" in of_run
    assert of_run.split(". ")[0] in backtest.select(*inputs, **policy).brief("ind").verdict


def test_each_fund_has_the_edge_of_rank_played_down_on_a_short_record_and_one_past_alpha(tmp_path):
    returns = RETURNS.copy()
    returns.loc["2017-03", "f7"] += 0.6
    selection = select(type(FOUR)("five", [0, 2, 3, 4, 7]), returns, start="2016-01")
    ranking = backtest.rank(returns, panel()[1], window=36).table.set_index("fund")
    found = sheets(selection, tmp_path)["positions"].set_index("fund")
    names = ["edge", "low", "high", "rank"]
    np.testing.assert_allclose(found[names], ranking.loc[found.index, names].astype(float))
    assert not found["works"].any()

    page, alpha = (
        paper(selection, tmp_path),
        12 * sm.OLS(EXCESS["f2"], sm.add_constant(OBSERVED)).fit().params["const"],
    )
    assert page.text.index("Ranking has not been shown to work") < page.text.index("unproven edge a year")
    assert f'class="faint">{found["edge"]["f2"]:.1%}<' in (tmp_path / "paper.html").read_text(
        encoding="utf-8"
    )
    assert f"{found['edge']['f2']:.1%}?" in repr(selection)
    assert page.row("positions", "f2")[4] == page.row("scorecard", "f2")[2] == f"{alpha:.1%}"
    assert f"{alpha:.1%} past alpha a year" in repr(selection.fund("f2"))
    assert re.search(
        "its long record adds .*its last year|its last year .*its long record adds", found["why"]["f2"]
    )
    assert "one month makes the alpha" in page.row("summary", "f7")[-1]
