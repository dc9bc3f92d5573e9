"""Prints each dependency in pyproject.toml pinned to its lower bound, as a requirements file."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    if not (bound := re.fullmatch(r"([\w.\[\]-]+)>=([\w.]+)(?:,[^;]*)?(;.*)?", requirement)):
        raise SystemExit(f"{requirement} in pyproject.toml needs a lower bound, written as NAME>=VERSION.")
    print(f"{bound[1]}=={bound[2]}{bound[3] or ''}")
