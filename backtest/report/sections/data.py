"""What was read, inferred and screened, and the settings that reproduce the run."""

from typing import Any

from backtest.analytics.labels import TOP
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.alerts import lesser_doubts
from backtest.report.blocks import Block, Cell, Paragraph, Row, Section, Table
from backtest.report.comparison import Comparison, Portfolio, Run
from backtest.report.formats import number, percent, setting
from backtest.report.sections.rows import prose_table, rows
from backtest.report.setting_words import describe_methods


def section(comparison: Comparison) -> Section:
    methods = [name for run in comparison.runs for name in run.info["settings"]["methods"]]
    text = f"{describe_methods(methods)} A test selects a fund when its alpha is positive and its q-value is within "
    is_measured = any(run.measured_cuts is not None for run in comparison.runs)
    text += "the cut that was measured for the level." if is_measured else "the level, which is thus the cut."
    if comparison.levels == [TOP]:
        text = f"{describe_methods(methods)} Each holds its strongest funds, whatever their q-values."
    blocks: list[Block] = [Paragraph(text.strip(), "Methods.")]
    for run in comparison.runs:
        doubts = [("Lesser doubts", text) for text in lesser_doubts(run.doubts)]
        blocks.append(prose_table(f"{run.prefix}Data", [*doubts, *facts(run)]))
        if run.info["screens"]:
            blocks.append(_screens(run))
        if run.measured_cuts is not None:
            blocks.append(_cuts(run))
    return Section("data", "Data and method", blocks)


def appendix(comparison: Comparison) -> Section:
    sources = [prose_table(f"{run.prefix}Inputs and versions", provenance(run)) for run in comparison.runs]
    return Section("appendix", "Appendix", [_settings(comparison), *sources])


def _cuts(run: Run) -> Table:
    def cells(portfolio: Portfolio) -> list[str]:
        cuts = run.cuts_of(portfolio)
        return [number(cut, 3) for cut in (cuts.min(), cuts.max(), cuts[-1])]

    note = "A fund is selected when its q-value is within the cut, which is renewed once a year."
    return Table(
        f"{run.prefix}Cuts in force",
        ["Portfolio", "Lowest", "Highest", "Last"],
        rows(run.selections, cells),
        note,
    )


def facts(run: Run) -> list[tuple[str, str]]:
    """Topics and sentences, for the page and the workbook."""
    info, data = run.info, run.info["data"]
    months = f"{formats.month(data['first_month'])} to {formats.month(data['last_month'])}"
    return [
        ("Panel", f"{counted(data['n_funds'], 'fund')}, {months}{', simulated' * bool(info['simulated'])}."),
        ("Factors", ", ".join(map(str, data["factors"])) or "None."),
        *([] if run.result.benchmark is None else [("Benchmark", str(run.result.benchmark.name))]),
        ("Risk-free rate", str(data["risk_free"])),
        ("Serial correlation", _serial(info["serial_correlation"])),
        *(("Inferred", sentence) for sentence in info["inferred"]),
        *([] if info["screens"] else [("Screens", "None.")]),
    ]


def provenance(run: Run) -> list[tuple[str, str]]:
    info = run.info
    return [
        *(("Inputs", f"{item['role']}: {item['name']}, SHA-256 {item['sha256']}") for item in info["inputs"]),
        ("Versions", ", ".join(f"{name} {version}" for name, version in info["versions"].items())),
    ]


def _serial(found: dict[str, Any] | None) -> str:
    if not found or found["share"] is None:
        return "Not tested: the track record is too short, or no fund is complete over it."
    return (
        f"{percent(found['share'], 0)} of the {counted(found['funds'], 'fund')} complete over the run's "
        f"track record have serially correlated residuals (Breusch-Godfrey, lag {found['lag']}, level "
        f"{percent(found['level'], 0)}); chance alone would give about {percent(found['level'], 0)}. "
        "Smoothed returns inflate the false discoveries of tests that assume independent months, such as "
        "IND and PCA."
    )


def _screens(run: Run) -> Table:
    body = [
        Row(
            screen["description"],
            [
                number(screen["funds"], 0),
                number(screen["months"], 0),
                Cell("yes", emphasis="flagged") if screen["look_ahead"] else "no",
            ],
        )
        for screen in run.info["screens"]
    ]
    return Table(
        f"{run.prefix}Screens", ["Screen", "Funds affected", "Fund-months removed", "Look-ahead"], body
    )


def settings(run: Run) -> dict[str, str]:
    """Those with a value, and each method's own options."""
    own_options = {
        f"{method['name']} options": {name: value for name, value in method.items() if name != "name"}
        for method in run.info.get("methods", [])
    }
    return {
        name: setting(value)
        for name, value in {**run.info["settings"], **own_options}.items()
        if value is not None and value is not False and value not in ([], ())
    }


def _settings(comparison: Comparison) -> Table:
    each = [settings(run) for run in comparison.runs]
    body = []
    for name in dict.fromkeys(name for found in each for name in found):
        values = [found.get(name, "not set") for found in each]
        body.append(Row(name, [Cell(value, emphasis="strong" * (len(set(values)) > 1)) for value in values]))
    headers = ["", *(run.name for run in comparison.runs)] if len(each) > 1 else []
    note = "Settings not listed were off." + " Those that differ are bold." * (len(each) > 1)
    return Table("Settings", headers, body, note, prose=True)
