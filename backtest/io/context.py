"""What one file is being read for, and what has been decided about it so far."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from backtest.config.sources import Reading
from backtest.errors import InputError, mention, offer, spelled
from strategies.wording import as_keywords

Role = Literal["returns", "factors", "benchmark", "aum", "funds", "holdings", "fx"]
_MOST_OFFERED = 300
_MOST_BLEMISHES, _VALUES_FOR_A_BLEMISH = 10, 1_000


class NoTable(InputError):
    """This sheet holds nothing like the table sought, so the next one may be tried."""


class NoHistory(NoTable):
    """It lists funds, with one figure each."""


class Choice(NamedTuple):
    """How one reading option stood for a file.

    Attributes:
        value: As a study file would give it, or None where it is best left open.
        basis: `"stated"` by you, `"inferred"` from the file, or `"assumed"` where the file cannot settle it.
        among: The values that a menu could offer.
        why: For what was assumed, what else may be true.

    Examples:
        >>> [file] = fundsieve.Study.read(returns="data/simulated_funds.csv").check().files
        >>> file.choices["layout"].basis
        'inferred'
    """

    value: Any
    basis: str
    among: list[str]
    why: str = ""


@dataclass
class Context:
    name: str
    role: Role
    reading: Reading
    # Names a series that has no name of its own.
    label: str = ""
    notes: list[str] = field(default_factory=list)
    # Months between the first and the last that have no row at all.
    absent_months: list[str] = field(default_factory=list)
    # The day from which the file counts its dates, where that is not Excel's usual one.
    day_zero: datetime.date | None = None
    # The series that the user asked for by name, which no guess may leave out.
    asked: frozenset[str] = frozenset()
    # Whether other tables of the same folder, archive or workbook are read too.
    among_others: bool = False
    choices: dict[str, Choice] = field(default_factory=dict)
    # The reason for each series, sheet or file that is not used.
    left_out: dict[str, str] = field(default_factory=dict)

    def anew(self, **changes: Any) -> "Context":
        """For another reading of the same cells, with nothing decided yet."""
        return replace(replace(self, notes=[], choices={}, left_out={}), **changes)

    def chose(
        self, option: str, value: Any, among: Iterable[str] = (), *, assumed: str = "", stated: bool = False
    ) -> None:
        """Record a decision. ``assumed`` says what else may be true, where the file cannot settle it."""
        stated = stated or getattr(self.reading, option, None) is not None
        basis = "stated" if stated else "assumed" if assumed else "inferred"
        menu = list(dict.fromkeys(filter(None, among)))
        self.choices[option] = Choice(
            value, basis, menu if len(menu) <= _MOST_OFFERED else [], assumed * (not stated)
        )

    def leave_out(self, names: Sequence[str], why: str) -> None:
        if names:
            self.left_out |= dict.fromkeys(names, why)
            self.note(f"left out {listed(names, 10)}: {why}.")

    def note(self, sentence: str) -> None:
        if (named := spelled(f"{self.name}: {sentence}")) not in self.notes:
            self.notes.append(named)

    def refusal(self, sentence: str) -> InputError:
        return InputError(f"{self.name}: {sentence}")

    def blemish(self, fault: str, remedy: str, count: int, *, among: int) -> None:
        """Refuse faulty values, unless they are so few among so many that the caller may leave them out."""
        if count > _MOST_BLEMISHES or count * _VALUES_FOR_A_BLEMISH > among:
            raise self.refusal(f"{fault}. {remedy}")
        self.note(f"{fault}; taken as missing. {remedy}")

    def no_table(self, sentence: str) -> NoTable:
        return NoTable(f"{self.name}: {sentence}")

    def no_history(self, advice: str = "") -> NoHistory:
        return NoHistory(
            f"{self.name}: this holds no history: it lists funds, each with one date. Export their returns or "
            f"prices month by month.{advice}"
        )

    def flag(self, option: str, *values: str, among: Iterable[str] = ()) -> str:
        """How to set ``option`` for this file. ``among`` are the values that a placeholder stands for."""
        ways = " or ".join(mention(option, value, role=self.role) for value in values)
        if self.role == "holdings":  # no flag reaches this file
            in_python = spelled(ways, as_keywords)
            return (
                f"a plain UTF-8 CSV file of one sheet, with points for decimals (or, in Python, {in_python})"
            )
        return ways + offer(option, islice(filter(None, among), _MOST_OFFERED), role=self.role)


def quoted(value: str) -> str:
    """A user's text, short and with control characters escaped."""
    return repr(value if len(value) <= 60 else value[:57] + "...")


def listed(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(quoted(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
