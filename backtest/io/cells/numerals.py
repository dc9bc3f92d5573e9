"""Cells to numbers: decimal commas, percent signs, brackets and the spellings of "missing"."""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.io import currencies
from backtest.io.cells.grid import UNCALCULATED, Grid, trimmed
from backtest.io.context import Context, quoted

_MISSING = re.compile(
    r"|[-–—−.?*]+|n\.? ?[/.]?[admv]\.?|-?nan%?|<na>|nat|null|none|nil|missing|\\n|k\. ?a\.|no data"
    r"|not (?:available|reported)|[#@]n/?a\b.*|#(?:nv|n/[bd]|div/0!|value!|ref!|num!|null!|name\?|wert!)",
    re.IGNORECASE,
)
# CRSP's reasons for a missing figure, bare or as SAS writes them.
_LETTER_CODE = re.compile(r"[ABCEPRST]|\.[A-Za-z]")
_CURRENCY = currencies.SIGN
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?{_CURRENCY}?(?P<late_sign>-)?(?P<digits>[\d.,']*\d[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d+)?{_CURRENCY}?(?P<percent>%)?(?P<close>[)-])?(?P<late_percent>%)?",
    re.ASCII,
)
_DIGITS = {
    "point": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    "comma": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.']\d{3})+)(?:,\d*)?"),
}
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_CELLS_AT_ONCE = 2_000_000
_SAMPLE = 600
# Far beyond any amount of money, and still safe to square.
_LARGEST = 1e100


@dataclass
class Numbers:
    """A block of cells. ``values`` are as written: 1.2% is 1.2, and True in ``percent``."""

    values: np.ndarray
    percent: np.ndarray
    unreadable: np.ndarray
    letter_codes: Counter[str] = field(default_factory=Counter)

    def transposed(self) -> "Numbers":
        return Numbers(self.values.T, self.percent.T, self.unreadable.T, self.letter_codes)

    def of_columns(self, kept: np.ndarray) -> "Numbers":
        return Numbers(
            self.values[:, kept], self.percent[:, kept], self.unreadable[:, kept], self.letter_codes
        )


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    return _parse(text, "point") is not None or _parse(text, "comma") is not None


def has_figure(text: str) -> bool:
    """Whether a cell starts with a fraction, as a mistyped return would and a date or a name would not."""
    return text == UNCALCULATED or bool(re.match(r"\W{0,2}\d+[.,]\d+(?![.\d])", text))


def is_fraction(text: str) -> bool:
    """Whether a cell is a number that could not be an id, as 007 and the CUSIP 31846E10 could."""
    return not re.fullmatch(r"\d+(?:[Ee]\d+)?", text) and is_number(text)


def is_word(text: str) -> bool:
    return not (is_missing(text) or is_number(text) or _LETTER_CODE.fullmatch(text))


def _parse(text: str, mark: str) -> tuple[float, bool] | None:
    """The value and whether it has a percent sign, or None if this is not a number."""
    if not text.isascii():
        # Superscripts are footnote marks, which normalising would turn into digits.
        if re.search("[¹²³⁰-⁹]", text):
            return None
        text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    text = re.sub(r"(?<=\d) (?=\d)", "'", text.removeprefix("'").rstrip("*†")).replace(" ", "")
    found = _NUMBER.fullmatch(text)
    if found is None or not _DIGITS[mark].fullmatch(found["digits"]):
        return None
    negations = [found["sign"] == "-", bool(found["late_sign"]), bool(found["close"])]
    if bool(found["open"]) != (found["close"] == ")") or sum(negations) > 1:
        return None
    digits = found["digits"].replace("'", "").replace("," if mark == "point" else ".", "").replace(",", ".")
    value = float(digits + (found["exponent"] or ""))
    if not math.isfinite(value):
        return None
    return -value if any(negations) else value, bool(found["percent"] or found["late_percent"])


def read_numbers(grid: Grid, rows: np.ndarray, columns: np.ndarray, context: Context) -> Numbers:
    shape = (len(rows), len(columns))
    block = Numbers(np.empty(shape), np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool))
    mark = context.reading.decimal or _decimal_mark(grid, rows, columns, context)
    step = max(1, _CELLS_AT_ONCE // max(1, len(columns)))
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        values, percent, unreadable = (
            whole[part].reshape(-1) for whole in (block.values, block.percent, block.unreadable)
        )
        cells = grid.raw(rows[part], columns)
        if mark == "comma" or not _cast_plain(cells, values):
            _parse_each(trimmed(cells), mark, values, percent, unreadable, block.letter_codes)
        if grid.typed is not None:
            stored = grid.typed[np.ix_(rows[part], columns)].ravel()
            np.copyto(values, stored, where=~np.isnan(stored))
        absurd = np.abs(values) > _LARGEST
        unreadable |= absurd
        values[absurd] = np.nan
    return block


def _cast_plain(cells: pa.Array, values: np.ndarray) -> bool:
    """The fast path: every cell is blank or a plain number. Arrow rounds correctly, as Python does."""
    filled = pc.greater(pc.binary_length(cells), 0).fill_null(False)
    present = cells.filter(filled)
    try:
        # A failing cast is slow, so a sample goes first.
        present.take(np.arange(0, len(present), 1 + len(present) // _SAMPLE)).cast(pa.float64())
        parsed = present.cast(pa.float64())
    except pa.ArrowInvalid:
        return False
    values[:] = np.nan
    values[filled.to_numpy(zero_copy_only=False)] = parsed.to_numpy()
    return True


def _parse_each(
    cells: pa.Array,
    mark: str,
    values: np.ndarray,
    percent: np.ndarray,
    unreadable: np.ndarray,
    letter_codes: Counter[str],
) -> None:
    """Parse each distinct text once: the plain ones in Arrow, the others in Python."""
    encoded = cells.dictionary_encode()
    codes, texts = encoded.indices.to_numpy(), encoded.dictionary
    signed = pc.ends_with(texts, "%").to_numpy(zero_copy_only=False).copy()
    bare = pc.replace_substring(texts, "%", "", max_replacements=1)
    if mark == "comma":
        bare = pc.replace_substring(pc.replace_substring(bare, ".", "'"), ",", ".")
    plain = pc.match_substring_regex(bare, _PLAIN).to_numpy(zero_copy_only=False)
    plain = plain & (signed == pc.match_substring(texts, "%").to_numpy(zero_copy_only=False))
    parsed, bad = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
    parsed[plain] = bare.filter(pa.array(plain)).cast(pa.float64()).to_numpy()
    counts = np.bincount(codes, minlength=len(texts))
    for code, text in zip(np.flatnonzero(~plain), texts.filter(pa.array(~plain)).to_pylist(), strict=True):
        signed[code] = False
        if (number := _parse(text, mark)) is not None:
            parsed[code], signed[code] = number
        elif _LETTER_CODE.fullmatch(text):
            letter_codes[text] += int(counts[code])
        else:
            bad[code] = not is_missing(text)
    # Among returns, "1,234" is the other decimal mark and not a thousand.
    if (
        (grouped := ~plain & (np.abs(parsed) >= 1000)).any()
        and (parsed < 0).any()
        and np.nanmedian(np.abs(parsed)) < 20
    ):
        grouped &= pc.match_substring_regex(texts, r"^\D*\d+[.,]\d{3}\D*$").to_numpy(zero_copy_only=False)
        parsed[grouped], bad[grouped] = np.nan, True
    values[:], percent[:], unreadable[:] = parsed[codes], signed[codes], bad[codes]


def _decimal_mark(grid: Grid, rows: np.ndarray, columns: np.ndarray, context: Context) -> str:
    """By majority of a sample; a cell in the other style is then unreadable, not misread."""
    lead, doubtful = _votes(grid, rows, columns, _SAMPLE // 3)
    if lead == 0:
        lead, doubtful = _votes(grid, rows, columns, 50 * _SAMPLE)
    if lead == 0 and doubtful:
        lead = _votes(grid, rows, np.arange(grid.n_columns), _SAMPLE)[0]
    # Semicolons go with decimal commas. Were 98,300 in thousands after all, its returns would be the same.
    if (
        lead == 0
        and re.search(r"\d\d,", doubtful)
        and grid.separator == ";"
        and context.role in ("returns", "factors", "benchmark")
    ):
        lead = -1
    if lead == 0 and doubtful and ("," in doubtful or grid.separator == ";"):
        raise context.refusal(
            f"in {quoted(doubtful)} the mark could set off decimals or thousands. "
            f"Give {context.flag('decimal', 'point', 'comma')}."
        )
    if lead < 0:
        context.chose("decimal", "comma", _DIGITS)
        context.note("the decimal mark is a comma.")
    return "comma" if lead < 0 else "point"


def _votes(grid: Grid, rows: np.ndarray, columns: np.ndarray, size: int) -> tuple[int, str]:
    """Cells that need a point less those that need a comma, and one cell that either would read."""
    across = spread(columns, max(math.isqrt(size), size // max(1, len(rows))))
    sample = trimmed(grid.raw(spread(rows, size // max(1, len(across))), across))
    lead, doubtful = 0, ""
    for text in sample.unique().to_pylist():
        point, comma = _parse(text, "point"), _parse(text, "comma")
        lead += (point is not None) - (comma is not None)
        if point and comma and point != comma:
            doubtful = text
    return lead, doubtful


def spread(positions: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the positions, evenly spaced."""
    if len(positions) <= most:
        return positions
    return positions[np.linspace(0, len(positions) - 1, most).astype(int)]
