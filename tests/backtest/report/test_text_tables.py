import pandas as pd
import pytest

from backtest import InputError
from backtest.report.text_tables import Publishable, TextTable
from tests.backtest.report.samples import Fixed, study


class Sample(Publishable):
    def tables(self):
        cells = pd.DataFrame({"Method": ["YD_R", "[a] & \\b|\n<i>_c"], "FDR %": ["* 9.5 ± 0.4", "-1.0"]})
        return [TextTable("2010-01 on", cells, ["10% of #1"])]


def test_latex():
    assert [" ".join(line.split()) for line in Sample().to_latex().splitlines()] == [
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        r"\caption{2010-01 on}",
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"Method & FDR \% \\",
        r"\midrule",
        r"YD\_R & {*} 9.5 $\pm$ 0.4 \\",
        r"{[}a{]} \& \textbackslash{}b\textbar{} \textless{}i\textgreater{}\_c & $-$1.0 \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip{\footnotesize\raggedright 10\% of \#1\par}",
        r"\end{table}",
    ]


def test_a_long_heading_is_stacked_so_that_the_table_fits_a_page():
    assert (
        r"\begin{tabular}[b]{@{}r@{}}Mean\\monthly\\return\end{tabular}" in study(Fixed("a", [0])).to_latex()
    )


def test_markdown():
    assert Sample().to_markdown().splitlines() == [
        "2010-01 on",
        "",
        r"| Method                  |        FDR % |",
        r"| :---------------------- | -----------: |",
        r"| YD_R                    | \* 9.5 ± 0.4 |",
        r"| \[a\] \& \\b\| \<i\>\_c |         -1.0 |",
        "",
        r"10% of \#1",
    ]


def test_a_saved_table_takes_its_form_from_the_files_ending(tmp_path):
    assert Sample().save_table(tmp_path / "a.TEX").read_text(encoding="utf-8") == Sample().to_latex()
    assert Sample().save_table(str(tmp_path / "a.md")).read_text(encoding="utf-8") == Sample().to_markdown()
    with pytest.raises(InputError, match=r"End it in \.tex or \.md"):
        Sample().save_table(tmp_path / "a.csv")


def test_a_results_table_has_its_summary():
    result = study(Fixed("a", range(6)))
    sharpe = f"{result.summary()['sharpe'][0]:.2f}"
    assert f"a & 10\\% & {sharpe} &" in " ".join(result.to_latex().split())
    assert f"| a | 10% | {sharpe} |" in " ".join(result.to_markdown().split())


def test_a_long_table_goes_on_over_pages_and_a_wide_one_is_centred_in_smaller_type():
    class Long(Publishable):
        def tables(self):
            cells = pd.DataFrame({"Row": [f"r{row}r" for row in range(80)], "Text": "x" * 80})
            return [TextTable("Title", cells, ["The note."])]

    pages = Long().to_latex().split(r"\clearpage")
    assert [page.count("x" * 80) for page in pages] == [35, 35, 10]
    assert ["The note." in page for page in pages] == [False, False, True]
    assert "Title (continued)" in pages[1] and r"\makebox[\linewidth]{\scriptsize" in pages[0]
