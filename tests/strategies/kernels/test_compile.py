"""The kernel cache, seen from fresh processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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
