"""Where commands write."""

from dataclasses import dataclass
from pathlib import Path

from backtest.config.options import Options, option, path
from backtest.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Destination(Options):
    out: Path | None = option(None, path, "The folder to write to.", metavar="DIR")

    @property
    def folder(self) -> Path:
        if self.out is None:
            raise InputError("No output folder was given. Add --out DIR, or `out` to the study file.")
        return self.out


@dataclass(frozen=True, kw_only=True)
class ExperimentFolders(Options):
    out: Path | None = option(None, path, "Also save the table (CSV) and figures here.", metavar="DIR")
    checkpoint: Path | None = option(
        None, path, "Keep finished work here, so that a stopped job resumes.", metavar="DIR"
    )
