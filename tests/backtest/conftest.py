import pytest

import backtest
from tests.backtest.io.samples import INPUTS


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, and give the path."""

    def save(content, name="funds.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(write):
    return lambda content, **options: backtest.read_returns(write(content), **options)


@pytest.fixture
def clean_text():
    return (INPUTS / "clean.csv").read_text(encoding="utf-8")
