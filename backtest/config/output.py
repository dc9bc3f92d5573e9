"""The options that say where commands write."""

from dataclasses import dataclass
from pathlib import Path

from backtest.config.options import Options, option, path, switch
from backtest.errors import InputError, mention


@dataclass(frozen=True, kw_only=True)
class Destination(Options):
    out: Path | None = option(None, path, "The folder to write to.", metavar="DIR")

    @property
    def folder(self) -> Path:
        if self.out is None:
            raise InputError(
                f"No output folder was given. Add {mention('out', 'DIR')}, or `out` to the study file."
            )
        return self.out


@dataclass(frozen=True, kw_only=True)
class RunOutput(Destination):
    report: bool = option(True, switch, "Write report.html and report.xlsx.")
    calibrate: bool = option(False, switch, "Also measure FDR and power on these funds, for the report.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.calibrate and not self.report:
            raise InputError(
                f"{mention('calibrate', True)} adds to the report, which {mention('no_report', True)} turns off. "
                "Drop one of the two."
            )


@dataclass(frozen=True, kw_only=True)
class ExperimentFolders(Options):
    out: Path | None = option(None, path, "Also save the table (CSV) and figures here.", metavar="DIR")
    checkpoint: Path | None = option(
        None, path, "Keep finished work here, so that a stopped job resumes.", metavar="DIR"
    )
