"""The headings that vendors and analysts use. Each list is in order of preference."""

import re
import unicodedata
from collections.abc import Container, Sequence
from functools import lru_cache
from itertools import chain, count


def words(text: str) -> list[str]:
    return text.split()


DATES = words(
    "date caldt mthcaldt dlycaldt monthend enddate periodend periodending perioddate returndate performancedate "
    "asofdate asof navdate valuationdate observationdate dateff yyyymm yearmonth month period dates datetime "
    "timestamp time datum monat fecha mes mois data eom ym reportdate 净值日期 日期"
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
FUND_KEYS = FUND_NAMES + FUND_IDS
RETURNS = words(
    "netreturn returnnet netret totalreturn return returns mret ret mthret monthlyreturn monthlyreturns "
    "rateofreturn ror netror performance perf dret dlyret dailyreturn weeklyreturn fundreturn rendite rendement "
    "rentabilidad trt1m mtd returncumulative logreturn logret excessreturn growthrate dailygrowthrate 日增长率 "
    "grossreturn pricereturn"
)
# Those that count distributions come first.
TOTAL_RETURN_PRICES = words(
    "adjclose adjustedclose adjusted totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex adjustednav "
    "vami"
)
PRICES = TOTAL_RETURN_PRICES + words(
    "nav mnav dnav navpershare netassetvalue fundnetassetval close closelast closeprice closingprice pxlast "
    "lastprice last price prc indexlevel indexvalue level kurs schlusskurs "
    "unitnetvalue unitvalue unitprice navperunit 单位净值 bidprice repurchaseprice"
)
AUM = words(
    "aum mtna tna fundaum assets estimatedassets netassets totalnetassets totalassets fundassets "
    "assetsundermanagement fundsize fundtotalassets fondsvolumen"
)
OTHER_FIELDS = words(
    "open high low volume vol dividends dividend stocksplits capitalgains change pxopen pxhigh pxlow pxvolume bid "
    "ask ytd shares sharesoutstanding exdividends distributions balance incomereturn dividendyield "
    "accumulatednetvalue 累计净值 pxbid pxask pxmid offerprice askprice saleprice cumulativereturn "
    "unitsissue holders"
)
# The fields of quotes and NAV histories in other languages, without accents.
_TRANSLATIONS = {
    "close": "ultimo cierre fechamento chiusura cloture dernier zuletzt schluss letzter slotkoers zamkniecie ostatnio "
    "kapanıs закрытие 收盘 收盘价 終値 종가",
    "open": "apertura abertura ouverture ouv eroffnung eroffn erster otwarcie acılıs откр 开盘 开盘价 始値 시가",
    "high": "maximo maxima massimo haut plushaut hoch hoog najwyzszy yuksek макс 最高 最高价 高値 고가",
    "low": "minimo minima bas plusbas tief laag najnizszy dusuk мин 最低 最低价 安値 저가",
    "volume": "volumen volumi stucke stuecke umsatz wolumen объем 成交量 成交额 出来高 거래량",
    "change": "var variacao variacion variation zmiana изм 涨跌幅 前日比",
    "nav": "valeurliquidative valorliquidativo valorcuota cota anteilswert rucknahmepreis 基準価額 기준가",
    "offerprice": "ausgabepreis",
    "netassets": "actifnet patrimonio patrimonioliquido 純資産総額",
    "holders": "cotistas participes",
}
_IN_ENGLISH = {
    unicodedata.normalize("NFKD", word): field for field, own in _TRANSLATIONS.items() for word in own.split()
}
FIELDS = frozenset(RETURNS + PRICES + AUM + OTHER_FIELDS)

_FACTORS = words("mktrf mkt smb hml rmw cma mom umd wml ptfsbd ptfsfx ptfscom")
QUALIFIERS = frozenset(words("total price net gross income"))
_FILLERS = frozenset(words("monthly month daily weekly mtd of fees fee after"))
_RETURN_WORDS = ("return", "returns", "ret", "ror", "rate return", "performance", "perf")
_WORD = re.compile(r"[^\W_]+")

# Dates that describe a fund and do not date an observation.
NOT_THE_DATE = re.compile(r"incep|launch|added|listing|listed|updat|export|dead|liquidat|offer|founded", re.I)
_UNIT_WORDS = re.compile(
    r"\([^)]*\)|\[[^\]]*\]|\b(?:in|pct|percent|usd|eur|gbp|chf|jpy|cad|aud|zar|inr|cny|sek|nok|dkk|brl"
    r"|m|mm|mn|mio|bn|k|000s?|(?:m|b)illions?|thousands?)\b"
)
# No fund could be called so.
_CAPTION = re.compile(
    r"ytd|year to date|std\.? ?dev\.?|standard deviation|\d+\w\w percentile|benchmark \d+:.*"
    r"|summary statistics",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(?:grand |sub ?)?totals?|sum|summe|gesamt|(?:peer |group |category |universe |simple )*"
    r"(?:average|avg\.?|mean|median)(?: return)?|mittelwert|durchschnitt|moyenne|count|number of .*|m(?:in|ax)imum"
    rf"|.*\b(?:category|sector|peer group) (?:average|avg\.?|mean|median)|{_CAPTION.pattern}",
    re.IGNORECASE,
)
_PERIOD_SUMMARY = re.compile(
    r"\b(?:totals?|sum|average|avg|mean|median|[ymq]td|itd|annual\w*|year|years|yr|cumulative|since|fy|cy)\b"
    r"|^(?:fy|cy)? ?\d{2}(?:\d\d)?$|\bq[1-4]|\dq\d*\b|\dq[1-4]|^\d+ ?(?:m|y|mo|months?|yrs?)\b",
    re.IGNORECASE,
)
_BENCHMARK_NAME = re.compile(
    r"\b(?:average|avg|median|benchmark|peer group|index|indices|t-?bills?|treasury bills?|risk[- ]free|libor|"
    r"euribor|sofr|sonia|cpi|msci|ftse|s&p ?\d+|sp500|russell \d+|stoxx|nikkei|hfr[ix]|"
    r"[tng]r (?:usd|eur|gbp))\b|^\^|^rf$"
)
_FUND_NAME = re.compile(
    r"\b(?:funds?|fd|etf|ucits|sicav|trust|plan|program(?:me)?|portfolio|strategy|tracker|class|acc|inc|inv|"
    r"investor|inst[a-z]*|admiral|direct|options?|arbitrage|trading|plus|enhanced|l\.?p|llc|ltd|ishares|spdr|"
    r"capital|partners|management|advis[eo]rs)\b"
)
# An index fund ends in the word fund, and a fund index in the word index.
_LAST_WORD = re.compile(
    r"\b(?:index|average|avg|median|benchmark)(?:\W+(?:[tng]r|usd|eur|gbp))*\W*$|^hfr[ix]"
)


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without case, accents, punctuation or units: "AUM ($m)" gives "aum"."""
    plain = unicodedata.normalize("NFKD", heading).lower().replace("_", " ")
    parts = _WORD.findall(_UNIT_WORDS.sub("", plain)) or _WORD.findall(plain)
    word = "".join(parts)
    return word if word in FIELDS else _IN_ENGLISH.get(word) or _usual_field(parts) or word


def _usual_field(parts: list[str]) -> str | None:
    """The listed heading that one such as "Net Monthly Performance" or "Total Index" comes down to."""
    rest = " ".join(part for part in parts if part not in QUALIFIERS | _FILLERS)
    if rest in _RETURN_WORDS:
        return next(
            (f"{word}return" for word in ("price", "income", "net", "gross", "total") if word in parts),
            "return",
        )
    if rest in ("index", "return index", "nav", "index value") and not QUALIFIERS.isdisjoint(parts):
        return "totalreturnindex" if "total" in parts or "return" in parts else "indexlevel"
    return None


def is_field(heading: str) -> bool:
    """Whether every word belongs to a field. Unlike "Total Return", "Fund Total Return" may hold a name."""
    return key(heading) in FIELDS and not re.match(r"(?i)(?:fund|[mk]|usd|eur|in)\b|\(", heading)


def as_seen(name: str) -> str:
    """A name without what cannot be seen: kinds of space, and how its accents are stored."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def told_apart(name: str, label: str, taken: Container[str]) -> str:
    """A name that two series share, with what sets this one apart: its label, or else a number."""
    marks = filter(None, chain([label], count(2)))
    return next(new for mark in marks if (new := f"{name} ({mark})") not in taken)


def ranked(headings: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The positions of the headings that are among the wanted, best first."""
    rank = {word: place for place, word in enumerate(wanted)}
    found = [(rank[key(heading)], at) for at, heading in enumerate(headings) if key(heading) in rank]
    return [at for _, at in sorted(found)]


def is_benchmark_name(name: str) -> bool:
    name = name.lower().replace("_", " ")
    return bool(_BENCHMARK_NAME.search(name) and (_LAST_WORD.search(name) or not _FUND_NAME.search(name)))


def are_factors(names: Sequence[str]) -> bool:
    return 2 * len(ranked(names[:20], _FACTORS)) > len(names) > 1


def is_caption(label: str) -> bool:
    return bool(_CAPTION.fullmatch(label.rstrip(": ")))


def is_summary(label: str) -> bool:
    """Whether a label may stand for a statistic over funds. AVG is also a ticker."""
    return bool(_SUMMARY.fullmatch(label.rstrip(": ")))


def is_period_summary(label: str) -> bool:
    """Whether a label among dates stands for a longer period, such as "YTD" or "2016"."""
    return is_summary(label) or bool(_PERIOD_SUMMARY.search(label))
