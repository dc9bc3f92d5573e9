"""The ways in which a file names a currency."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from backtest.io import vocabulary

# Currencies that funds are priced in, with the names and signs that vendors write in place of the ISO code.
_OTHER_NAMES = {
    "USD": "$|us$|u$|us dollar|united states dollar", "EUR": "€|euro",
    "GBP": "£|pound sterling|sterling|british pound|uk pound|gbx|pence", "JPY": "¥|yen|japanese yen",
    "CHF": "swiss franc|sfr", "CAD": "c$|ca$|canadian dollar", "AUD": "a$|au$|australian dollar",
    "NZD": "nz$|new zealand dollar", "HKD": "hk$|hong kong dollar", "SGD": "s$|singapore dollar",
    "TWD": "nt$|taiwan dollar|new taiwan dollar", "CNY": "rmb|cnh|yuan|renminbi|yuan renminbi|chinese yuan",
    "INR": "₹|indian rupee", "KRW": "₩|won|korean won|south korean won", "ZAR": "rand|south african rand|zac",
    "BRL": "r$|brazilian real", "MXN": "mexican peso", "CLP": "chilean peso", "COP": "colombian peso",
    "ARS": "argentine peso", "SEK": "swedish krona", "NOK": "norwegian krone", "DKK": "danish krone",
    "PLN": "zł|zloty|polish zloty", "CZK": "czech koruna", "HUF": "forint|hungarian forint",
    "TRY": "₺|turkish lira", "RUB": "₽|ruble|rouble|russian ruble", "THB": "฿|baht|thai baht",
    "ILS": "₪|nis|shekel|israeli shekel|new israeli sheqel", "MYR": "ringgit|malaysian ringgit",
    "IDR": "rupiah|indonesian rupiah", "PHP": "₱|philippine peso", "NGN": "₦|naira",
}  # fmt: skip
_OTHER_CODES = (
    "AED BDT BGN BHD BWP DEM EGP GHS ISK JOD KES KWD KZT LKR MAD MUR NAD OMR PEN PKR QAR RON SAR UAH UYU VND"
)
_CODES = {code.lower(): code for code in [*_OTHER_NAMES, *_OTHER_CODES.split()]}
_CODES |= {name: code for code, names in _OTHER_NAMES.items() for name in names.split("|")}

HEADINGS = vocabulary.words(
    "returncurrency currency currencycode ccy crncy curr cur curcd basecurrency fundcurrency shareclasscurrency "
    "pricecurrency denomination wahrung waehrung devise moneda valuta"
)
CODE = "|".join(sorted(set(_CODES.values())))
# What may stand beside an amount.
SIGN = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₺₽₪฿₱₦]|{CODE})"
_STATEMENTS = re.compile(
    r"(?i:\b(?:currency|ccy|w[aä]hrung|devise|moneda|valuta)\W{1,3})(?=([^,;:()]{1,30}))"
    r"|\b(?:[Ii]n|en) (?=([\w. ]{3,25}?)\.?(?:$|[,;)]| (?:and|terms|[mb]illions?|thousands?)\b))"
    rf"|(?:[(\[,] ?|\b[Ii]n )({SIGN})(?![A-Z/])(?!\d[\d,.]*[1-9km])"
    rf"|(?i:return|ret|nav|price|aum|assets|size|value|amount)s?[ _-]+((?i:{CODE})\b|[$€£¥])"
)


def currency_code(text: str) -> str | None:
    """The ISO code of a text that is nothing but a currency: "eur", "€" or "Euros"."""
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().replace(".", "").split())
    return _CODES.get(plain) or (_CODES.get(plain.removesuffix("s")) if len(plain) > 4 else None)


def stated_currency(texts: Iterable[str]) -> str | None:
    """The one currency that titles or headings state, as in "Currency: Rand", "in USD" or "Return (EUR)"."""
    found: set[str | None] = set()
    for text in texts:
        for statement in _STATEMENTS.finditer(text):
            # Other cells may follow the one after "Currency:".
            words = (statement[1] or "").split()
            phrases = [" ".join(words[:count]) for count in (1, 2, 3)] if words else statement.groups("")
            found.update(map(currency_code, phrases))
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def of_each(names: Sequence[str], facts: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The currency of each series that has one: in a line of currencies, or in brackets after its name."""
    if best := vocabulary.ranked(list(facts), HEADINGS):
        texts = facts[list(facts)[best[0]]]
    else:
        texts = [
            name[-4:-1] if name.endswith(")") and name[-5:-4] == "(" and name[-4:-1].isupper() else ""
            for name in names
        ]
    return {
        name: code for name, text in zip(names, texts, strict=True) if text and (code := currency_code(text))
    }


def currencies_by_name(noted: Any, names: Sequence[str]) -> dict[str, str]:
    """What a frame's record notes: one code for all, or one for each."""
    if isinstance(noted, dict):
        return {name: noted[name] for name in names if name in noted}
    return dict.fromkeys(names, noted) if isinstance(noted, str) else {}


def one_or_each(currencies: dict[str, str], n_series: int) -> str | dict[str, str] | None:
    codes = set(currencies.values())
    return codes.pop() if len(codes) == 1 and len(currencies) == n_series else currencies or None


def currency_of_amount(text: str) -> str | None:
    found = re.search(SIGN, text)
    return currency_code(found[0]) if found else None
