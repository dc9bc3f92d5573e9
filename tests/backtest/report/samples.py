"""Small simulated studies, and a reader for the pages made from them."""

from dataclasses import dataclass
from html.parser import HTMLParser

import numpy as np
import pandas as pd

import backtest
from strategies import Evidence

ODD_NAMES = ["<script>alert(1)</script>", "=1+1", "5% $x$", "基金一号", '"><img src=x>']


@dataclass
class Fixed:
    """Selects the funds with these column numbers in the whole panel, whatever they earned."""

    name: str
    picks: object
    until: str = "9999"

    def test(self, X, F):
        numbers = [ODD_NAMES.index(fund) if fund in ODD_NAMES else int(fund[1:]) for fund in X]
        chosen = np.isin(numbers, list(self.picks)) & (str(X.index[-1]) < self.until)
        return Evidence(np.full(len(chosen), 0.004), chosen * 3.0, np.where(chosen, 0.01, 1.0))


def panel(months=96, skill=0.012):
    """Forty funds from 2010 on, of which the first six have an alpha."""
    rng, index = np.random.default_rng(0), pd.period_range("2010-01", periods=months, freq="M")
    factors = pd.DataFrame(rng.normal(0.002, 0.02, (months, 2)), index, ["market", "size"])
    returns = rng.normal(0.001, 0.025, (months, 40)) + factors.to_numpy() @ rng.uniform(0, 0.6, (2, 40))
    returns[:, :6] += skill
    factors["RF"] = np.linspace(0.002, -0.0005, months)
    return pd.DataFrame(returns, index, [f"f{number}" for number in range(40)]), factors


def study(*methods, months=96, skill=0.012, **options):
    return backtest.run(
        *panel(months, skill), methods=list(methods), **{"window": 24, "levels": [0.1], **options}
    )


class Page(HTMLParser):
    """The visible text, the tags used, and each section's tables as lists of rows."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self._pieces = set(), {}, []
        self._section, self._row, self._hidden = "", None, False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._hidden = tag in ("style", "script")
        if tag in ("section", "article"):
            self._section = dict(attributes)["id"]
        elif tag == "table":
            self.tables.setdefault(self._section, []).append([])
        elif tag == "tr":
            self._row = []
            self.tables[self._section][-1].append(self._row)
        elif tag in ("th", "td"):
            self._row.append("")
            self._pieces.append(" ")

    def handle_endtag(self, tag):
        self._hidden = False
        if tag == "tr":
            self._row = None

    def handle_data(self, data):
        if not self._hidden:
            self._pieces.append(data)
            if self._row:
                self._row[-1] = (self._row[-1] + data).strip("\n").replace("−", "-")

    def row(self, section, label, table=0):
        (found,) = [row[1:] for row in self.tables[section][table] if row[0] == label]
        return found


def report(folder, *results, **options):
    runs = dict(zip(options.pop("names"), results, strict=True)) if "names" in options else results
    backtest.compare(runs, **options).save(folder / "report.html", folder / "report.xlsx")
    return Page(folder / "report.html")
