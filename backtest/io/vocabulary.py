"""The headings that vendors and analysts use. Each list is in order of preference."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


def words(text: str) -> list[str]:
    return text.split()


DATES = words(
    "date caldt mthcaldt dlycaldt monthend enddate periodend periodending perioddate returndate performancedate "
    "asofdate asof navdate valuationdate observationdate dateff yyyymm yearmonth month period dates datetime "
    "timestamp time datum monat fecha mes mois data eom ym"
)
YEARS = words("year yr yyyy jahr annee ano anno")
MONTHS = words("month mo mm monat mois mes mese")
DAYS = words("day dd tag jour dia giorno")
FUND_NAMES = words(
    "fund fundname name groupinvestment investment investmentname productname product program programname "
    "securityname security fonds portfolio factor series variable manager managername"
)
FUND_IDS = words(
    "fundid crspfundno fundno productreference fundcode secid id permno wficn code isin ticker symbol cusip sedol "
    "ric identifier"
)
RETURNS = words(
    "netreturn returnnet netret totalreturn return returns mret ret mthret monthlyreturn monthlyreturns "
    "rateofreturn ror netror performance perf dret dlyret dailyreturn weeklyreturn fundreturn rendite rendement "
    "rentabilidad trt1m mtd returncumulative logreturn logret excessreturn grossreturn"
)
# Those that count distributions come first.
TOTAL_RETURN_PRICES = words(
    "adjclose adjustedclose adjusted totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex adjustednav "
    "vami"
)
PRICES = TOTAL_RETURN_PRICES + words(
    "nav mnav dnav navpershare netassetvalue fundnetassetval close closelast closeprice closingprice pxlast "
    "lastprice last price prc indexlevel indexvalue level kurs schlusskurs"
)
AUM = words(
    "aum mtna tna fundaum assets estimatedassets netassets totalnetassets totalassets fundassets "
    "assetsundermanagement fundsize fundtotalassets fondsvolumen"
)
OTHER_FIELDS = words(
    "open high low volume vol dividends dividend stocksplits capitalgains change pxopen pxhigh pxlow pxvolume bid "
    "ask ytd shares sharesoutstanding exdividends distributions balance"
)
FIELDS = frozenset(RETURNS + PRICES + AUM + OTHER_FIELDS)

# Dates that describe a fund and do not date an observation.
NOT_THE_DATE = re.compile(r"incep|launch|added|listing|listed|updat|export|dead|liquidat|offer|founded", re.I)
_UNIT_WORDS = re.compile(
    r"\([^)]*\)|\[[^\]]*\]|\b(?:in|pct|percent|usd|eur|gbp|chf|jpy|cad|aud|zar|inr|cny|sek|nok|dkk|brl"
    r"|m|mm|mn|mio|bn|k|000s?|(?:m|b)illions?|thousands?)\b"
)
_SUMMARY = re.compile(
    r"(?:grand |sub ?)?totals?|sum|summe|gesamt|(?:peer |group |category |universe |simple )*"
    r"(?:average|avg\.?|mean|median)(?: return)?|mittelwert|durchschnitt|moyenne|ytd|year to date|count"
    r"|std\.? ?dev\.?|standard deviation|m(?:in|ax)imum|\d+\w\w percentile|number of .*|benchmark \d+:.*"
    r"|summary statistics",
    re.IGNORECASE,
)
_PERIOD_SUMMARY = re.compile(
    r"\b(?:totals?|sum|average|avg|mean|median|[ymq]td|itd|annual\w*|year|years|yr|cumulative|since|fy|cy)\b"
    r"|^(?:fy|cy)? ?\d{2}(?:\d\d)?$|\bq[1-4]|\dq\d*\b|\dq[1-4]|^\d+ ?(?:m|y|mo|months?|yrs?)\b",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without case, accents, punctuation or units: "AUM ($m)" gives "aum"."""
    plain = unicodedata.normalize("NFKD", heading).lower().replace("_", " ")
    return re.sub(r"[^a-z0-9]", "", _UNIT_WORDS.sub("", plain)) or re.sub(r"[^a-z0-9]", "", plain)


def as_seen(name: str) -> str:
    """A name without what cannot be seen: kinds of space, and how its accents are stored."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def ranked(headings: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The positions of the headings that are among the wanted, best first."""
    rank = {word: place for place, word in enumerate(wanted)}
    found = [(rank[key(heading)], at) for at, heading in enumerate(headings) if key(heading) in rank]
    return [at for _, at in sorted(found)]


def is_summary(label: str) -> bool:
    """Whether a label stands for a statistic over funds, and not for a fund."""
    return bool(_SUMMARY.fullmatch(label.rstrip(": ")))


def is_period_summary(label: str) -> bool:
    """Whether a label among dates stands for a longer period, such as "YTD" or "2016"."""
    return is_summary(label) or bool(_PERIOD_SUMMARY.search(label))
