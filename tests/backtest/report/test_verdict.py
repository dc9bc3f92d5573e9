"""The sentences say what the tests show, and no more."""

import re
from dataclasses import dataclass

import numpy as np
import openpyxl
import pytest

import backtest
from backtest.errors import InputError
from backtest.report.alerts import as_line
from backtest.report.comparison import Comparison
from backtest.report.luck import Luck
from backtest.report.verdict import cautions, verdict
from benchmarks.placebo import no_skill
from tests.backtest.report.samples import Fixed, Page, panel, report, study

SKILLED, PLAIN, OTHER = (
    Fixed("skilled", range(6)),
    Fixed("plain", range(6, 16)),
    Fixed("other", range(16, 26)),
)


def said(result, **options):
    comparison = Comparison([result])
    luck = Luck(comparison, **options)
    return " ".join(map(as_line, [verdict(comparison, luck), *cautions(luck)]))


def test_a_real_lead():
    text = said(study(SKILLED, PLAIN, OTHER))
    assert text.startswith(
        "skilled at 10% beat holding every eligible fund for the risk taken, by more than luck"
    )
    assert "picked with hindsight, from 3 portfolios" in text


def test_a_lucky_lead():
    text = said(study(SKILLED, PLAIN, OTHER, skill=0))
    assert "lead over holding every eligible fund cannot be told from luck" in text
    assert "short of the usual bar" in text
    assert "more than luck" not in text


def test_trailing_the_universe_is_not_called_a_lead():
    assert said(study(PLAIN, OTHER, skill=0.03)).startswith(
        "Picking did not beat holding every eligible fund"
    )


def test_losing_less_than_the_universe_is_no_lead():
    returns, factors = panel(skill=0.004)
    text = said(backtest.run(returns - 0.012, factors, methods=[SKILLED], levels=0.1, window=24))
    assert text.startswith("Picking did not beat cash")


def test_a_better_benchmark_or_ranking_rule_is_the_verdict():
    returns, _ = panel()
    best = returns.iloc[:, :6].mean(axis=1)
    text = said(study(SKILLED, benchmark=best + 0.001))
    assert text.startswith("Picking did not beat the benchmark, for")
    assert "It did beat holding every eligible fund" in text
    text = said(study(Fixed("mixed", range(3, 12)), "top_alpha", skill=0.03))
    assert text.startswith("Picking did not beat the ranking rule Top alpha at 10%")


@dataclass
class Rule(Fixed):
    requires_positive_alpha = False


def test_a_users_ranking_rule_is_judged_beside_a_test_that_seldom_picks():
    text = said(study(Rule("mine", range(6)), "sieve", skill=0))
    assert "The best selection, mine at 10%," in text
    assert "No method picked" not in text
    text = said(study(Rule("mine", range(3, 12)), "top_alpha", skill=0.03))
    assert text.startswith("Picking did not beat the ranking rule Top alpha at 10%")


def test_a_baseline_is_judged_when_nothing_else_can_be():
    text = said(study(Fixed("idle", []), "top_alpha"))
    assert text.startswith("Top alpha at 10% beat holding every eligible fund")
    assert "idle at 10% picked funds in 0 of 72 months: too few to judge" in text


def test_a_fixed_number_of_funds_is_given_no_level():
    result = study("ind", "top_sharpe", top=5)
    text = repr(result) + result.to_html() + result.tear_sheet_html("ind") + result.fund("f1").to_html()
    assert "IND (top funds)" in result.brief().verdict
    assert not re.search("(at|level) 100%|share of false picks|within the level", text, re.IGNORECASE)
    assert result.forward()["bin"].iloc[-1] == "top less bottom"


