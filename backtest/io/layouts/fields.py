"""Choosing among several fields of one fund, such as its return, its return this year and its NAV."""

import re
from collections.abc import Sequence

from backtest.errors import suggestion
from backtest.io import vocabulary
from backtest.io.context import Context, listed, quoted

_OTHER_PERIOD = re.compile(
    r"\b(?:[yq]td|itd|ttm|since|annual\w*|yearly|quarterly|rolling|trailing|lag\w*|prev\w*|prior|next|fwd"
    r"|(?:year|quarter) to date|cum\w* ret\w*|\d+ ?(?:y|yrs?|years?)|(?:[2-9]|[1-9]\d+) ?(?:m|mo|mths?|months?))\b"
)
_OF_ANOTHER = re.compile(r"\b(?:bench\w*|bmk?|peers?|category|market|mkt|active|relative)\b|\bindex ret")
_SAYS_RETURN = re.compile(r"return|\bret\b|perf")


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", heading)).lower()


def says_return(heading: str) -> bool:
    return bool(_SAYS_RETURN.search(_plain(heading))) or vocabulary.key(heading) in vocabulary.RETURNS


def is_aside(heading: str, context: Context) -> bool:
    """Whether a return is that of a longer period, or of something the fund is compared with."""
    plain = _plain(heading)
    compared = context.role == "returns" and _OF_ANOTHER.search(plain)
    return says_return(heading) and bool(compared or _OTHER_PERIOD.search(plain))


def eligible(headings: Sequence[str], context: Context) -> list[int]:
    """The positions of the fields that could be meant. A gross return gives way to one that says it is net."""
    kept = [at for at, heading in enumerate(headings) if not is_aside(heading, context)]
    returns = {at: _plain(headings[at]).split() for at in kept if says_return(headings[at])}
    if any("net" in words for words in returns.values()):
        return [at for at in kept if "gross" not in returns.get(at, ())]
    return kept


def best_known(headings: Sequence[str], among: Sequence[int], context: Context) -> int | None:
    """The position of the most wanted of the usual headings. Two returns that rank alike are refused."""
    known = [at for at in vocabulary.ranked(headings, _wanted_fields(context)) if at in among]
    if not known:
        return None
    keys = [vocabulary.key(headings[at]) for at in known]
    # Beside a monthly return, a total return may be the total so far.
    word = "monthlyreturn" if keys[0] == "totalreturn" and "monthlyreturn" in keys else keys[0]
    tied = [at for at, key in zip(known, keys, strict=True) if key == word]
    tied = [at for at in tied if "gross" not in _plain(headings[at])] or tied
    tied = [at for at in tied if "net" in _plain(headings[at]).split()] or tied
    if len(tied) > 1 and word in vocabulary.RETURNS:
        raise context.refusal(
            f"it is unclear which column holds the returns, among {listed([headings[at] for at in tied])}. "
            f"Give {context.flag('value_column', 'NAME', among=[headings[at] for at in tied])}."
        )
    return tied[0]


def _wanted_fields(context: Context) -> list[str]:
    if context.role == "aum":
        return vocabulary.AUM
    if context.reading.units == "prices":
        return vocabulary.PRICES
    return vocabulary.RETURNS + ([] if context.reading.units else vocabulary.PRICES)


def choose_field(fields: Sequence[str], context: Context) -> str:
    fields = [field for field in fields if field]
    if wanted := context.reading.value_column:
        for field in fields:
            if field.casefold() == wanted.casefold():
                context.chose("value_column", field, fields)
                return field
        raise context.refusal(f"no values are headed {quoted(wanted)}. {suggestion(wanted, fields)}")
    best = best_known(fields, eligible(fields, context), context)
    if best is None and (
        len(fields) > 1 or context.role == "aum" or vocabulary.ranked(fields, vocabulary.AUM)
    ):
        raise context.no_table(
            f"none of {listed(fields)} is a usual heading for {'AUM' if context.role == 'aum' else 'returns'}. "
            f"Give {context.flag('value_column', 'NAME', among=fields)}."
        )
    field = fields[best or 0]
    if len(fields) > 1:
        context.chose("value_column", field, fields)
    note_choice(field, [other for other in fields if other != field], context)
    return field


def note_choice(field: str, others: Sequence[str], context: Context) -> None:
    if others:
        context.note(f"took the values headed {quoted(field)}, not {listed(others)}.")
