"""Did picking work? What funds earned after they were tested, and how much skill there was to find."""

from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.analytics.forward import SPILL, SPREAD, is_clear, picks_label, predicted
from backtest.analytics.labels import TOP, level_label, listed, method_label
from backtest.report import charts
from backtest.report.blocks import Block, Cell, Paragraph, Row, Section, Table
from backtest.report.comparison import Run
from backtest.report.formats import number, percent
from backtest.report.outlook import may_be_style
from backtest.report.sections.rows import estimate_cell
from backtest.report.study_view import BINS, HORIZON, StudyView

_BIN_LABELS = ["Weakest", *map(str, range(2, BINS)), "Strongest"]
_SHARES = {
    "zero": charts.Stroke("No alpha to be seen", 1.8, colour="#7A828C"),
    "unskilled": charts.Stroke("Negative alpha", 1.8, colour="#D55E00"),
    "skilled": charts.Stroke("Positive alpha", 2.6, colour="#0072B2"),
}


def section(view: StudyView) -> Section:
    blocks: list[Block] = []
    for run in view.comparison.runs:
        found = view.afterwards.get(run)
        if found is None:
            text = "This run was saved before fundsieve kept every fund's returns. Repeat it to get this section."
            blocks.append(Paragraph(run.prefix + text))
        elif not found.skill.empty:
            blocks += [answer(view, run), bars(view, run), _table(view, run), _skill(run, found.skill)]
    return Section("afterwards", "Did picking work?", blocks)


def _by_method(view: StudyView, run: Run) -> dict[str, pd.DataFrame]:
    table = view.afterwards[run].forward
    return {str(name): rows.set_index("bin") for name, rows in table.groupby("method", sort=False)}


def _colours(run: Run) -> dict[str, str]:
    return {run.tested_by(p.method): p.colour for p in reversed(run.selections)}


def answer(view: StudyView, run: Run) -> Paragraph:
    by_method = _by_method(view, run)
    spreads = {method_label(name): rows.loc[SPREAD] for name, rows in by_method.items()}
    text = (
        f"At each selection, the tested funds are sorted into fifths by their evidence, and followed for the next "
        f"{HORIZON} months. If the evidence means anything, the strongest fifth goes on to earn more alpha than "
        f"the weakest. The gap must also be clear without the first {SPILL} months after each window, into which "
        "smoothed returns carry the window's luck."
    )
    if run.info["settings"].get("group_by"):
        text += " Each fifth is drawn from all the groups."
    if len(run.months) < len(run.result.factors):
        text += " This section covers the whole of the run's own record."
    if view.comparison.in_doubt:
        return Paragraph(
            text, f"{run.prefix}The doubt about the data applies to these figures too.", "answer"
        )
    weakest = [rows.iloc[0] for rows in by_method.values()]
    if all(fifth["alpha"] > 0 for fifth in weakest) and any(is_clear(fifth["t"]) for fifth in weakest):
        text += (
            " Even the weakest fifth earned alpha, which suggests a return that the factors miss, or that closed "
            "funds are missing: read the gaps between the fifths, and not their heights."
        )
    clear = [name for name, spread in spreads.items() if predicted(spread)]
    groups = {
        "Stronger evidence was followed by more alpha for {}.": clear,
        "For {}, the evidence cannot be shown to have predicted anything.": [
            n for n in spreads if n not in clear
        ],
    }
    heading = " ".join(words.format(listed(names)) for words, names in groups.items() if names)
    found = Paragraph(text, run.prefix + heading, "answer")
    return may_be_style(found) if clear and run.factors.columns.empty else found


def bars(view: StudyView, run: Run) -> Block:
    by_method, colours = _by_method(view, run), _colours(run)
    panels = [
        charts.BarPanel(method_label(name), colours[name], rows["alpha"].iloc[:BINS].tolist())
        for name, rows in by_method.items()
    ]
    note = "Percent a year above what each fund's factor exposures explain, before costs and dealing terms."
    return charts.Bars(
        f"{run.prefix}Alpha earned afterwards, by strength of evidence", note, _BIN_LABELS, panels
    )


def _table(view: StudyView, run: Run) -> Table:
    by_method, colours = _by_method(view, run), _colours(run)
    levels, body = [level for level in run.info["settings"]["levels"] if level != TOP], []
    for name, rows in by_method.items():
        gap, picks = rows.loc[SPREAD], rows.loc[[*map(picks_label, levels)]]
        emphasis = "strong" * predicted(gap)
        cells: list[Cell | str] = [
            replace(estimate_cell(percent(gap["alpha"]), gap["t"]), emphasis=emphasis),
            Cell(number(gap["t_later"], 1), emphasis=emphasis),
            *(replace(estimate_cell(percent(own.alpha), own.t), emphasis="") for own in picks.itertuples()),
        ]
        cells += [percent(share, 0) for share in rows["stopped"].iloc[[0, BINS - 1]]]
        body.append(Row(method_label(name), cells, colours[name]))
    headers = [
        "Method",
        "Strongest less weakest",
        f"Its t from month {SPILL + 1}",
        *(f"Picks at {level_label(x)}" for x in levels),
    ]
    note = (
        "In brackets, t statistics. A gap is bold where both of its own are 2 or more; on smoothed funds they err "
        "low. Judge by the gap: the picks' alpha includes any that all funds seem to have, and counts only in the "
        "months that follow a selection with picks. A fund that stops reporting drops out, and its last losses "
        "with it, which flatters its fifth."
    )
    groups = [("Alpha a year afterwards", 2 + len(levels)), ("Stopped reporting", 2)]
    return Table("", [*headers, "Weakest", "Strongest"], body, note, groups)


def _skill(run: Run, shares: pd.DataFrame) -> Block:
    months = pd.period_range(shares["month"].iloc[0], run.info["settings"]["end"], freq="M")
    in_force = shares.set_index("month").reindex(months.strftime("%Y-%m"), method="ffill")
    lines = [(stroke, np.append(in_force[name].to_numpy(), np.nan)) for name, stroke in _SHARES.items()]
    note = (
        f"On average, {percent(shares['skilled'].mean(), 0)} of the funds tested had a positive alpha in the "
        f"window and {percent(shares['unskilled'].mean(), 0)} a negative one, beyond what luck and smoothing "
        f"would give. Weak alphas pass for none, so the {percent(shares['zero'].mean(), 0)} with none is an upper "
        "bound. Where closed funds are missing from the data, the positive share is too high; and a return that "
        "many funds share, but the factors miss, counts as alpha."
    )
    title = f"{run.prefix}How much skill there was to find"
    return charts.Chart(title, note, months, [charts.Panel("", "", lines)], percent=True)
