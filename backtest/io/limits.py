"""Sizes beyond which a file is refused, before the memory is spent."""

from backtest.errors import InputError

MAX_FUNDS = 200_000
MAX_MONTHS = 2_400
MAX_CELLS = 250_000_000
MAX_WORKBOOK_CELLS = 30_000_000
MAX_BYTES = 4 * 2**30
# Tables of returns shrink 3 to 30 times. The ratio stops a runaway archive long before MAX_BYTES does.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED = 64 * 2**20


def check_count(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{name} has {count:,} {what}; the limit is {limit:,}. Export fewer funds or a shorter period."
        )


def check_size(name: str, size: int) -> None:
    """Raise an `InputError` if a file of this size is more than the readers take.

    Args:
        name: The file's name, for the message.
        size: Its size in bytes.

    Examples:
        >>> fundsieve.check_size("funds.csv", 1_000_000)
    """
    if size > MAX_BYTES:
        raise InputError(
            f"{name} has {size / 2**20:,.0f} MB; the limit is {MAX_BYTES / 2**20:,.0f} MB. Export fewer funds or a "
            "shorter period."
        )


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    allowed = min(MAX_BYTES, max(ALWAYS_UNPACKED, packed * MAX_PACKING_RATIO))
    if unpacked > allowed:
        raise InputError(
            f"{name} unpacks to more than {allowed / 2**20:,.0f} MB. The limit is {MAX_BYTES / 2**30:g} GB, "
            f"and {MAX_PACKING_RATIO} times the packed size. Unpack it yourself, or export less."
        )


def check_sheet(name: str, height: int, width: int) -> None:
    check_count(name, height * width, MAX_WORKBOOK_CELLS, "cells up to its farthest entry")