def test_a_lead_that_smoothing_gives_is_told_from_one_that_skill_gives():
    returns, factors = no_skill("smoothed", 0, n_funds=200, n_months=120)
    options = {"methods": "top_return", "levels": 0.1, "window": 12}
    result = backtest.run(returns, factors, **options)
    assert "but smoothed returns could explain that" in said(result)
    assert "Smoothed returns could explain the lead of Top return at 10%" in result.to_html()
    [run] = Comparison([result]).runs
    delayed = backtest.run(returns, factors, lag=2, **options).series("top_return")
    np.testing.assert_allclose(run.held_later()[run.selections[0]], delayed)
    returns.iloc[:, :20] += 0.01
    assert "by more than luck would explain" in said(backtest.run(returns, factors, **options))


def test_a_higher_ratio_with_a_lower_return_says_so():
    text = said(study(SKILLED, benchmark=12 * panel()[1]["market"].abs() - 0.14))
    assert "It earned less than the benchmark." in text


def test_selecting_every_fund_is_no_lead():
    result = study(Fixed("all", range(40)))
    result.info["doubts"] = []  # so many picks raise one
    text = said(result)
    assert text.startswith("Picking did not beat")
    assert "Selection changed nothing" in text


def test_a_few_good_months_do_not_make_a_leader():
    text = said(study(Fixed("brief", range(6), until="2012-10"), PLAIN))
    assert "The best selection, plain at 10%," in text
    assert "brief at 10% shows a higher ratio" in text
    assert "picked funds in 10 of 72 months: too few to judge" in text


def test_months_in_the_universe_do_not_count_as_picking():
    text = said(study(Fixed("brief", range(6), until="2012-12"), when_empty="universe"))
    assert text.startswith(
        "No method picked funds often enough to be judged. brief at 10% picked funds in 12 of 72"
    )


def test_a_short_record_is_not_judged():
    assert said(study(SKILLED, PLAIN, end="2012-12")).startswith("The record is too short to tell from luck.")


def test_all_cash():
    assert said(study(Fixed("idle", []))) == "No method ever held a fund. There is nothing to rank."


def test_trials_beyond_the_report_count():
    result = study(SKILLED, PLAIN, OTHER)
    comparison = Comparison([result])
    few, many = (Luck(comparison, trials=trials).deflated[comparison.selections[0]] for trials in (3, 500))
    assert many < few
    assert "among 500 trials that could be luck" in said(result, trials=500)
    with pytest.raises(InputError, match="at least the 3"):
        said(result, trials=2)


def test_a_study_remembers_its_trials(tmp_path):
    study(SKILLED, PLAIN, OTHER, trials=500).save(tmp_path)
    saved = backtest.load(tmp_path)
    assert "among 500 trials that could be luck" in saved.brief().verdict
    assert "from 3 portfolios" in said(saved, trials=3)
    assert "from 3 portfolios" in said(study(SKILLED, PLAIN, OTHER, trials=2))


def test_a_serious_doubt_stands_above_a_verdict_that_claims_no_skill(tmp_path):
    result = study(SKILLED, PLAIN)
    result.info["notes"] = ["Mind the groups."]
    result.info["doubts"] = [
        {"kind": "currency", "serious": True, "text": "Rand against dollars.", "remedy": "Convert."},
        {"kind": "outliers", "serious": False, "text": "One odd return.", "remedy": "Check it."},
    ]
    page = report(tmp_path, result)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    notes = " ".join(str(row[1]) for row in book.active.values)
    for text in (page.text, notes, repr(result), result._repr_html_()):
        places = [text.index(words) for words in ("Rand against", "No verdict on skill", "One odd return")]
        assert places == sorted(places)
        assert "Mind the groups." in text
        assert not re.search("more than luck|followed by more alpha", text)
    assert "Rand against" in result.to_latex()


def test_the_first_screen_gives_the_cash_that_a_cap_leaves(tmp_path):
    page = Page(study(Fixed("a", range(3)), max_weight=0.1).report(tmp_path / "report.html"))
    assert "Cash was 70% of it then, and 70% on average." in page.text
