"""A Study: what it keeps, what it redoes, and its file."""

import inspect
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import backtest.stages
import fundsieve
from fundsieve import InputError, Study
from tests.backtest.cli.running import fundsieve as command
from tests.panels import ragged

RETURNS, FACTORS = ragged(0)
OPTIONS = {"methods": ["ind", "pca"], "levels": 0.2, "window": 24}
WORK = ("build_panel", "screen_panel", "find_evidence", "measure_cuts", "weightings", "run_months")


class Lucky:
    name = "lucky"

    def __init__(self, bar=0.0):
        self.bar = bar

    def test(self, X, F):
        return fundsieve.Evidence(X.mean(), X.mean(), np.where(X.mean() > self.bar, 0.0, 1.0))


@pytest.fixture
def done(monkeypatch):
    counts = Counter()

    def counting(name, function):
        return lambda *arguments, **keywords: (counts.update([name]), function(*arguments, **keywords))[1]

    for name in WORK:
        monkeypatch.setattr(backtest.stages, name, counting(name, getattr(backtest.stages, name)))
    return counts


def assert_same(found, expected):
    for name in ("returns", "holdings", "evidence"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name), rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({}, set()),
        ({"workers": 1}, set()),
        ({"benchmark": FACTORS["market"]}, set()),
        ({"cost_bps": 50}, {"run_months"}),
        ({"max_funds": 3}, {"run_months"}),
        ({"levels": 0.05}, {"run_months"}),
        ({"methods": "pca"}, {"run_months"}),
        ({"weights": "inverse-vol"}, {"weightings", "run_months"}),
        ({"n_latent": 1}, {"find_evidence", "run_months"}),
        ({"level_rule": "measured", "replications": 4}, {"measure_cuts", "run_months"}),
        ({"window": 30}, {"screen_panel", "find_evidence", "weightings", "run_months"}),
        ({"exclude": "F003"}, {"screen_panel", "find_evidence", "weightings", "run_months"}),
        ({"rf": 0.01}, set(WORK) - {"measure_cuts"}),
        ({"returns": RETURNS * 2}, set(WORK) - {"measure_cuts"}),
    ],
    ids=lambda each: ",".join(sorted(each)),
)
def test_a_change_redoes_only_what_depends_on_it_and_gives_a_fresh_runs_figures(done, change, redone):
    study = Study(RETURNS, FACTORS, **OPTIONS)
    before = study.run()
    done.clear()
    changed = study.replace(**change).run()
    assert set(done) == redone
    assert_same(changed, fundsieve.run(**{"returns": RETURNS, "factors": FACTORS} | OPTIONS | change))
    assert_same(study.run(), before)


def test_no_setting_is_missing_from_the_keys_of_the_stages():
    """After any other setting, a kept study gives what a new one gives."""
    table = pd.DataFrame({"kind": np.arange(RETURNS.shape[1]) % 2, "notice": 1}, RETURNS.columns)
    changes = {
        "min_months": 18, "merge_duplicates": 0.5, "group_by": "kind", "peers": True, "excess": True, "lag": 1,
        "keep_level": 0.5, "max_weight": 0.1, "when_empty": "universe", "lock_up": 3, "dealing": 3, "backfill": 3,
        "rebalance_every": 2, "exit_return": -0.5, "start": str(RETURNS.index[40]), "end": str(RETURNS.index[-5]),
        "funds": table.assign(notice=2),
    }  # fmt: skip
    study, given = Study(RETURNS, FACTORS, funds=table, **OPTIONS), OPTIONS | {"funds": table}
    study.run()
    for name, value in changes.items():
        study, given = study.replace(**{name: value}), given | {name: value}
        found, expected = study.run(), fundsieve.run(RETURNS, FACTORS, **given)
        assert_same(found, expected)
        pd.testing.assert_frame_equal(found.frictionless, expected.frictionless, rtol=1e-12)


def test_select_reads_the_evidence_of_the_run(done):
    study = Study(RETURNS, FACTORS, **OPTIONS)
    held = study.run().holdings
    done.clear()
    portfolio = study.select(as_of=RETURNS.index[-2]).portfolio
    assert not done
    last = held[(held["month"] == str(RETURNS.index[-1])) & (held["method"] != "universe")]
    assert sorted(portfolio["fund"]) == sorted(last["fund"]) != []


def test_later_edits_of_a_table_or_a_method_give_no_stale_result():
    returns, method = RETURNS.copy(), Lucky()
    study = Study(returns, FACTORS, methods=method, window=24)
    returns.iloc[30:] = 0.5
    assert_same(study.run(), fundsieve.run(RETURNS, FACTORS, methods=Lucky(), window=24))
    method.bar = 0.01
    assert_same(study.run(), fundsieve.run(RETURNS, FACTORS, methods=Lucky(0.01), window=24))


