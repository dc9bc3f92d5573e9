"""Turns groups of options into a function's keywords, so that each option is declared once."""

import inspect
import operator
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, fields
from datetime import date
from functools import reduce, wraps
from inspect import Parameter
from pathlib import Path
from types import GenericAlias, UnionType
from typing import Any, TypeVar, cast, get_args, get_origin

import pandas as pd

import strategies
from backtest.config import options
from backtest.config.options import Options, require_known
from backtest.errors import InputError, spelled

Function = TypeVar("Function", bound=Callable[..., Any])

# Arguments that several functions have. A function's own "Args:" entry comes first.
_COMMON_HELP = {
    "returns": "Fund returns in decimals: months by names, with a date or period index, NaN where not reported.",
    "factors": "Factor returns, shaped like the returns. A column RF is the monthly risk-free rate.",
    "settings": "Settings to start from, as far as they apply here. Keywords override them.",
    "aum": "Assets under management by month and fund, as from `read_aum`.",
    "funds": "One row a fund, as from `read_funds`. It feeds screens and dealing terms.",
    "fx": "Month-end exchange rates, as from `read_fx`. They convert returns and amounts to `currency`.",
    "workers": "Threads to use (every core). They change no result.",
    "scheduler": "The address of a Dask scheduler, to run on its cluster.",
    "checkpoint": "A folder that keeps finished tasks, so that an interrupted call resumes.",
    "progress": "Called with the steps done and their total.",
}
_ALSO_PARSED = {options.text: int, options.month: date | pd.Period}
_ARGS = re.compile(r"^Args:\n((?: +.*\n?)+)\n?|^(?=Returns:|Examples:)|\Z", re.MULTILINE)


def _widened(kind: Any) -> Any:
    """What may be given for a value that is stored as this type."""
    if get_origin(kind) is UnionType:
        return reduce(operator.or_, map(_widened, get_args(kind)))
    if get_origin(kind) is tuple:
        item = _widened(get_args(kind)[0])
        return item | str | GenericAlias(Iterable, item)
    if kind is Any:  # only methods are stored as they were given
        return str | strategies.Method | GenericAlias(type, strategies.Method)
    return str | os.PathLike[str] if kind is Path else kind


def keyword(declared: Field[Any]) -> Parameter:
    """An option as a keyword, typed as what a caller may pass. None always stands for the default."""
    kind = _widened(declared.type)
    kind = kind | declared.metadata["also"] | _ALSO_PARSED.get(declared.metadata["parse"]) | None
    return Parameter(declared.name, Parameter.KEYWORD_ONLY, default=declared.default, annotation=kind)


def _help(declared: Field[Any]) -> str:
    text = spelled(declared.metadata["help"], lambda said: f"`{said.name}`")
    return f"{text.replace(' Repeat it for each.', ' Give a list for several.')} Default: `{declared.default!r}`."


def documented(docstring: str | None, names: Iterable[str], declared: Mapping[str, Field[Any]]) -> str:
    """The docstring, with an entry under "Args:" for each of the names."""
    text = inspect.cleandoc(docstring or "")
    block = cast(re.Match[str], _ARGS.search(text))
    own = dict(re.findall(r"^    (\w+): (.*(?:\n {5,}.*)*)", block[1] or "", re.MULTILINE))
    about = _COMMON_HELP | {name: _help(each) for name, each in declared.items()} | own
    entries = [
        textwrap.fill(
            " ".join(f"{name}: {about[name]}".split()), 100, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name in names
        if name in about
    ]
    parts = [text[: block.start()].rstrip(), "\n".join(["Args:", *entries]), text[block.end() :]]
    return "\n\n".join(filter(None, parts))


def _carried_over(settings: Any, kind: type[Options], declared: Mapping[str, Field[Any]]) -> dict[str, Any]:
    """Those of the settings that the function has with the same meaning, where they differ from its defaults."""
    if not isinstance(settings, kind):
        raise InputError(
            f"settings must be a {kind.__name__}; got a {type(settings).__name__}. Give other arguments by "
            f"name, and turn a dict into {kind.__name__}(**values)."
        )
    return {
        each.name: value
        for each in fields(settings)
        if each.name in declared
        and each.metadata == declared[each.name].metadata
        and (value := getattr(settings, each.name)) != declared[each.name].default
    }


def takes(*groups: type[Options], settings: type[Options] | None = None) -> Callable[[Function], Function]:
    """Spell out a function's ``**options`` as the groups' fields, in its signature and its docstring.

    With ``settings``, the function also accepts an object of that class after its positional arguments. Its
    values reach the function as keywords. After a change to a group, regenerate the stubs: ``make stubs``.
    """

    def decorate(function: Function) -> Function:
        written = inspect.signature(function)
        positional = [each for each in written.parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
        named = [each for each in written.parameters.values() if each.kind is each.KEYWORD_ONLY]
        declared = {
            each.name: each
            for group in groups
            for each in fields(group)
            if each.name not in written.parameters
        }
        if settings:
            positional.append(
                Parameter(
                    "settings", Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=settings | None
                )
            )
        signature = written.replace(parameters=[*positional, *named, *map(keyword, declared.values())])

        @wraps(function)
        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            require_known(keywords, signature.parameters)
            given = signature.bind(*arguments, **keywords).arguments
            if settings and (base := given.pop("settings", None)) is not None:
                given = _carried_over(base, settings, declared) | given
            return function(**given)

        wrapper.__signature__ = signature  # type: ignore[attr-defined]
        wrapper.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
        wrapper.__annotations__["return"] = signature.return_annotation
        wrapper.__doc__ = documented(function.__doc__, signature.parameters, declared)
        return cast(Function, wrapper)

    return decorate
