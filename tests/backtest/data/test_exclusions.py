import pandas as pd
import pytest

import fundsieve
from tests.panels import by_hand

RETURNS = by_hand(**{name: [] for name in ("A", "B", "C", "D=1, Inc")})
FUNDS = pd.DataFrame(
    {
        "Asset Class": ["Debt", "equity", None, "Short debt"],
        "fee": ["1.5%", "2%", None, "0.5%"],
        "open": [True, False, True, None],
        "launched": pd.PeriodIndex(["2001-03", "2015-01", None, "2010-01"], freq="M"),
    },
    RETURNS.columns,
)


def left_out(exclude):
    found = fundsieve.select(RETURNS, funds=FUNDS, exclude=exclude, methods="ind", window=3).scorecard
    return "".join(sorted(fund[0] for fund in found["fund"][found["reason"].str.contains("Excluded")]))


@pytest.mark.parametrize(
    ("exclude", "expected"),
    [
        ("A", "A"),
        (["B", "D=1, Inc"], "BD"),
        ("asset_class=debt", "A"),
        ("Asset Class != 'Equity'", "ACD"),
        ("asset class~debt", "AD"),
        ("asset class=", "C"),
        ("fee>1.5%", "B"),
        (["fee<=0.005", "A"], "AD"),
        ("open=no", "B"),
        ("launched>=2010-01", "BD"),
        ("fund~inc", "D"),
    ],
)
def test_names_and_conditions(exclude, expected):
    assert left_out(exclude) == expected


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ("a", "no such fund. Did you mean 'A'"),
        ("asset class=Dept", "Did you mean 'Debt'"),
        ("asset class>2", "'Debt' is not a number"),
        ("fees>2", "Did you mean 'fee'"),
    ],
)
def test_a_slip_is_refused_rather_than_excluding_nothing(exclude, message):
    with pytest.raises(fundsieve.InputError, match=message):
        left_out(exclude)
