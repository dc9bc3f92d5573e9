import sys

import pytest

from backtest import InputError
from backtest.config.extras import require_extra


@pytest.mark.parametrize(
    ("installer", "advice"),
    [
        ("pip", '"/my env/python" -m pip install "rdata"'),
        ("pipx", 'pipx inject fundsieve "rdata"'),
        ("uv", 'uv pip install --python "/my env/python" "rdata"'),
    ],
)
def test_the_advice_suits_the_environment(installer, advice, tmp_path, monkeypatch):
    (prefix := tmp_path / "fundsieve").mkdir()
    if installer == "pipx":
        (prefix / "pipx_metadata.json").touch()
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(sys, "executable", "/my env/python")
    monkeypatch.setattr("backtest.config.extras.find_spec", {installer: True}.get)
    with pytest.raises(InputError) as raised:
        require_extra("r", "Reading R data")
    assert str(raised.value) == f'Reading R data needs the extra "r". Install it with: {advice}'
