"""Prints requirements pinned to their lower bounds in pyproject.toml: the extras named, or else the dependencies."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
of_extras = [requirement for extra in sys.argv[1:] for requirement in project["optional-dependencies"][extra]]
for requirement in of_extras or project["dependencies"]:
    if not (bound := re.fullmatch(r"([\w.\[\]-]+)>=([\w.]+)(?:,[^;]*)?(;.*)?", requirement)):
        raise SystemExit(f"{requirement} in pyproject.toml needs a lower bound, written as NAME>=VERSION.")
    print(f"{bound[1]}=={bound[2]}{bound[3] or ''}")
