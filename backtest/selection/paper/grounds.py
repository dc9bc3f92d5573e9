"""What a proposal rests on: the record of ranking, the policy's own backtest, and how many picks may be false."""

from dataclasses import replace

from backtest.analytics.deflated import MIN_MONTHS
from backtest.analytics.forward import SPREAD, predicted
from backtest.analytics.labels import level_label, method_label
from backtest.config.wording import counted
from backtest.data.doubts import Doubt
from backtest.engine.policy import SIEVE_LEVEL
from backtest.report import formats
from backtest.report.blocks import Block, Paragraph, Section
from backtest.report.outlook import may_be_style, rate, track_record_verdict
from backtest.report.sections import afterwards, overview
from backtest.report.study_view import HORIZON, StudyView
from backtest.report.verdict import cautions
from backtest.selection.false_picks import NoCount, false_picks
from backtest.selection.proposal import Proposal

_BEYOND_LUCK = "more than luck would explain"
_NOTHING_PREDICTED = "Stronger evidence has not been shown to bring more alpha."
_NO_COUNT = {
    NoCount.IN_DOUBT: "With the data in doubt, any number of the picks may have no skill.",
    NoCount.FIXED_NUMBER: "A fixed number of funds is held, however weak the evidence.",
    NoCount.RANKING_RULE: "This ranking rule holds the top {level}, and says nothing of how many picks are false.",
    NoCount.DRIFTING: "Many of the picks have returns that drift for years, which every method mistakes for alpha. "
    "On such funds, over half of the picks can be false.",
    NoCount.MISSES: "{method} is known to make far more false picks than its q-values say, above all on smoothed "
    "funds. SIEVE, or a level that is measured on these funds, would give one.",
    NoCount.SMOOTHED: "These funds' returns look smoothed, and on such funds {method} is known to make far more "
    "false picks than its q-values say.",
}


def _finding(heading: str, text: str, *, supports: bool) -> Paragraph:
    """One that gives the proposal no support is marked as a warning."""
    return Paragraph(text, heading, "advice" if supports else "flag")


def of_ranking(proposal: Proposal) -> list[Paragraph]:
    if proposal.outlook is None:
        return []
    verdict = track_record_verdict(proposal.outlook)
    return [
        _finding(
            verdict.heading, verdict.text, supports=proposal.outlook.works and proposal.outlook.has_factors
        )
    ]


def _earlier_doubts(proposal: Proposal, view: StudyView) -> list[Doubt]:
    """The serious ones of the backtest, but for those that head the paper already."""
    [run], today = view.comparison.runs, {doubt.kind for doubt in proposal.remarks.doubts if doubt.serious}
    return [doubt for doubt in run.doubts if doubt.serious and doubt.kind not in today]


def _of_policy(proposal: Proposal, view: StudyView) -> Paragraph:
    [run] = view.comparison.runs
    doubts = [doubt.text for doubt in _earlier_doubts(proposal, view)]
    text = " ".join([*doubts, f"From {formats.span(run.months)}:", view.verdict.text])
    return _finding(
        f"In its backtest: {view.verdict.heading}", text, supports=_BEYOND_LUCK in view.verdict.heading
    )


def _of_evidence(proposal: Proposal, view: StudyView) -> list[Paragraph]:
    [run] = view.comparison.runs
    if len(run.months) < MIN_MONTHS:
        text = f"That takes a backtest of {MIN_MONTHS} months, and this one has {len(run.months)}."
        return [
            _finding(
                "Whether stronger evidence is followed by more alpha is not known.", text, supports=False
            )
        ]
    forward = view.afterwards[run].forward
    spreads = forward[(forward["bin"] == SPREAD) & (forward["method"] == proposal.tested_by)]
    if spreads.empty or view.comparison.in_doubt:
        return []
    spread = spreads.iloc[0]
    is_predicted = predicted(spread)
    gap = f"{rate(abs(spread['alpha']), signed=False)} a year {'less' if spread['alpha'] < 0 else 'more'}"
    text = (
        f"In the {HORIZON} months after each choice, the fifth of the funds that {method_label(proposal.tested_by)} "
        f"rated highest earned {gap} alpha than the lowest fifth. "
        + (f"That is {_BEYOND_LUCK}." if is_predicted else "Luck or smoothing could explain that.")
    )
    heading = "Stronger evidence was followed by more alpha." if is_predicted else _NOTHING_PREDICTED
    if is_predicted and run.factors.columns.empty:
        return [may_be_style(_finding(heading, text, supports=False))]
    return [_finding(heading, text, supports=is_predicted)]