def test_two_studies_at_once_keep_their_own_results_and_notices():
    def run(study):
        with fundsieve.notices() as heard:
            return study.run(), heard

    studies = [Study(RETURNS, **OPTIONS), Study(RETURNS, FACTORS, rf=0.01, **OPTIONS)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, studies))
    for study, (result, heard), word in zip(studies, together, ("taken as zero", "replaces"), strict=True):
        assert_same(result, fundsieve.run(**study.tables, **study.options))
        assert [each for each in heard if "risk-free rate" in each and word not in each] == []
        assert any(word in each for each in heard)


def test_a_study_takes_every_keyword_of_run_and_refuses_others():
    assert list(inspect.signature(Study).parameters) == list(inspect.signature(fundsieve.run).parameters)
    study = Study(RETURNS, FACTORS, **OPTIONS)
    for call in (study.replace, study.run, study.select, Study.read):
        with pytest.raises(InputError, match="Did you mean 'window'"):
            call(windw=3)
    with pytest.raises(InputError, match="min_months is 30"):
        study.replace(min_months=30)
    assert study.replace(window=None).settings.window == 60
    assert_same(pickle.loads(pickle.dumps(study)).run(), study.run())


def test_tables_made_in_python_are_saved_beside_the_study_file(tmp_path, capsys):
    returns, factors = fundsieve.demo_data(n_funds=40)
    returns = returns.rename(columns=dict(zip(returns, ["007", "NA", "RF", "Average"], strict=False)))
    funds = pd.DataFrame({"notice": 2, "kind": "a"}, returns.columns)
    tables = {"funds": funds, "benchmark": factors.iloc[:, 0], "aum": returns.abs() * 1e9}
    study = Study(returns, factors, **tables, methods=[fundsieve.IND(), "pca"], min_aum="5m", start="2018-01")
    (tmp_path / "s-returns.parquet").write_text("the user's own")
    for _ in range(2):
        study.save(tmp_path / "s.toml")
    assert (tmp_path / "s-returns.parquet").read_text() == "the user's own"
    opened = Study.from_file(tmp_path / "s.toml").run()
    assert_same(opened, study.run())
    assert opened.info["simulated"] and opened.benchmark.equals(study.run().benchmark)
    assert command("run", "--config", tmp_path / "s.toml", "--out", tmp_path / "out", "--no-report") == 0
    assert_same(fundsieve.load(tmp_path / "out"), opened)


def test_a_study_file_refers_to_the_files_that_were_read_unless_they_were_changed(tmp_path):
    (100 * RETURNS).to_csv(tmp_path / "r.csv")
    FACTORS.to_csv(tmp_path / "f.csv")
    returns, factors = (
        fundsieve.read_returns(tmp_path / "r.csv", units="percent"),
        fundsieve.read_factors(tmp_path / "f.csv"),
    )
    study = Study(returns, factors, **OPTIONS).replace(sweep={"lag": [0, 1]}, as_of=RETURNS.index[-3])
    study.save(tmp_path / "a.toml")
    study.replace(returns=returns.iloc[:, 1:]).save(tmp_path / "b.toml")
    assert {path.name for path in tmp_path.iterdir()} == {
        "r.csv",
        "f.csv",
        "a.toml",
        "b.toml",
        "b-returns.parquet",
    }
    opened = Study.from_file(tmp_path / "a.toml")
    assert_same(opened.run(), study.run())
    assert opened.options == study.options
    assert opened.sweep().table["lag"].tolist() == [0, 0, 1, 1]
    assert opened.select().month == str(RETURNS.index[-2])


def test_a_method_that_a_file_cannot_name_is_refused_and_nothing_is_written(tmp_path):
    for options in (
        {"methods": fundsieve.YD(n_latent=2)},
        {"methods": Lucky(0.5)},
        {"weights": lambda X, e: 1},
    ):
        with pytest.raises(InputError, match="A study file cannot hold"):
            Study(RETURNS, FACTORS, **options).save(tmp_path / "s.toml")
    assert not list(tmp_path.iterdir())


def test_a_released_study_file_gives_the_run_that_was_saved_from_it(request):
    folder = request.config.rootpath / "tests" / "fixtures" / "saved_runs"
    found, saved = Study.from_file(folder / "release_0_2.toml").run(), fundsieve.load(folder / "release_0_2")
    pd.testing.assert_frame_equal(found.returns[saved.returns.columns], saved.returns, rtol=1e-9)
