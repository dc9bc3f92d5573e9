"""The sentences say what the tests show, and no more."""

import pytest

from backtest.errors import InputError
from backtest.report.comparison import Comparison
from backtest.report.luck import Luck
from backtest.report.verdict import verdict
from tests.backtest.report.samples import Fixed, study

SKILLED, PLAIN, OTHER = (
    Fixed("skilled", range(6)),
    Fixed("plain", range(6, 16)),
    Fixed("other", range(16, 26)),
)


def said(result, **options):
    comparison = Comparison([result])
    findings = verdict(comparison, Luck(comparison, **options))
    return " ".join(f"{finding.heading} {finding.text}" for finding in findings)


def test_a_real_lead():
    text = said(study(SKILLED, PLAIN, OTHER))
    assert text.startswith("skilled at 10% led.")
    assert "lead over holding every eligible fund is unlikely to be luck" in text
    assert "Ruled out at 95% confidence: plain at 10%; other at 10%." in text
    assert "picked with hindsight, from 3 portfolios" in text


def test_levels_of_one_method_are_not_counted_as_rival_methods():
    class Graded(Fixed):
        def test(self, X, F):
            found = super().test(X, F)
            found.q_value[5] = 0.08
            return found

    text = said(study(Graded("skilled", range(6)), PLAIN, levels=[0.05, 0.1]))
    assert "only skilled could be the best. Could also be the best: skilled at" in text


def test_a_lucky_lead():
    text = said(study(SKILLED, PLAIN, OTHER, skill=0))
    assert "lead over the other portfolios cannot be told from luck" in text
    assert "short of the usual bar" in text
    assert "unlikely to be luck" not in text


def test_trailing_the_universe_is_not_called_a_lead():
    text = said(study(PLAIN, OTHER, skill=0.03))
    assert "led the selections. " in text
    assert "It did not beat holding every eligible fund." in text
    assert "It is itself ruled out as the best." in text


def test_ties_are_named():
    text = said(study(SKILLED, Fixed("twin", range(6)), PLAIN))
    assert text.startswith("skilled at 10%; twin at 10% jointly led.")
    assert "Identical returns: twin at 10%." in text


def test_selecting_every_fund_is_no_lead():
    assert "Selection changed nothing" in said(study(Fixed("all", range(40))))


def test_a_few_good_months_do_not_make_a_leader():
    text = said(study(Fixed("brief", range(6), until="2012-10"), PLAIN))
    assert text.startswith("plain at 10% led")
    assert "brief at 10% shows a higher ratio" in text
    assert "only 10 months: too few to judge" in text


def test_a_short_record_is_not_judged():
    text = said(study(SKILLED, PLAIN, end="2012-12"))
    assert "too short to tell from luck" in text
    assert "interval" not in text


def test_all_cash():
    assert said(study(Fixed("idle", []))) == "No method ever held a fund. There is nothing to rank."


def test_trials_beyond_the_report_count():
    result = study(SKILLED, PLAIN, OTHER)
    comparison = Comparison([result])
    few, many = (Luck(comparison, trials=trials).deflated[comparison.selections[0]] for trials in (3, 500))
    assert many < few
    assert "from 500 portfolios" in said(result, trials=500)
    with pytest.raises(InputError, match="at least the 3"):
        said(result, trials=2)
