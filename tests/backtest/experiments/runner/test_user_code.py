import importlib
import sys

import pytest

from backtest.experiments.runner.fingerprint import fingerprint
from backtest.experiments.runner.user_code import Modules, is_loose


def loose_modules(thing):
    modules = Modules()
    modules.meet(type(thing))
    return list(filter(is_loose, modules.all()))


RULE = "class Rule:\n    pass\n"


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Writes files, and imports the first one's package or module."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write_and_import(name, files, folder=tmp_path):
        for file, text in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(text)
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module(name)

    return write_and_import


def test_a_package_that_imports_its_own_submodule(imported, tmp_path):
    files = {"house/__init__.py": f"import house.rules\n{RULE}", "house/rules.py": "SIZE = 1\n"}
    rule = imported("house", files).Rule()
    before = fingerprint(rule)
    assert fingerprint(rule) == before
    (tmp_path / "house" / "rules.py").write_text("SIZE = 2\n")
    assert fingerprint(rule) != before


def test_values_that_hold_themselves(imported):
    module = imported(
        "circular", {"circular.py": f"{RULE}Rule.me = Rule\nTABLE = {{}}\nTABLE['all'] = TABLE\n"}
    )
    before = fingerprint(module.Rule())
    module.TABLE["size"] = 2
    assert fingerprint(module.Rule()) != before


def test_a_library_in_the_user_site_is_not_the_users_code(imported, tmp_path):
    user_site = tmp_path / ".local" / "lib" / "python3.11" / "site-packages"
    imported("vendor", {"vendor/__init__.py": "import vendor.core\n", "vendor/core.py": ""}, user_site)
    module = imported("uses_vendor", {"uses_vendor.py": f"import vendor\n{RULE}"})
    assert loose_modules(module.Rule()) == [module]
    assert fingerprint(module.Rule()) == fingerprint(module.Rule())
