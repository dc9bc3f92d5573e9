from types import SimpleNamespace

import pytest

import fundsieve
from tests.backtest.app.running import Client, serving


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Sixty simulated funds to November 2019, as tables and as files; ``later`` has December too."""
    folder = tmp_path_factory.mktemp("exports")
    later, factors = (table.tail(97).round(6) for table in fundsieve.demo_data(n_funds=60, ragged=False))
    later.attrs = factors.attrs = {}
    tables = {"returns": later.iloc[:-1], "later": later, "factors": factors}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return SimpleNamespace(**tables, files={name: folder / f"{name}.csv" for name in tables})


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "study"


@pytest.fixture
def address(folder):
    with serving(folder) as printed:
        yield printed


@pytest.fixture
def client(address, data):
    """Of an app whose data is confirmed."""
    with Client(address) as own:
        own.give(returns=data.files["returns"], factors=data.files["factors"])
        yield own
