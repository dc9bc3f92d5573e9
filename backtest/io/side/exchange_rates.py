"""Exchange rates. Every column must say which currency it prices, and in which."""

import re
from dataclasses import replace

import pandas as pd

from backtest.io import frequency
from backtest.io.context import Context, listed
from backtest.io.currencies import CODE, currency_code, of_each
from backtest.io.layouts.table import Table, select_series

# Dealers write the earlier of two currencies first, as the one that is priced.
_DEALERS_ORDER = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")
_FRED_COUNTRIES = {
    "US": "USD", "EU": "EUR", "UK": "GBP", "JP": "JPY", "SZ": "CHF", "CA": "CAD", "AL": "AUD", "NZ": "NZD",
    "SF": "ZAR", "IN": "INR", "CH": "CNY", "HK": "HKD", "SI": "SGD", "KO": "KRW", "TA": "TWD", "TH": "THB",
    "MA": "MYR", "BZ": "BRL", "MX": "MXN", "SD": "SEK", "NO": "NOK", "DN": "DKK", "SL": "LKR",
}  # fmt: skip
_FRED = re.compile(r"(?P<daily>D?)EX(?P<paid>[A-Z]{2})(?P<priced>[A-Z]{2})")
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"\bEXR\.[DM]\.(?P<paid>{CODE})\.(?P<priced>{CODE})\.",  # the ECB's series keys
        r"^(?P<paid>.+?)[ _](?:per(?: 1| one)?|to (?:1|one))[ _](?P<priced>.+)$",
        rf"(?:(?<![a-z\d])|^FX[MA]?)(?P<priced>{CODE})(?P<paid>{CODE})(?![a-z])",  # FX is the Bank of Canada's
        rf"^(?P<paid>{CODE})=X$",  # Yahoo leaves out the dollar
    )
]
_SLASHED = re.compile(rf"(?<![a-z])({CODE}) ?[/_.-] ?({CODE})(?![a-z])", re.IGNORECASE)
_PER_ONE = re.compile(r"(?:\bper (?:1 |one )?|\bbase(?: currency)?\W+)([^,;:()]+)", re.IGNORECASE)


def monthly_exchange_rates(table: Table, context: Context) -> pd.DataFrame:
    """Each month's last rate, in a column such as USDZAR: the price of one USD in ZAR."""
    table = select_series(table, table.filled())
    titles, paid_in = [*table.headings, *table.titles], of_each(table.names, table.facts)
    pairs = [
        _pair(name, titles, context)
        # The Federal Reserve gives each series a currency, and a unit such as "Per USD".
        or _pair(
            paid_in.get(name, ""), [line[at].replace("_", " ") for line in table.facts.values()], context
        )
        for at, name in enumerate(table.names)
    ]
    kept = [at for at, pair in enumerate(pairs) if pair]
    unclear = [name for name, pair in zip(table.names, pairs, strict=True) if not pair]
    advice = "Head each column like USDZAR, or ZAR per USD, for the price of one USD in ZAR."
    if not kept:
        raise context.refusal(f"{listed(unclear)} does not say which currency is priced in which. {advice}")
    if unclear:
        context.leave_out(unclear, f"the direction is not plain. {advice[:-1]}")
    table, names = select_series(table, kept), [pairs[at] for at in kept]
    if len({frozenset((name[:3], name[3:])) for name in names}) < len(names):
        raise context.refusal(
            f"a pair comes twice among {listed(table.names)}. Choose with {context.flag('columns', 'NAMES')}."
        )
    if (odd := (table.values <= 0) | table.percent).any():
        raise context.refusal(
            f"{table.first(odd)} cannot be an exchange rate. Give the rates themselves and not their changes, and "
            "leave a missing one blank."
        )
    if any((code := _FRED.fullmatch(name)) and not code["daily"] for name in table.names):
        context.note(
            "FRED's monthly rates are averages, which blur returns. Its daily series begin with DEX."
        )
    context.note(f"read {listed(names)}; {names[0]} is the price of one {names[0][:3]} in {names[0][3:]}.")
    return frequency.by_month(replace(table, names=names), table.values, context, levels=True)


def _pair(name: str, titles: list[str], context: Context) -> str:
    priced = paid = None
    if found := _FRED.fullmatch(name):
        priced, paid = _FRED_COUNTRIES.get(found["priced"]), _FRED_COUNTRIES.get(found["paid"])
    elif found := next(filter(None, (spelling.search(name) for spelling in _SPELLINGS)), None):
        priced, paid = currency_code(found.groupdict().get("priced", "USD")), currency_code(found["paid"])
    elif found := _SLASHED.search(name):
        # Economists write ZAR/USD for rand per dollar, so only the dealers' own order is plain.
        order = [*_DEALERS_ORDER, found[2].upper(), found[1].upper()]
        if order.index(found[1].upper()) < order.index(found[2].upper()):
            priced, paid = found[1].upper(), found[2].upper()
    elif paid := currency_code(name):
        bases = {currency_code(base) for title in titles for base in _PER_ONE.findall(title)} - {None}
        priced = bases.pop() if len(bases) == 1 else "EUR" if "eurofxref" in context.name else None
    return priced + paid if priced and paid and priced != paid else ""
