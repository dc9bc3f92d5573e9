import re

import numpy as np

from tests.panels import by_hand, scripted_run


def test_a_stopped_stake_that_stays_is_counted_once_and_marked(tmp_path):
    flat = [0.0] * 12
    result = scripted_run(by_hand(A=[np.nan] * 12, B=flat, C=flat, D=flat), "ABCD", rebalance_every=12)
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    text = " ".join(re.sub("<[^>]+>", " ", page).split())
    # Twelve months in the fund, but one stake of a quarter in a year.
    assert " 0 12 25.0% " in text
    assert re.search(r" B n/a 0\.020 .* D n/a 0\.040 .* A \(stopped reporting\) n/a 0\.010 ", text)
