import pickle
import sys

import pytest

import fundsieve
from backtest.cli.app import main
from backtest.config.method_files import is_file_reference
from backtest.config.method_lookup import resolve_methods

METHOD = """
from dataclasses import dataclass

import fundsieve


@dataclass
class Mine:
    name: str = "{name}"

    def test(self, X, F):
        with open("calls.txt", "a") as log:
            log.write(".")
        return fundsieve.Evidence(X.mean(), X.mean(), X.mean() * 0)
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(file, name="mine"):
    file.parent.mkdir(exist_ok=True)
    file.write_text(METHOD.format(name=name))
    return file


@pytest.mark.parametrize("name", ["strategies.py", "backtest.py", "my rules/2024.v1.py", "numpy.py"])
def test_a_file_of_any_name_loads_and_its_method_pickles(tmp_path, name):
    write(tmp_path / name)
    [method] = resolve_methods([f"{name}:Mine"], {})
    assert method.name == "mine"
    assert pickle.loads(pickle.dumps(method)) == method


def test_files_of_one_name_stay_apart_and_an_edit_is_noticed(tmp_path):
    references = [f"{write(tmp_path / name / 'rule.py', name)}:Mine" for name in "ab"]
    assert [method.name for method in resolve_methods(references, {})] == ["a", "b"]
    write(tmp_path / "a" / "rule.py", "c")
    assert [method.name for method in resolve_methods(references, {})] == ["c", "b"]


def test_a_drive_letter_is_part_of_the_path():
    assert is_file_reference(r"C:\rules\mine.py:Mine")
    assert not is_file_reference("rules.mine:Mine")


@pytest.mark.parametrize(
    ("name", "module"), [("strategies.py", "strategies"), ("backtest/rule.py", "backtest.rule")]
)
def test_a_module_name_that_is_ours_is_refused_with_a_remedy_that_works(tmp_path, name, module):
    file = write(tmp_path / name)
    with pytest.raises(fundsieve.InputError) as refusal:
        resolve_methods([f"{module}:Mine"], {})
    assert f"{file}:Mine" in str(refusal.value)
    assert resolve_methods([f"{file}:Mine"], {})[0].name == "mine"


def test_our_own_classes_can_still_be_named_by_module():
    assert resolve_methods(["strategies:YD"], {})[0].name == "yd"


@pytest.mark.parametrize(
    ("reference", "cause"),
    [("gone.py:Mine", "FileNotFoundError"), ("rule.py:Other", "Other"), ("rule.py", "rule.py:Class")],
)
def test_a_wrong_reference_names_the_cause(tmp_path, reference, cause):
    write(tmp_path / "rule.py")
    with pytest.raises(fundsieve.InputError, match=cause):
        resolve_methods([reference], {})


@pytest.mark.parametrize(
    ("command", "keys"),
    [("run --no-report", 'methods = "ind, rule.py:Mine"'), ("sweep", '[sweep]\nmethods = ["rule.py:Mine"]')],
)
def test_paths_in_a_study_file_start_from_its_folder(tmp_path, capsys, command, keys):
    write(tmp_path / "rule.py", "wrong")
    folder = write(tmp_path / "study" / "rule.py", "beside").parent
    fundsieve.demo_data(n_funds=20)[0].to_csv(folder / "funds.csv")
    (folder / "study.toml").write_text(f'returns = "funds.csv"\nstart = "2019-01"\n{keys}')
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--config", "study/study.toml", "--out", "out"])
    assert "beside" in capsys.readouterr().out.lower()


def test_a_sweep_resumes_until_the_file_changes(tmp_path):
    file, calls = write(tmp_path / "strategies.py"), tmp_path / "calls.txt"
    data = fundsieve.demo_data(n_funds=20)

    def windows_tested():
        calls.write_text("")
        fundsieve.sweep(
            *data, grid={"window": [60]}, methods="strategies.py:Mine", start="2019-01", checkpoint="kept"
        )
        return len(calls.read_text())

    assert [windows_tested(), windows_tested()] == [12, 0]
    file.write_text(file.read_text().replace("* 0", "* 0 + 1"))
    assert windows_tested() == 12
