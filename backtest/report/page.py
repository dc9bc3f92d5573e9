"""Blocks to one self-contained page."""

import os
import re
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from backtest.config.wording import printable
from backtest.errors import InputError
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
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_code"] = _with_code
    environment.globals.update(svg=svg, number=number, version=version("fundsieve"))
    return environment


def render(template: str, **content: Any) -> str:
    return printable(_environment().get_template(template).render(**content))


def write_page(path: Path, template: str, **content: Any) -> None:
    save_page(path, render(template, **content))


def save_page(path: Path, page: str) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
