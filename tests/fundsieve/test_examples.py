"""Runs the examples of the docstrings and the manual. docs/reference/development.md gives the convention."""

import doctest
import inspect
import re
import shlex
import shutil
import socket
from pathlib import Path

import pandas as pd
import pytest

import fundsieve
from tests.backtest.cli import running

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```py(?:thon)?\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]
FUNCTIONS = [name for name in fundsieve.__all__ if inspect.isfunction(getattr(fundsieve, name))]


def run_blocks(page, names, *, under=None):
    """All the page's blocks, or the first under a heading. A traceback gives the page's own line."""
    text = page.read_text("utf-8")
    blocks = BLOCK.finditer(text) if under is None else [BLOCK.search(text, text.index(f"# {under}\n"))]
    for block in blocks:
        exec(compile("\n" * text.count("\n", 0, block.start(1)) + block[1], page, "exec"), names)
    return names


def prelude():
    return run_blocks(ROOT / "docs/reference/development.md", {"__name__": "__main__"}, under="Examples")


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("users_files")
    shutil.copytree(ROOT / "data", folder / "data")
    returns, factors = fundsieve.demo_data(n_funds=100)
    returns, factors = (frame.set_axis(frame.index.astype(str)) for frame in (returns, factors))
    returns.to_excel(folder / "funds.xlsx")
    factors.filter(like="trend").map("{:.4%}".format).to_csv(folder / "trend.csv")
    factors.drop(columns=factors.filter(like="trend").columns).to_csv(folder / "factors.csv")
    long = returns.reset_index().melt("month", var_name="fund", value_name="return").dropna()
    long.assign(aum=50_000_000).to_parquet(folder / "long.parquet", index=False)
    terms = pd.DataFrame({"fund": returns.columns, "notice (months)": 1})
    terms.to_csv(folder / "terms.csv", index=False)
    return folder


@pytest.fixture
def in_users_folder(users_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "work"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("An example needs the network."))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_snippets_of_a_page_run(page, in_users_folder):
    run_blocks(page, prelude())


def test_a_months_work_runs_and_shows_what_it_says(in_users_folder, capsys):
    text = (ROOT / "docs/month.md").read_text("utf-8").replace("\\\n", "")
    printed = []
    for command in re.findall(r"^fundsieve (.*)", text, re.MULTILINE):
        assert running.fundsieve(*shlex.split(command)) == 0, command
        printed.append(" ".join(capsys.readouterr().out.split()))
    as_exported, mended, ranked, backtested, _, explained, _, next_month = printed
    assert as_exported.startswith("SERIOUS DOUBT: Zeros")
    assert mended.endswith("No doubts about the data.")
    assert "Ranking has worked" in ranked and "cannot be told from luck" in backtested
    assert "no return for 2019-10" in explained and "no new orders" in next_month
    for page in ("ranking", "report", "paper"):
        assert "Simulated data" in Path(f"out/{page}.html").read_text("utf-8")
    first, second = (
        pd.read_csv(f"out/orders-{month}.csv", index_col="fund") for month in ("2019-12", "2020-01")
    )
    assert first.loc["Simulated 0050", "action"] == "sell"
    assert first.loc[first["action"] == "buy", "amount_to_send"].sum() <= 1_500_001  # the cash that was held
    assert set(second["action"]) == {"buy"} and set(second.index) <= set(first.index)


@pytest.mark.parametrize("shorter", ["returns", "factors"])
def test_one_window_allows_the_tables_to_end_in_different_months(shorter):
    names = prelude()
    names[shorter] = names[shorter].iloc[:-5]
    run_blocks(ROOT / "docs/own-methods.md", names, under="One window")
    assert str(names["X"].index[-1]) == "2019-07" and len(names["X"]) == 60


@pytest.mark.parametrize("name", fundsieve.__all__)
def test_the_examples_in_a_docstring_hold(name, in_users_folder):
    thing = getattr(fundsieve, name)
    assert thing.__doc__
    for example in doctest.DocTestFinder().find(thing, name, globs={"fundsieve": fundsieve}):
        assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_its_result_and_an_example(name):
    function = getattr(fundsieve, name)
    text = inspect.getdoc(function)
    described = re.findall(r"^    \**(\w+): \S", text.partition("Returns:")[0], re.MULTILINE)
    assert described == list(inspect.signature(function).parameters)
    gives_something = inspect.signature(getattr(fundsieve, name)).return_annotation is not None
    assert ("\nReturns:\n" in text) == gives_something and "\nExamples:\n    >>> " in text
