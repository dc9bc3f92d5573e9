import pytest

from backtest.cli.app import main
from backtest.cli.report import _page_name
from backtest.store.provenance import plain
from tests.backtest.report.samples import Fixed, Page, study


@pytest.fixture
def fundsieve_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study(Fixed("a", range(6)), months=50).save("one/out")

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["report", *arguments])
        return stop.value.code, *capsys.readouterr()

    return call


def test_rebuilds_in_place_and_again(fundsieve_report, tmp_path):
    assert fundsieve_report("one/out")[0] == 0
    code, out, err = fundsieve_report("one/out", "--title", "Q4 <review>", "--trials", "40", "--seed", "3")
    assert (code, out.count("Wrote"), err) == (0, 2, "")
    text = Page(tmp_path / "one/out/report.html").text
    assert all(words in text for words in ("Q4 <review>", "from 40 portfolios", "seed 3"))


def test_compares_runs_whose_folders_share_a_name(fundsieve_report, tmp_path):
    study(Fixed("a", range(9)), months=50).save("two/out")
    assert fundsieve_report("one/out", "two/out")[0] == 0
    assert Page(tmp_path / "fundsieve-comparison/report.html").row("summary", "two/out: a at 10%")[3] == "9.0"
    assert not (tmp_path / "one/out/report.html").exists()


def test_tear_sheet(fundsieve_report, tmp_path):
    assert fundsieve_report("one/out", "--tear-sheet", "A:0.10")[0] == 0
    assert "Tear sheet: a at 10%" in Page(tmp_path / "one/out/tear-sheet-a-0.10.html").text


def test_a_funds_page_and_the_summary_as_text(fundsieve_report, tmp_path):
    assert fundsieve_report("one/out", "--fund", "f3")[0] == 0
    assert "a at 10% held it for 26" in Page(tmp_path / "one/out/fund-f3.html").text
    for name, mark in {"a.tex": "a & 10\\% &", "a.md": "| a | 10% |"}.items():
        assert fundsieve_report("one/out", "--out", name)[0] == 0
        assert mark in " ".join((tmp_path / name).read_text(encoding="utf-8").split())


def test_a_saved_calibration_survives_a_rebuild(fundsieve_report, tmp_path):
    result = study(Fixed("a", range(6)), months=30)
    row = {"method": "a", "level": 0.1, "fdr": 0.2, "power": float("nan"), "null_picks": 0.3}
    row |= {"fdr_se": 0.01, "power_se": float("nan"), "null_picks_se": 0.02}
    result.info["calibration"] = plain({"description": "Planted.", "table": [row]})
    result.save("two")
    assert fundsieve_report("two", "--out", "a.html")[0] == 0
    assert Page(tmp_path / "a.html").row("calibration", "a at 10%")[0] == "20.0% ± 1.0"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["one"], "holds no saved run"),
        (["one/out", "one/../one/out"], "listed twice"),
        (["one/out", "--out", "a.pdf"], ".html or .xlsx"),
        (["one/out", "--tear-sheet", "a:10"], "between 0 and 1"),
        (["one/out", "--tear-sheet", "a", "--seed", "1"], "no other option"),
        (["one/out", "--trials", str(10**21)], "at most 1,000,000,000"),
        (["one/out", "--fund", "f33x"], "no fund 'f33x'"),
        (["one/out", "--fund", "f3", "--tear-sheet", "a"], "no other option"),
        (["one/out", "--out", "."], "was not written by fundsieve"),
    ],
)
def test_mistakes(fundsieve_report, tmp_path, arguments, message):
    (tmp_path / "report.html").write_text("mine")
    code, out, err = fundsieve_report(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert (tmp_path / "report.html").read_text() == "mine"


def test_share_classes_with_long_names_get_pages_of_their_own():
    assert len({_page_name("fund", "Alder Global Macro " * 5 + ending) for ending in "AB"}) == 2
