"""Blocks to one self-contained page."""

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from backtest.config.wording import printable
from backtest.report import svg
from backtest.store.writing import atomic_file


def _with_code(text: str) -> Markup:
    """Escaped, with `commands` set as code."""
    return Markup(re.sub(r"`((?:--|fundsieve )[^`]+)`", r"<code>\1</code>", str(escape(text))))


def write_page(path: Path, template: str, **content: Any) -> None:
    environment = Environment(
        loader=PackageLoader("backtest.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_code"] = _with_code
    environment.globals.update(svg=svg, version=version("fundsieve"))
    page = environment.get_template(template).render(**content)
    with atomic_file(path) as temporary:
        temporary.write_text(printable(page), encoding="utf-8", errors="replace")
