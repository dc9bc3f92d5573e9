"""The kernel cache, seen from fresh processes."""

import errno
import importlib
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numba import TypingError
from numpy.testing import assert_allclose

from strategies.kernels.dispatch import Kernel

ROOT = Path(__file__).parents[3]
HEADER = "from strategies.kernels.compile import kernel\n"


@pytest.fixture
def install(tmp_path):
    (tmp_path / "inner.py").write_text(f"{HEADER}@kernel\ndef base():\n    return 1\n")
    (tmp_path / "outer.py").write_text(
        f"{HEADER}from inner import base\n@kernel\ndef twice():\n    return 2 * base()\n"
    )
    return tmp_path


def answer_and_notices(folder, home):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(ROOT), "HOME": str(home), "XDG_CACHE_HOME": str(home)}
    command = [sys.executable, "-B", "-c", "import outer; print(outer.twice())"]
    finished = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )
    return int(finished.stdout), finished.stderr.count("Compiling the kernels")


def test_compiling_is_announced_once_and_repeated_when_a_callee_changes(install):
    assert answer_and_notices(install, install) == (2, 1)
    assert answer_and_notices(install, install) == (2, 0)
    (install / "inner.py").write_text(f"{HEADER}@kernel\ndef base():\n    return 5\n")
    assert answer_and_notices(install, install) == (10, 1)


def test_a_read_only_install_works_with_or_without_a_home(install):
    # A file in the way stops even a superuser.
    (install / "__pycache__").write_text("")
    assert answer_and_notices(install, install / "__pycache__" / "home") == (2, 1)
    answer_and_notices(install, install / "home")
    assert answer_and_notices(install, install / "home") == (2, 0)


def cached_files(folder):
    return sorted((folder / "__pycache__").glob("*.nbc"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:999] + bytes(99) + whole[1098:],
    ],
    ids=["empty", "truncated", "a hole"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(install, monkeypatch, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    assert fresh_kernel(install)() == 2
    assert len(cached_files(install)) == 2
    for file in cached_files(install):
        file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        twice = fresh_kernel(install)
        assert twice() == 2
        assert sum(twice.stats.cache_hits.values()) == hits


def fresh_kernel(folder):
    """``twice``, knowing only what is on disk."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        for name in ("inner", "outer"):
            sys.modules.pop(name, None)
        return importlib.import_module("outer").twice


def test_a_caller_is_built_from_a_callee_in_the_cache(install, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    fresh_kernel(install)()
    next(file for file in cached_files(install) if "twice" in file.name).unlink()
    assert fresh_kernel(install)() == 2
    assert sum(sys.modules["inner"].base.callee.stats.cache_hits.values()) == 1
    assert Kernel.trimming


def test_code_cached_for_a_namesake_of_a_type_is_replaced(install, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (install / "outer.py").write_text(
        f"{HEADER}from collections import namedtuple\nBox = namedtuple('Box', 'value')\n"
        "@kernel\ndef twice(box):\n    return 2 * box.value\n"
    )
    fresh_kernel(install)
    namesake = sys.modules["outer"].Box(1)
    assert fresh_kernel(install)(namesake) == 2
    for loads in (0, 1):
        twice = fresh_kernel(install)
        assert [twice(sys.modules["outer"].Box(n)) for n in (1, 2, 3)] == [2, 4, 6]
        assert sum(twice.stats.cache_hits.values()) == loads


def test_a_full_quota_only_loses_the_cache(install, monkeypatch, caplog):
    def full(path, content):
        path.touch()
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(Path, "write_bytes", full)
    assert fresh_kernel(install)() == 2
    assert caplog.text.count("cannot be kept (Disk quota exceeded)") == 1
    assert {file.suffix for file in (install / "__pycache__").iterdir()} <= {".pyc"}


def test_a_numba_whose_private_parts_have_moved(install, monkeypatch, caplog):
    monkeypatch.delitem(sys.modules, "strategies.kernels.dispatch")
    monkeypatch.setitem(sys.modules, "numba.core.codegen", None)
    twice = fresh_kernel(install)
    monkeypatch.undo()
    assert twice() == 2
    assert "cannot use its cache" in caplog.text


@pytest.mark.parametrize("error", [AttributeError, TypingError])
def test_a_numba_whose_private_parts_have_changed(install, monkeypatch, error):
    def changed(*_):
        raise error("no longer so")

    monkeypatch.setattr(Kernel, "trimming", True)  # to be restored
    monkeypatch.setattr("strategies.kernels.dispatch._Library._optimize_functions", changed)
    assert fresh_kernel(install)() == 2
    assert not Kernel.trimming


METHODS = """
import numpy as np
import strategies

rng = np.random.default_rng(0)
F = rng.standard_normal((30, 2))
X = 0.2 + (rng.standard_normal((30, 1)) + F[:, :1]) * rng.uniform(1, 3, 19) + rng.standard_normal((30, 19))
names = ["IND", "PCA", "YD", "DECOY", "FARM", "SN"]
found = [getattr(strategies, name)().test(X, F).statistic.tolist() for name in names]
"""


def test_plain_python_gives_the_compiled_results():
    compiled = {}
    exec(METHODS, compiled)
    command = [sys.executable, "-c", METHODS + "print(found)"]
    printed = subprocess.check_output(command, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert_allclose(json.loads(printed), compiled["found"], rtol=1e-7, atol=1e-9)


def test_a_kernel_can_be_sent_to_another_process(install):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
    sent = pickle.dumps(fresh_kernel(install))
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    assert (
        int(subprocess.check_output([sys.executable, "-c", code], input=sent, cwd=install, env=environment))
        == 2
    )
