"""Blocks to one self-contained page."""

import base64
import hashlib
import os
import re
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from backtest.config.wording import printable
from backtest.errors import InputError, as_words, spelled
from backtest.report import svg
from backtest.report.formats import number
from backtest.store.writing import atomic_file, ensure_writable

Place = str | os.PathLike[str]


def report_path(path: Place, suffixes: Sequence[str]) -> Path:
    """Checked before the work starts."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"Cannot write a report to {path}: name a file ending in {' or '.join(suffixes)}.")
    ensure_writable(path.parent)
    return path


def _with_code(text: str) -> Markup:
    """Escaped, with `commands` set as code."""
    return Markup(re.sub(r"`((?:--|fundsieve[ .])[^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("backtest.report"),
        autoescape=True,
        optimized=False,  # folding constants takes longer than all the rendering that it saves
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_code"] = _with_code
    environment.globals.update(script=None, svg=svg, number=number, version=version("fundsieve"))
    return environment


class Script(NamedTuple):
    """Ours alone: it holds no user's text, and the page's policy lets only a script with this hash run."""

    source: Markup
    sha256: str


def script(name: str) -> Script:
    source = (files("backtest.report") / "templates" / name).read_text(encoding="utf-8")
    return Script(Markup(source), base64.b64encode(hashlib.sha256(source.encode()).digest()).decode())


def render(template: str, **content: Any) -> str:
    return printable(spelled(_environment().get_template(template).render(**content), as_words))


def save_page(path: Path, page: str) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