def of_backtest(proposal: Proposal) -> list[Paragraph]:
    if isinstance(view := proposal.backtest, str):
        text = f"{view} Nothing here shows that it beats holding every fund, or that its evidence predicts anything."
        return [_finding("This policy has no backtest.", text, supports=False)]
    # OUTLOOK's own track record answers the second question, and a paper gives one answer.
    is_answered = proposal.tested_by == "outlook" and proposal.outlook is not None
    return [_of_policy(proposal, view), *([] if is_answered else _of_evidence(proposal, view))]


def _about(expected: float) -> str:
    return "Under 1" if expected <= 0.5 else f"About {expected:,.0f}"


def of_picks(proposal: Proposal) -> list[Paragraph]:
    found, choice = false_picks(proposal), proposal.choice
    level, method = level_label(choice.level), method_label(proposal.tested_by)
    measured = (
        f"The cut of {proposal.cut:.3g} on q-values was measured on these funds to meet the level of {level}."
    )
    more = [measured] * proposal.is_measured
    if found.kept:
        holder = "The keep level retains" if proposal.dealing.is_rebalancing else "The book also has"
        more.append(f"{holder} {counted(found.kept, 'fund')} with weaker evidence, which no count covers.")
    if not found.covered:
        return [_finding("", " ".join(more), supports=not found.kept)] * bool(
            more and proposal.dealing.is_rebalancing
        )
    picks = counted(found.covered, "pick")
    if choice.n_pass_sieve is not None and not proposal.in_doubt:
        more.append(
            f"Of the {picks}, {choice.n_pass_sieve:,} would pass SIEVE, the test for an alpha that is more than luck, "
            f"at {level_label(SIEVE_LEVEL)}."
        )
    if found.why_not is not None:
        why = _NO_COUNT[found.why_not].format(level=level, method=method)
        return [_finding("No count of false picks can be given.", " ".join([why, *more]), supports=False)]
    assert found.expected is not None
    if proposal.tested_by == "ind" and not proposal.is_measured:
        text = "Luck alone could account for as many, since IND makes no allowance for the number of funds tested."
    else:
        text = "That is how many have no true alpha on average, by the picks' own q-values."
        text += " It can be more, as it has not been measured on these funds." * (not proposal.is_measured)
    heading = f"{_about(found.expected)} of the {picks} may be false."
    return [_finding(heading, " ".join([text, *more]), supports=2 * found.expected < found.covered)]


def findings(proposal: Proposal) -> list[Paragraph]:
    """The track record comes first, as no edge may be shown before it."""
    return [*of_ranking(proposal), *of_backtest(proposal), *of_picks(proposal)]


def section(proposal: Proposal) -> list[Section]:
    blocks: list[Block] = []
    if not isinstance(view := proposal.backtest, str):
        [run] = view.comparison.runs
        blocks += [
            replace(_of_policy(proposal, view), emphasis="answer"),
            *(Paragraph(text, "In the backtest.", "note") for text in run.info["warnings"]),
            overview.chart_and_table(view),
            *cautions(view.luck),
        ]
        for finding in of_backtest(proposal)[1:]:
            blocks += [replace(finding, emphasis="answer"), afterwards.bars(view, run)]
    return [Section("record", "Backtest", blocks)] * bool(blocks)
