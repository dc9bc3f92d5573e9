"""What was read, how much it covers, and what is in doubt: the look at the data before any study."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Money
from backtest.config.sources import Coverage, Screens
from backtest.config.wording import counted, printable
from backtest.data.diagnostics import coverage
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import doubts_html, with_doubts
from backtest.data.doubts.review import all_doubts
from backtest.data.doubts.sample import Sample
from backtest.data.doubts.universe import label_doubt, labels_alike
from backtest.data.frames import checked_table
from backtest.data.history import screen_panel
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.errors import InputError, spelled
from backtest.io.context import Choice, listed
from backtest.io.inputs import Inputs
from backtest.io.origin import FileReading, file_readings
from backtest.stages import Stages

_PREVIEW_MONTHS, _PREVIEW_SERIES = 3, 6
_READING = "The reading, as lines for a study file. Copy them to confirm it, and change any that is wrong"
_MONTHS_TO_USE = "A study that needs those months will name a span that works."


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """How the data was read, and what is doubtful in it. Print it, or show it in a notebook.

    Attributes:
        heading: The files, and how many series, months and returns they hold.
        files: A `FileReading` for each file: its options, a corner of its table, and what was left out.
        notes: What the readers decided, a sentence each.
        latest: The last months of a few series, to compare with the source.
        coverage: A row a year: its `months`; the `funds` with a return; how many `started` and `stopped`; the
            months that living funds `skipped`; and the funds with a `whole_window` at its end.
        screens: The `funds` and `months` that each screen removes, with its `description`.
        doubts: Signs of faulty data, the serious ones first.
        refusal: The error that a study of these tables would raise at once, or None.

    Examples:
        >>> check = fundsieve.Study.read(returns="data/simulated_funds.csv").check()
        >>> [doubt.kind for doubt in check.doubts if doubt.serious]
        []
    """

    heading: str
    files: list[FileReading]
    notes: list[str]
    latest: pd.DataFrame
    coverage: pd.DataFrame
    screens: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubts: list[Doubt] = field(default_factory=list)
    refusal: InputError | None = None
    _window: int = 60
    _of_factors: bool = False

    def _settings(self) -> dict[str, list[tuple[Any, Choice]]]:
        """By study-file key, each value with its choice. Only `file_option` has several."""
        found: dict[str, list[tuple[Any, Choice]]] = {}
        for file in self.files:
            for option, choice in file.choices.items():
                if choice.value is not None and file.path:
                    [(key, value)] = file.keys_for(option, choice.value).items()
                    found.setdefault(key, []).append((value, choice))
        # Such a key holds for all the factor files, and so cannot say one thing of each.
        return {
            key: own
            for key, own in found.items()
            if key == "file_option" or all(value == own[0][0] for value, _ in own)
        }

    @property
    def keys(self) -> dict[str, Any]:
        """The reading as study-file keys. Giving them confirms it: the same tables come, with nothing assumed."""
        return {
            key: [entry for [entry], _ in own] if key == "file_option" else own[0][0]
            for key, own in self._settings().items()
        }

    @property
    def lines(self) -> str:
        """Those keys as the lines of a study file, with a comment on what was stated or assumed."""

        def line(value: Any, choice: Choice, form: str) -> str:
            comment = {"stated": "  # stated", "assumed": f"  # assumed: {choice.why}"}.get(choice.basis, "")
            return form.format(json.dumps(value, ensure_ascii=False)) + comment

        settings = self._settings()
        entries = [line(entry, choice, "    {},") for [entry], choice in settings.pop("file_option", [])]
        plain = [line(*own[0], key + " = {}") for key, own in settings.items()]
        return "\n".join([*plain, *(["file_option = [", *entries, "]"] if entries else [])])

    def _tables(self) -> dict[str, pd.DataFrame]:
        """As text, by title. The index is the first column."""
        noun = "Factor" if self._of_factors else "Fund"
        latest = self.latest.T.map(lambda value: "" if value != value else f"{value:.2%}")
        years = ["Months", f"{noun}s", "Started", "Stopped", "Skipped months", f"With {self._window} months"]
        tables = {
            "The latest returns, to compare with the source": _headed(latest, noun, latest.columns),
            "Coverage by year": _headed(self.coverage.set_index("year").map("{:,}".format), "Year", years),
        }
        if len(self.screens):
            removed = self.screens.set_index("description")[["funds", "months"]].map("{:,}".format)
            tables["Removed by each screen"] = _headed(removed, "Screen", ["Funds", "Months"])
        return tables

    def _closing(self) -> list[str]:
        if self.refusal is not None:
            return [f"No study can be made of this yet. {self.refusal}"]
        # A long table pushes the head of the output off the screen.
        if any(doubt.serious for doubt in self.doubts):
            return ["Do not act on this until the serious doubt at the top is settled."]
        return [] if self.doubts or self._of_factors else ["No doubts about the data."]

    def __repr__(self) -> str:
        notes = "\n".join(f"- {note}" for note in self.notes)
        tables = [f"{title}\n\n{table.to_string()}" for title, table in self._tables().items()]
        reading = f"{_READING}\n\n{self.lines}" * bool(self.lines)
        paragraphs = [*with_doubts(self.doubts, [self.heading, notes, reading, *tables]), *self._closing()]
        return printable("\n\n".join(filter(None, paragraphs)))

    def _repr_html_(self) -> str:
        parts = [
            f"<p><b>{escape(self.heading)}</b></p>",
            f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in self.notes)}</ul>",
            f"<p><b>{_READING}</b></p><pre>{escape(self.lines)}</pre>" * bool(self.lines),
            *(f"<p><b>{title}</b></p>{table.to_html(border=0)}" for title, table in self._tables().items()),
            *(f"<p>{escape(sentence)}</p>" for sentence in self._closing()),
        ]
        return doubts_html(self.doubts, "".join(parts))


def _headed(table: pd.DataFrame, corner: str, headings: Any) -> pd.DataFrame:
    rows = [printable(str(label)) for label in table.index]
    return pd.DataFrame(table.to_numpy(), rows, pd.Index(map(str, headings), name=corner))


def check_inputs(inputs: Inputs, options: Mapping[str, Any]) -> Check:
    """Of the options, only the window, the screens and the currencies count. Factors may come alone."""
    window, of_factors = Coverage.pick(options).window, inputs.returns is None
    given, noun = (inputs.factors, "factor") if of_factors else (inputs.returns, "fund")
    table = _on_every_month(given, "factors" if of_factors else "returns")
    last = table.tail(_PREVIEW_MONTHS)
    latest = last.iloc[:, last.isna().to_numpy().sum(axis=0).argsort(kind="stable")[:_PREVIEW_SERIES]]
    heading, notes = _heading(table, _marks(given), noun), _notes(inputs)
    files = [file for role, each in inputs._asdict().items() for file in file_readings(role, each)]
    check = Check(
        heading, files, notes, latest, coverage(table, window), _window=window, _of_factors=of_factors
    )
    if of_factors:
        return check
    try:
        sample = _sample(inputs, Screens.pick(options), Money.pick(options))
    except InputError as refusal:
        return replace(check, refusal=refusal)
    return replace(
        check,
        notes=[*notes, *map(spelled, sample.panel.currencies.description())],
        screens=pd.DataFrame(sample.screened.report),
        doubts=all_doubts(sample) + _mismatches(inputs, sample.panel),
    )


def _marks(table: Any) -> dict[str, Any]:
    return getattr(table, "attrs", {}).get("fundsieve", {})


def _on_every_month(given: Any, what: str) -> pd.DataFrame:
    months, names, values = checked_table(given, what, lambda _: None)
    return pd.DataFrame(values, months, names).reindex(pd.period_range(months.min(), months.max()))


def _heading(table: pd.DataFrame, marks: Mapping[str, Any], noun: str) -> str:
    source = ", ".join(file["name"] for file in marks.get("files", [])) or "DataFrame"
    return (
        f"{source}{' (SIMULATED data)' if marks.get('simulated') else ''}: {counted(table.shape[1], noun)}, "
        f"{counted(len(table), 'month')} ({table.index[0]} to {table.index[-1]}), "
        f"{counted(int(table.notna().to_numpy().sum()), 'return')}"
    )


def _notes(inputs: Inputs) -> list[str]:
    notes: list[str] = []
    for marks in map(_marks, inputs):
        notes += map(spelled, marks.get("inferred", []))
        if "refusal" in marks:
            notes.append(f"AUM cannot be used. {spelled(marks['refusal'])}")
    return notes


def _sample(inputs: Inputs, screens: Screens, money: Money) -> Sample:
    """Every month, and every fund that passes the screens."""
    panel = Stages(inputs).panel(money)
    if inputs.factors is None and money.rf is None:
        # A check of the returns alone does not mean that the study will lack a risk-free rate.
        panel = replace(panel, rf=panel.rf * np.nan)
    screened = screen_panel(panel, screens, inputs.aum, inputs.funds)
    passing = [mask for mask in (screened.usable, screened.admitted) if mask is not None]
    eligible = np.logical_and.reduce([~np.isnan(panel.as_given), *passing])
    return Sample(panel, screened, slice(0, len(panel.months)), eligible)


def _mismatches(inputs: Inputs, panel: Panel) -> list[Doubt]:
    """Faults of the other tables, which a study that meets them would refuse, or point out itself."""
    found = []
    for what, data in (("factors", inputs.factors), ("benchmark", inputs.benchmark)):
        if data is None:
            continue
        if len(lacking := panel.months.difference(_on_every_month(data, what).dropna().index)):
            text = (
                f"No {what} for {counted(len(lacking), 'month')} of the returns (the first is {lacking[0]}, the "
                f"last {lacking[-1]})."
            )
            found.append(Doubt("coverage", False, text, _MONTHS_TO_USE))
    if missing := panel.currencies.missing_rates(panel.as_given, panel.months):
        found.append(Doubt("coverage", False, spelled(f"{missing}."), _MONTHS_TO_USE))
    if isinstance(inputs.funds, pd.DataFrame):
        lacking = panel.funds.difference(spelled_as(inputs.funds.index, panel.funds))
        if len(lacking):
            text = f"The table of funds has no row for {listed(list(lacking))}."
            found.append(
                Doubt("coverage", False, text, "Add the rows, or spell the names as the returns do.")
            )
        # Any column whose labels repeat may come to name the groups.
        columns = [
            column.dropna()
            for _, column in inputs.funds.select_dtypes(exclude=["number", "datetime"]).items()
        ]
        labels = [column.astype(str).unique() for column in columns if 2 * column.nunique() <= len(column)]
        if alike := [own for each in labels for own in labels_alike(each)]:
            found.append(label_doubt(alike, serious=False))
    return found
