"""The kernel cache, seen from fresh processes."""

import errno
import importlib
import json
import os
import subprocess
import sys
from concurrent.futures import CancelledError
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from strategies.jobs import job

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
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CACHE")}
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


@pytest.fixture
def fresh_kernel(install, monkeypatch):
    """Gives ``twice``, knowing only what is on disk."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr("numba.config.CACHE_LOCATOR_CLASSES", "", raising=False)
    monkeypatch.setattr("strategies.kernels.compile._Kernel._caching", True)  # to be restored
    monkeypatch.syspath_prepend(install)

    def imported():
        for name in ("inner", "outer"):
            sys.modules.pop(name, None)
        return importlib.import_module("outer").twice

    return imported


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[: len(whole) // 3] + b"?" * 99 + whole[len(whole) // 3 + 99 :],
    ],
    ids=["empty", "truncated", "a hole"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(install, fresh_kernel, kind, damage):
    assert fresh_kernel()() == 2
    files = list((install / "__pycache__").glob(f"*.{kind}"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        twice = fresh_kernel()
        assert twice() == 2
        assert twice.jitted.stats.cache_hits.total() == hits


def test_a_full_quota_only_loses_the_cache(fresh_kernel, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    twice = fresh_kernel()
    monkeypatch.setattr(os, "replace", full)
    assert twice() == 2
    assert caplog.text.count("cannot be kept (Disk quota exceeded)") == 1


def test_an_abandoned_job_stops_compiling_and_a_later_one_starts_again(fresh_kernel):
    twice = fresh_kernel()
    with job() as current, pytest.raises(CancelledError):
        current.abandoned.set()
        twice()
    assert not twice.jitted.signatures
    assert twice() == 2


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
