"""Turns groups of options into a command's flags, so that each option is declared once."""

import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import Field, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from backtest.config.options import Options
from backtest.errors import notify, spelled
from strategies.wording import as_flags, flag_name

Command = Callable[..., None]

_PANELS = {
    "Sources": "Files",
    "Reading": "Reading the returns file (inferred unless given)",
    **dict.fromkeys(("Rates", "Money"), "Risk-free rate and currency"),
    "Design": "Simulated panel",
    **dict.fromkeys(("Screens", "Universe"), "Universe: who is tested, and against whom"),
    **dict.fromkeys(("MethodOptions", "Testing", "Draws", "_DesignDefaults"), "Evidence: who has alpha"),
    "Rules": "Portfolio: what to hold",
    **dict.fromkeys(("Lag", "Liquidity", "Trading", "Terms"), "Dealing: what can be had, and at what cost"),
    "Workers": "Running",
    "Execution": "Running",
}


def _panel(group: type[Options], name: str) -> str | None:
    home = next(kind for kind in reversed(group.__mro__) if name in inspect.get_annotations(kind))
    return _PANELS.get(home.__name__)


class Flag(click.Option):
    """An option that the help lists under a heading."""

    def __init__(self, *arguments: Any, panel: str | None, **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.panel = panel


class PanelledCommand(click.Command):
    """``--help`` lists the ``usual`` options, if some are named, and ``--help-all`` every one under its heading."""

    def __init__(self, *arguments: Any, usual: Sequence[str] = (), **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.usual = usual
        if usual:
            click.option(
                "--help-all",
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=self._help_all,
                help="Show every option.",
            )(self)

    def _help_all(self, ctx: click.Context, _: click.Parameter, asked: bool) -> None:
        if asked:
            ctx.meta["help_all"] = True
            click.echo(ctx.get_help())
            ctx.exit()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        panels: dict[str, list[click.Option]] = {each: [] for each in ("Options", *_PANELS.values())}
        if self.usual and not ctx.meta.get("help_all"):
            by_flag = {each.opts[0].strip("-"): each for each in options}
            panels["Options"] = [by_flag[flag] for flag in (*self.usual, "help-all")]
        else:
            for each in options:
                panels[getattr(each, "panel", None) or "Options"].append(each)
        for heading, listed in panels.items():
            if records := [record for each in listed if (record := each.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _flag(declared: Field[Any], panel: str | None) -> Callable[[Command], Command]:
    """Values stay text here: the option's own parser checks them, as it does those of a study file."""
    name, default, about = declared.name, declared.default, declared.metadata
    described = spelled(about["help"], as_flags)
    if name == "returns":
        return click.argument(name, nargs=-1)
    if isinstance(default, bool):
        flag = f"{flag_name(name)}/{flag_name('no_' + name)}" if default else flag_name(name)
        return click.option(flag, cls=Flag, panel=panel, is_flag=True, help=described)
    shown = ",".join(map(str, default)) if isinstance(default, tuple) else str(default or "")
    text = described + (f"  [default: {shown}]" if shown else "")
    return click.option(
        flag_name(name), cls=Flag, panel=panel, metavar=about["metavar"], multiple=about["repeat"], help=text
    )


def with_options(*groups: type[Options], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add a flag for each field, and ``--config``. The command gets ``given``: flags over the study file."""
    declared = {
        field.name: (field, _panel(group, field.name))
        for group in groups
        for field in fields(group)
        if field.name not in without
    }

    def decorate(command: Command) -> Command:
        @click.option("--config", type=Path, metavar="FILE", help="A TOML study file; flags override it.")
        @wraps(command)
        def wrapper(config: Path | None, **values: Any) -> None:
            source = click.get_current_context().get_parameter_source
            flags = {name: values.pop(name) for name in declared}
            given = {
                name: value
                for name, value in flags.items()
                if source(name) is ParameterSource.COMMANDLINE and value != ()
            }
            command(given=(_from_file(config, declared) if config else {}) | given, **values)

        for field, panel in reversed(declared.values()):
            _flag(field, panel)(wrapper)
        return wrapper

    return decorate


def _from_file(path: Path, used: Collection[str]) -> dict[str, Any]:
    from backtest.config.study_file import read_study_file
    from backtest.study_keys import KEYS

    keys = read_study_file(path, KEYS)
    if unused := [name for name in keys if name not in used]:
        notify(f"This command does not use these keys of {path.name}: {', '.join(unused)}.")
    return {name: value for name, value in keys.items() if name in used}


def keywords(group: type[Options], given: dict[str, Any]) -> dict[str, Any]:
    """Those of the given options that belong to the group, checked before any file is read."""
    group.pick(given)
    return {name: given[name] for name in group.names() if name in given}
