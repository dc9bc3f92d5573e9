import pytest

import fundsieve


def test_constant_returns_are_not_blamed_on_a_short_history():
    returns, factors = fundsieve.demo_data(n_funds=30)
    with pytest.raises(fundsieve.InputError, match="the same return in each month"):
        fundsieve.run(returns * 0 + 0.004, factors)
