import numpy as np
import pandas as pd
import pytest

import fundsieve
from tests.backtest.cli.running import fundsieve as command
from tests.backtest.ranking.placebo import no_skill
from tests.panels import ragged
from tests.twins import outlook as twin

RETURNS, FACTORS = ragged(5, n=66, p=44)
SHORT = {"window": 24, "min_months": 18}
UNPROVEN = "Ranking has not been shown to work"
FIGURES = ["edge", "low", "high"]


@pytest.fixture(scope="module")
def ranking():
    return fundsieve.rank(RETURNS, FACTORS, **SHORT)


@pytest.mark.parametrize("factors", [["market", "size"], []], ids=["factors", "peers"])
def test_it_agrees_with_its_twin(factors):
    found = fundsieve.rank(RETURNS, FACTORS[[*factors, "RF"]], **SHORT)
    excess = RETURNS.sub(FACTORS["RF"], axis=0)
    expected = twin.forecasts(excess, FACTORS[factors], 24, 18, peers=not factors)
    last = expected[RETURNS.index[-1]][0].sort_values("edge", ascending=False)
    assert found.table["fund"].tolist() == last.index.tolist()
    np.testing.assert_allclose(found.table[FIGURES], last[FIGURES], atol=1e-12)
    record = found.track_record.set_index("method")
    np.testing.assert_allclose(record.loc["outlook"], twin.track_record(expected, "edge"))
    for rule in ("top_alpha", "top_sharpe", "top_return"):
        figures = record.loc[rule, ["earned", "t", "rank_correlation"]]
        np.testing.assert_allclose(figures, twin.track_record(expected, rule)[1:4])
    assert record["said"].count() == 1
    assert ("compared with their peers" in repr(found)) == (not factors)


def test_it_matches_the_reference_on_the_hedge_funds(shared):
    study = fundsieve.Study.read(
        returns=shared / "data/hedge_funds.csv", factors=shared / "data/fung_hsieh7.csv"
    )
    record = study.rank().track_record.iloc[0]
    figures = record[["said", "earned", "rank_correlation"]].tolist()
    assert figures == pytest.approx([0.05078, 0.03360, 0.10692], abs=5e-6)
    assert record["t"] == pytest.approx(1.7093, abs=5e-5)
    for as_of, expected in pd.read_csv(shared / "expected/outlook.csv", index_col="fund").groupby("as_of"):
        table = study.rank(as_of=as_of, start=as_of).table.set_index("fund")
        assert len(table) == len(expected)
        np.testing.assert_allclose(table.loc[expected.index, FIGURES], expected[FIGURES], atol=1e-8, rtol=0)


def test_nothing_after_the_window_is_read():
    known = fundsieve.rank(RETURNS[:-9], FACTORS[:-9], **SHORT)
    for options in ({"as_of": RETURNS.index[-10]}, {"as_of": RETURNS.index[-8], "lag": 2}):
        found = fundsieve.rank(RETURNS, FACTORS, **SHORT, **options)
        pd.testing.assert_frame_equal(found.table, known.table, check_exact=True)
        pd.testing.assert_frame_equal(found.track_record, known.track_record)


def test_a_notebook_and_latex_give_the_verdict_before_the_edges(ranking):
    best, record = ranking.table.iloc[0], ranking.track_record.iloc[0]
    for text in (ranking._repr_html_(), ranking.to_latex().replace("\\", ""), ranking.to_markdown()):
        assert text.index("Ranking has worked") < text.index(f"{best['edge']:+.1%}")
    row = f"OUTLOOK's edge & {record['said']:+.1%} & {record['earned']:+.1%} &".replace("%", r"\%")
    assert row in " ".join(ranking.to_latex().split())


def test_start_limits_what_is_judged_and_not_what_teaches(ranking):
    later = fundsieve.rank(RETURNS, FACTORS, start="2013-01", **SHORT)
    pd.testing.assert_frame_equal(later.table, ranking.table)
    assert (ranking.track_record["windows"][0], later.track_record["windows"][0]) == (31, 19)
    assert ranking.works and "Ranking has worked" in ranking.verdict and "unproven" not in repr(ranking)
    assert later.track_record["t"][0] > 2 and not later.works and "too short a record" in later.verdict


