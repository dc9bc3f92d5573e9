"""Names that look the same are one fund's, from Python as from the command line."""

import pandas as pd
import pytest

import backtest
from backtest.data.names import spelled_as
from tests.backtest.cli.running import fundsieve
from tests.panels import ragged


@pytest.mark.parametrize(
    ("names", "known", "expected"),
    [
        (["A\xa0B", " Cafe\u0301", "other"], ["Caf\xe9", "A B"], ["A B", "Caf\xe9", "other"]),
        (["a b", "Cafe"], ["A B", "Caf\xe9"], ["a b", "Cafe"]),
        (["A\xa0B", "A B"], ["A B", "C"], ["A\xa0B", "A B"]),
        (["A  B"], ["A B", "A\xa0B"], ["A  B"]),
        ([7, 8], ["7"], ["7", "8"]),
    ],
    ids=["invisible", "visible", "exact wins", "ambiguous", "numbers"],
)
def test_spelled_as(names, known, expected):
    assert list(spelled_as(pd.Index(names), pd.Index(known))) == expected


@pytest.fixture
def panel():
    """Returns, factors, and the funds' names as another vendor stores half of them."""
    returns, factors = ragged(0, n=30, p=12)
    returns.columns = [f"Caf\xe9 {number}" for number in range(12)]
    return returns, factors, [f"Cafe\u0301\xa0{n}" if n % 2 else f"Caf\xe9 {n}" for n in range(12)]


def test_screens_lose_no_fund_to_its_spelling(panel):
    returns, factors, theirs = panel
    funds = pd.DataFrame({"net_of_fee": [True] * 11 + [False]}, theirs)
    aum = pd.DataFrame(5e7, returns.index, theirs)
    options = {"methods": "ind", "window": 24, "net_of_fee": True, "min_aum": "10m"}
    result = backtest.run(returns, factors, funds=funds, aum=aum, **options)
    removed = {screen["screen"]: screen["funds"] for screen in result.info["screens"]}
    assert removed == {"min_aum": 0, "unknown_aum": 0, "net_of_fee": 1}
    assert list(funds.index) == list(aum.columns) == theirs


def test_two_spellings_of_one_fund_are_refused(panel):
    returns, factors, _ = panel
    funds = pd.DataFrame({"net_of_fee": [True, False]}, ["Caf\xe9\xa01", "Cafe\u0301 1"])
    with pytest.raises(backtest.InputError, match="'Caf\xe9 1' twice"):
        backtest.run(returns, factors, funds=funds, methods="ind", window=24, net_of_fee=True)


def test_check_matches_names(panel, tmp_path, capsys):
    returns, _, theirs = panel
    returns.rename_axis("month").to_csv(tmp_path / "returns.csv")
    pd.DataFrame({"fund": theirs[:11], "net_of_fee": "yes"}).to_csv(tmp_path / "funds.csv", index=False)
    assert fundsieve("check", tmp_path / "returns.csv", "--funds", tmp_path / "funds.csv") == 0
    assert "has no row for 'Caf\xe9 11'." in capsys.readouterr().out
