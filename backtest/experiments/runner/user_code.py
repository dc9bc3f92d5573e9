"""Telling the user's own code from what is installed, and finding all of it that a method may run."""

import ast
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterable
from functools import lru_cache, partial
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from _fundsieve_guard import PACKAGES

_INSTALLED = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
# These also name the user site, and the system's libraries as a virtual environment sees them.
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_NOT_ITS_OWN = ("__builtins__", "__warningregistry__", "__annotations__")


def _is_ours(module: types.ModuleType) -> bool:
    return module.__name__.partition(".")[0] in PACKAGES


def _is_installed(place: str) -> bool:
    path = Path(place)
    return not _LIBRARY_FOLDERS.isdisjoint(path.parts) or any(map(path.is_relative_to, _INSTALLED))


def is_loose(module: types.ModuleType) -> bool:
    """Whether it is the user's own file or notebook, rather than something installed."""
    file = getattr(module, "__file__", None)
    return not _is_ours(module) and (not _is_installed(file) if file else module.__name__ == "__main__")


def _home(thing: Any) -> types.ModuleType | None:
    name = getattr(thing, "__module__", None)
    return thing if inspect.ismodule(thing) else sys.modules.get(name) if isinstance(name, str) else None


class Modules:
    """Where classes and functions come from, with the user's own modules that those have imported."""

    def __init__(self) -> None:
        self._met: dict[str, types.ModuleType] = {}

    def meet(self, thing: Any) -> None:
        waiting = [_home(thing)] if isinstance(thing, type | types.FunctionType) else []
        while waiting:
            if (module := waiting.pop()) is None or module.__name__ in self._met or _is_ours(module):
                continue
            self._met[module.__name__] = module
            if is_loose(module):
                used = map(_home, list(vars(module).values()))
                waiting += (each for each in used if each is not None and is_loose(each))

    def all(self) -> list[types.ModuleType]:
        return [self._met[name] for name in sorted(self._met)]


def as_loaded(thing: Any, module: str, within: tuple[int, ...] = ()) -> Any:
    """A module's code and plain constants as they are in memory, which its file may no longer show."""
    if id(thing) in within:  # a package that imports its own submodule holds itself, for one
        return None
    inner = partial(as_loaded, module=module, within=(*within, id(thing)))
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_names, [inner(value) for value in thing.co_consts]
    if isinstance(thing, types.FunctionType):
        return inner(thing.__code__), inner(thing.__defaults__)
    if isinstance(thing, types.ModuleType | type) and module in (
        thing.__name__,
        getattr(thing, "__module__", ""),
    ):
        members = sorted(
            (name, inner(value)) for name, value in vars(thing).items() if name not in _NOT_ITS_OWN
        )
        return [member for member in members if member[1] is not None]
    if isinstance(thing, dict):
        return [(key, inner(value)) for key, value in thing.items() if isinstance(key, str | int)]
    if isinstance(thing, tuple):
        return [inner(value) for value in thing]
    return thing if isinstance(thing, str | int | float) else None


def _loose_files(name: str) -> list[Path]:
    """The source of a top-level module or package, unless it is installed or ours."""
    spec = None if name in PACKAGES else PathFinder.find_spec(name)
    if spec is None:
        return []
    places = spec.submodule_search_locations or [spec.origin or ""]
    loose = [Path(place) for place in places if not _is_installed(place)]
    return [path for place in loose for path in (place.rglob("*.py") if place.is_dir() else [place])]


@lru_cache(maxsize=1024)
def _imports(source: bytes) -> frozenset[str | int]:
    """The top-level names that it imports, and the levels of its relative imports."""
    try:
        statements = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return frozenset()
    found: set[str | int] = set()
    for statement in statements:
        if isinstance(statement, ast.Import):
            found.update(each.name.partition(".")[0] for each in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            found.add(statement.level or (statement.module or "").partition(".")[0])
    return frozenset(found)


def reachable_files(modules: Iterable[types.ModuleType]) -> list[Path]:
    """These modules' files, and the user's own that their import statements reach, inside functions too."""
    found, waiting = set(), [Path(getattr(module, "__file__", None) or "") for module in modules]
    followed: set[str | Path] = set()
    while waiting:
        if (file := waiting.pop()) in found or not file.is_file():
            continue
        found.add(file)
        imported = {
            each if isinstance(each, str) else file.parents[each - 1] for each in _imports(file.read_bytes())
        }
        for place in imported - followed:
            waiting += _loose_files(place) if isinstance(place, str) else place.rglob("*.py")
        followed |= imported
    return sorted(found)


def importable_sources(modules: Iterable[types.ModuleType]) -> dict[str, bytes]:
    """The reachable files, by their places under the folders of ``sys.path``. The earlier folder wins."""
    files = [file.absolute() for file in reachable_files(modules)]
    return {
        file.relative_to(folder).as_posix(): file.read_bytes()
        for folder in (Path(entry).absolute() for entry in reversed(sys.path))
        for file in files
        if file.is_relative_to(folder) and ".." not in file.relative_to(folder).parts
    }