def test_each_group_is_ranked_as_if_alone(ranking):
    noise = np.random.default_rng(0).normal(0, 0.02, (len(RETURNS), 24))
    others = pd.DataFrame(noise, RETURNS.index).add_prefix("noise ")
    returns = pd.concat([RETURNS, others], axis=1)
    funds = pd.DataFrame({"style": ["skill"] * RETURNS.shape[1] + ["luck"] * 24}, returns.columns)
    found = fundsieve.rank(returns, FACTORS, funds=funds, group_by="style", **SHORT)
    skill = found.table.query("group == 'skill'").reset_index(drop=True)
    pd.testing.assert_frame_equal(skill.drop(columns="group"), ranking.table.drop(columns="group"))
    groups = found.groups.set_index("group")
    assert groups["works"].to_dict() == {"skill": True, "luck": False}
    assert groups.loc["skill", "t"] == pytest.approx(ranking.track_record["t"][0])
    assert "proven in only 1 of the 2 groups" in found.verdict
    edges = found.brief(top=2).tables[0].cells["Edge"]
    assert edges.str.endswith("?").tolist() == [False, False, True, True]


def test_a_study_does_not_learn_twice(monkeypatch):
    study = fundsieve.Study(RETURNS, FACTORS, methods="outlook", levels=0.2, **SHORT)
    best = study.rank().table["fund"]
    monkeypatch.setattr("strategies.outlook._Lessons", None)
    chosen = study.select().weights().index
    assert list(chosen) == best[: len(best) // 5].tolist() and len(study.run().holdings)


def test_each_caution_stands_beside_its_fund():
    rng = np.random.default_rng(1)
    returns = (
        pd.DataFrame(rng.normal(0, 0.01, (60, 20)), RETURNS.index[:60], [*"abcdefghijklmnopqrst"]) + 0.001
    )
    returns.iloc[:15, 0] = np.nan
    returns["b"] = returns["b"].ewm(alpha=0.3).mean()
    returns["c"] -= returns["c"].mean() - 0.002
    returns.iloc[30, 2] += 0.5
    returns["d"] += 0.01
    returns["e"] = returns["d"] - 0.002 + rng.normal(0, 0.001, 60)
    returns["g"] *= 25
    aum = pd.DataFrame(1e8, returns.index, returns.columns).assign(f=0.0)
    found = fundsieve.rank(returns, FACTORS, aum=aum)
    cautions = found.table.set_index("fund")["cautions"]
    expected = {"a": "short record", "b": "smoothed", "e": "near twin ranked above", "f": "unknown size"}
    for fund, label in expected.items():
        assert cautions.index[cautions.str.contains(label)].tolist() == [fund]
    assert set(cautions.index[cautions.str.contains("extreme risk")]) == {"c", "g"}
    assert "one month makes the alpha" in cautions["c"] and not cautions["d"]
    assert found.table.query("aum != 1e8")["fund"].tolist() == ["f"]
    assert "moves with d (rank 1)" in found.fund("e").to_html()


def test_a_good_year_that_counts_against_a_fund_is_explained():
    rng = np.random.default_rng(2)
    turns = np.sin(np.arange(66) * np.pi / 12)[:, None] * rng.normal(0, 0.03, 30)
    returns = pd.DataFrame(turns + rng.normal(0, 0.01, turns.shape), RETURNS.index).add_prefix("F")
    found = fundsieve.rank(returns, FACTORS, window=24)
    best = found.table["fund"][0]
    assert returns[best].tail(12).mean() < 0
    for text in (found.fund(best).to_html(), repr(found)):
        assert "last year has been followed by weaker results" in text


@pytest.mark.parametrize(
    ("returns", "caveat"),
    [(RETURNS[:24], "Nothing has been learnt yet"), (RETURNS.dropna(axis=1).iloc[:, :5], "under 20 funds")],
    ids=["one window", "five funds"],
)
def test_too_little_data_is_ranked_with_a_caveat(returns, caveat):
    found = fundsieve.rank(returns, FACTORS, **SHORT)
    assert found.table["edge"].is_monotonic_decreasing and not found.track_record["windows"].any()
    for text in (repr(found), found.to_html(), found.to_latex()):
        assert caveat in text and text.index(UNPROVEN) < text.index("Edge")
    assert UNPROVEN in found.fund(found.table["fund"][0]).to_html()


def test_a_group_of_two_has_no_proven_edge():
    pair = RETURNS.dropna(axis=1).columns[:2]
    funds = pd.DataFrame({"style": np.where(RETURNS.columns.isin(pair), "pair", "rest")}, RETURNS.columns)
    for least, group in ((2, "pair"), (20, "(other funds)")):
        found = fundsieve.rank(RETURNS, FACTORS, funds=funds, group_by="style", min_group=least, **SHORT)
        assert found.table.query("group == @group")["rank"].tolist() == [1, 2]
        assert not found.groups.set_index("group")["works"][group]
        assert "This group has no track record" in found.to_html() and "1 group of under 20" in repr(found)
        assert "Nothing has been learnt yet in 1 group" in found.verdict
        assert "Nothing has been learnt yet in this group" in found.fund(pair[0]).to_html()


@pytest.mark.parametrize(("factors", "cause"), [(FACTORS, "same edge"), (None, "peers explain")])
def test_funds_that_are_all_alike_are_refused(factors, cause):
    returns = pd.DataFrame({f"class {n}": RETURNS.dropna(axis=1).iloc[:, 0] for n in range(25)})
    with pytest.raises(fundsieve.InputError, match=cause):
        fundsieve.rank(returns, factors, **SHORT)


def test_the_command_needs_only_returns_and_writes_each_format(tmp_path, capsys):
    hostile = "=<b>1+1</b>"
    RETURNS.rename(columns={RETURNS.dropna(axis=1).columns[0]: hostile}).to_csv(
        file := tmp_path / "funds.csv"
    )
    for suffix in ("html", "xlsx", "csv"):
        assert command("rank", file, "--out", tmp_path / f"ranking.{suffix}") == 0
        screen = capsys.readouterr().out
        assert screen.index(UNPROVEN) < screen.index("Edge") and len(screen.splitlines()) <= 35
    page = (tmp_path / "ranking.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;" in page and hostile not in page
    sheets, table = (
        pd.read_excel(tmp_path / "ranking.xlsx", sheet_name=None, engine="calamine"),
        pd.read_csv(tmp_path / "ranking.csv"),
    )
    assert hostile in sheets["Ranking"]["fund"].tolist() and UNPROVEN in str(sheets["Notes"]["note"].tolist())
    np.testing.assert_allclose(sheets["Ranking"]["edge"], table["edge"])
    assert not table["shown_to_work"].any()
    assert command("rank", file, "--out", file) == 2


@pytest.mark.parametrize("smoothed", [False, True], ids=["plain", "smoothed"])
def test_ranking_is_not_shown_to_work_on_funds_with_no_skill(smoothed):
    found = [fundsieve.rank(*no_skill(seed, smoothed=smoothed), window=36) for seed in range(6)]
    assert sum(each.works for each in found) <= 1
    assert np.mean([each.track_record["t"][0] for each in found]) < 1
    assert all(each.track_record["said"][0] > 0 and each.track_record["windows"][0] == 49 for each in found)


def test_premia_that_are_reported_late_do_not_pass_for_skill():
    returns, factors = no_skill(0, smoothed=True, n_months=120, n_funds=400)
    found = fundsieve.rank(returns, factors)
    assert found.track_record["t"][0] > 2 and not found.works
    assert UNPROVEN in found.verdict and "reported late by smoothed funds" in found.verdict
    skilled = fundsieve.rank(returns + np.linspace(-0.005, 0.005, 400), factors)
    assert skilled.works and skilled.shown_to_work.all()


def test_without_factors_the_verdict_claims_no_skill(ranking):
    found = fundsieve.rank(no_skill(0, smoothed=False, n_months=120, n_funds=400)[0])
    assert found.works and "may be style, not skill" in found.verdict
    assert "style" not in ranking.verdict
    assert not found.shown_to_work.any() and "With a ?, it is unproven." in found.brief().as_text()
    page = found.fund(found.table["fund"][0]).to_html()
    assert "the edge may be style" in page and "has not been shown to work" not in page


@pytest.mark.parametrize("has_factors", [True, False])
def test_a_spreadsheet_ranked_with_no_factors_says_that_it_may_be_style(tmp_path, has_factors):
    returns, factors = fundsieve.demo_data(n_funds=40)
    fundsieve.rank(returns.tail(70), factors if has_factors else None).save(tmp_path / "ranking.csv")
    assert ("may_be_style" in pd.read_csv(tmp_path / "ranking.csv")) != has_factors
