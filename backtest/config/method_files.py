"""A user's method in a file of any name, given as ``path/to/file.py:Class``."""

import hashlib
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from _fundsieve_guard import PACKAGES


def is_file_reference(given: Any) -> bool:
    """The class follows the last colon, so a Windows drive letter is part of the path."""
    return isinstance(given, str) and given.rpartition(":")[0].lower().endswith(".py")


def load_file(source: str) -> ModuleType:
    """The file as a module, named for its path and content: it hides no other, and an edit is noticed."""
    file = Path(source).expanduser().resolve()
    content = file.read_bytes()
    digest = hashlib.sha256(bytes(file) + content).hexdigest()[:12]
    name = re.sub(r"\W", "_", f"{file.stem}_{digest}")
    if name not in sys.modules:
        if str(file.parent) not in sys.path:
            sys.path.append(
                str(file.parent)
            )  # last, so that it can import its neighbours but they hide nothing
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        try:
            exec(compile(content, file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def hidden_by_ours(module: str) -> Path | None:
    """The user's file that this module name would mean, if fundsieve had no package of that name."""
    parts = module.split(".")
    if parts[0] not in PACKAGES:
        return None
    for folder in map(Path, sys.path):
        stem = folder.joinpath(*parts)
        # Another copy of fundsieve, such as a checkout, is not the user's code.
        if not (folder / "strategies" / "lazy.py").exists():
            for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
                if file.is_file():
                    return file.resolve()
    return None


def methods_beside(folder: Path, methods: Any) -> Any:
    """A study file's list of methods, with the paths in it starting from the file's folder."""
    if isinstance(methods, str):
        methods = [part.strip() for part in methods.split(",")]
    if not isinstance(methods, list):
        return methods
    return [str(folder / Path(each).expanduser()) if is_file_reference(each) else each for each in methods]
