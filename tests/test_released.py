"""A program written for the first release keeps working, with the same results. Additions fail nothing."""

import gzip
import json

import pytest

import backtest
from tests import released
from tests.backtest.cli.running import fundsieve

INTERFACE = json.loads((released.FOLDER / "interface.json").read_text(encoding="utf-8"))
RESULTS = json.loads(gzip.decompress((released.FOLDER / "results.json.gz").read_bytes()))
RECORDED = INTERFACE | RESULTS
# An order to sell now shows the fund's evidence, where the release left those cells empty.
ADDED_WHERE_BLANK = ("/orders/cells/alpha", "/orders/cells/q_value")


def losses(then, now, place=""):
    """Each way in which ``now`` fails to hold what was recorded."""
    if isinstance(then, dict):
        for key, value in then.items():
            if not isinstance(now, dict) or key not in now:
                yield f"{place}/{key} is gone"
            elif key == "columns" and isinstance(value, list):
                if [name for name in now[key] if name in value] != value:
                    yield f"{place} had the columns {value}, and has {now[key]}"
            elif key == "nargs" and now[key] == -1:  # any number of values includes the number it took
                continue
            elif key == "positional":
                yield from losses(value, now[key][: len(value)], f"{place}/{key}")
            else:
                yield from losses(value, now[key], f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for at, (old, new) in enumerate(zip(then, now, strict=True)):
            yield from losses(old, new, f"{place}[{at}]")
    elif place.startswith(ADDED_WHERE_BLANK) and then != then:
        return
    elif then != now and not (
        isinstance(then, float) and now == pytest.approx(then, rel=1e-9, abs=1e-12, nan_ok=True)
    ):
        yield f"{place} was {then!r:.200}, and is {now!r:.200}"


def assert_kept(then, now):
    lost = list(losses(then, released.as_data(now)))
    assert not lost, "\n".join([f"{len(lost)} differences from the release:", *lost[:20]])


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ({"columns": ["a", "new", "b"], "positional": ["x", "y"], "v": [1 + 1e-12], "new": 0}, True),
        ({"columns": ["b", "a"], "positional": ["x"], "v": [1.0]}, False),
        ({"columns": ["a", "b"], "positional": ["y", "x"], "v": [1.0]}, False),
        ({"columns": ["a", "b"], "positional": ["x"], "v": [1 + 1e-8]}, False),
        ({"columns": ["a", "b"], "positional": ["x"], "v": [1.0, 1.0]}, False),
        ({"columns": ["a", "b"], "positional": ["x"]}, False),
    ],
)
def test_the_comparison_allows_additions_and_nothing_else(now, kept):
    assert (not list(losses({"columns": ["a", "b"], "positional": ["x"], "v": [1.0]}, now))) == kept


@pytest.mark.parametrize("case", released.CASES, ids=lambda case: case.__name__)
def test_what_was_released_is_unchanged(case):
    assert_kept(RECORDED[case.__name__], case())


def test_every_file_keeps_its_sheets_columns_and_keys(tmp_path):
    assert_kept(INTERFACE["files"], released.files(tmp_path))


def test_every_option_is_still_a_keyword(tmp_path):
    """None stands for an option's default."""
    returns, factors = released.panel()
    short = {"methods": "ind", "start": "2016-11"}
    aum = tmp_path / "aum.csv"
    (returns.iloc[:, :3].abs() * 1e9).to_csv(aum)
    calls = {
        "run": ((returns, factors), short),
        "sweep": ((returns, factors), short | {"grid": {"lag": [0]}, "workers": 1}),
        "select": ((returns, factors), {}),
        "calibrate": ((returns, factors), {"methods": "ind", "replications": 2, "workers": 1}),
        "simulate": ((), {}),
        "read_returns": ((released.RETURNS,), {}),
        "read_factors": ((released.FACTORS,), {}),
        "read_funds": ((released.FUNDS,), {}),
        "read_aum": ((aum,), {}),
    }
    for name, (arguments, chosen) in calls.items():
        function, options = getattr(backtest, name), dict.fromkeys(INTERFACE["options"][name])
        if name == "sweep":
            del options["lag"]
        if name == "simulate":
            chosen = released.SMALL_DESIGN | {"methods": "yd", "design": "serial"}
        function(*arguments, **options | chosen)
        with pytest.raises(backtest.InputError, match="no_such_option"):
            function(*arguments, **chosen, no_such_option=None)


def test_the_reports_keywords(tmp_path):
    result = backtest.run(*released.panel(), methods="ind", levels=0.1)
    page = result.report(tmp_path / "r.html", names=["One"], title="Mine", calibration=None, trials=9, seed=1)
    assert "Mine" in page.read_text(encoding="utf-8")


def test_every_study_file_key_is_still_known(tmp_path, capsys):
    def is_known(key):
        (tmp_path / "study.toml").write_text(f"{key} = []\n")
        fundsieve("check", "--config", tmp_path / "study.toml")
        return "Unknown key" not in capsys.readouterr().err

    keys = [*INTERFACE["study_file_keys"], "no_such_key"]
    assert [key for key in keys if not is_known(key)] == ["no_such_key"]


def test_the_frictionless_twin_is_the_released_run_with_portfolio_rules_alone():
    """The one intended change: the first release dropped the rules from the twin too."""
    result = backtest.run(*released.panel(), **released.SHORT, **released.RULES, **released.DEALING)
    assert_kept(RESULTS["portfolio_rules"]["capped"], result.frictionless)
    assert set(result.info["terms"]) == set(released.DEALING)
    assert backtest.run(*released.panel(), **released.SHORT, **released.RULES).frictionless is None
