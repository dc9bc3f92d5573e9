"""What a page is made of. Everything here is plain text; the templates escape it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol


class Block(Protocol):
    """``kind`` names the macro that renders it."""

    kind: ClassVar[str]


@dataclass(frozen=True)
class Paragraph:
    text: str
    heading: str = ""
    emphasis: str = ""  # a CSS class: "alarm", "flag", "advice", "answer", "lead" or "note"
    kind: ClassVar[str] = "paragraph"


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    emphasis: str = ""  # a CSS class: "best", "strong", "faint" or "flagged"
    shade: float = 0.0  # from −1 (orange) to 1 (blue)
    span: int = 1
    bar: float = 0.0  # the share of the cell's width to fill
    whisker: tuple[float, float, float, float] | None = None  # zero, low, estimate, high; 0 to 100


@dataclass(frozen=True)
class Row:
    label: str
    cells: Sequence[Cell | str]
    colour: str = ""
    starts_group: bool = False
    link: str = ""  # the anchor that its label leads to


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]  # the first heads the row labels
    rows: Sequence[Row]
    note: str = ""
    groups: Sequence[tuple[str, int]] = ()  # headings above the other columns, and how many each covers
    prose: bool = False  # cells are text: wrap them and align them left
    text_columns: Sequence[int] = ()  # cells that are so, counted from 0
    fold_after: int | None = None  # later rows show on a click, and always on paper
    searchable: bool = False
    kind: ClassVar[str] = "table"


class Figure(NamedTuple):
    value: str
    label: str
    emphasis: str = ""  # a CSS class: "faint"


@dataclass(frozen=True)
class Figures:
    """A few numbers, set large."""

    figures: Sequence[Figure]
    kind: ClassVar[str] = "figures"


@dataclass(frozen=True)
class Picture:
    png_base64: str
    description: str
    kind: ClassVar[str] = "picture"


@dataclass(frozen=True)
class Columns:
    """Blocks side by side where the screen is wide enough."""

    blocks: Sequence[Block]
    layout: str = ""  # a CSS class: "pairs", "thirds", "headline" or "lists"
    kind: ClassVar[str] = "columns"


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: list[Block] = field(default_factory=list)
