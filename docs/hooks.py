"""MkDocs hooks, which let the same Markdown read well in a checkout and as a site."""

import inspect
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

import fundsieve

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def _in_site(path: str) -> str:
    """Where a file of the checkout stands in the site."""
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def _target(source: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, and the files outside docs/ that pages link to. MkDocs reports those that do not exist."""
    waiting = ["README.md", *(f"docs/{page.src_uri}" for page in files.documentation_pages())]
    seen = set()
    while waiting:
        path = waiting.pop()
        if path in seen or not (ROOT / path).is_file():
            continue
        seen.add(path)
        if not path.startswith("docs/"):
            place, source = _in_site(path), str(ROOT / path)
            files.append(
                File.generated(config, place, abs_src_path=source, inclusion=InclusionLevel.NOT_IN_NAV)
            )
        if path.endswith(".md"):
            waiting += (
                _target(path, link) for link in LINK.findall((ROOT / path).read_text(encoding="utf-8"))
            )
    return files


def _reference() -> str:
    sections: dict[str, list[str]] = {"Functions": [], "Classes": []}
    for name, package in sorted(fundsieve._HOMES.items()):
        is_class = inspect.isclass(getattr(fundsieve, name))
        sections["Classes" if is_class else "Functions"].append(f"::: {package}.{name}")
    return "\n\n".join(block for title, entries in sections.items() for block in (f"## {title}", *entries))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source = Path(str(page.file.abs_src_path)).resolve().relative_to(ROOT).as_posix()
    folder = posixpath.dirname(page.file.src_uri) or "."
    moved = LINK.sub(lambda link: posixpath.relpath(_in_site(_target(source, link[0])), folder), markdown)
    return moved.replace("<!-- exports -->", _reference())
