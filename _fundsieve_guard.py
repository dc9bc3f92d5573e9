"""Notices a user's own strategies.py or backtest.py that Python would import in place of fundsieve's package.

It stands outside the packages because it has to load when they cannot.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

PACKAGES = ("strategies", "backtest", "fundsieve")
HOME = Path(__file__).resolve().parent


def _origin(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = find_spec(name)
    return spec.origin if spec else None


def _clash(*names: str) -> str | None:
    sentences = []
    for name in names:
        origin = _origin(name)
        if origin and (file := Path(origin)).resolve().parent != HOME / name:
            place = file.parent if file.stem == "__init__" else file
            sentences.append(
                f"{place} hides the package {name!r}, which is part of fundsieve. Rename it, for example to "
                f"my_{place.name}, and change the imports that mean it."
            )
    return " ".join(sentences) or None


def _stop(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)


def require_own(*names: str) -> None:
    """Refuse to go on if one of these packages is hidden."""
    if message := _clash(*names):
        # While `python -m NAME` imports NAME, argv[0] is "-m", and there is no caller to catch an error.
        if sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in PACKAGES:
            _stop(message)
        raise ImportError(message)


def program() -> None:
    """The ``fundsieve`` command."""
    if message := _clash("strategies", "backtest"):
        _stop(message)
    from backtest.cli import app

    app.program()
