"""Text in any usual encoding, as UTF-8 with Unix line ends."""

import codecs
import re

from backtest.io.context import Context, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gbk", "cp950", "cp949")
# What other code pages turn into when taken for Windows-1252: rare symbols, or runs of accented letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÿœŒšŠ€£¥§©®°ºª±·–—‘’“”„«»…•™´½\xa0]|[^\x00-\x7f\xa0–—…•·]{4}|[ÃÂ][\xa0-\xbf]"
)


def to_utf8(data: bytes, context: Context) -> bytes:
    encoding = context.reading.encoding or _marked_encoding(data)
    if encoding or not data.isascii():
        data = _decoded(data, encoding, context).encode("utf-8", "replace").removeprefix(codecs.BOM_UTF8)
    if b"\x00" in data[:4096]:
        raise context.no_table(
            "this is not text, a workbook or a known data format. Save it as CSV, xlsx or Parquet."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, rest, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and rest.count(0) < 0.1 * len(rest):
            return encoding
    return None


def _decoded(data: bytes, encoding: str | None, context: Context) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        position = getattr(error, "start", 0)
    line = data.count(b"\n", 0, position) + 1
    if encoding:
        raise context.refusal(
            f"line {line} is not valid {encoding}. Save the file as UTF-8, or give "
            f"{context.flag('encoding', 'NAME')}."
        )
    if b"\x00" in data[:4096]:
        return "\x00"
    before = re.split(rb"[,;\t\r\n]", data[max(0, position - 30) : position])[-1]
    sample = before + re.split(rb"[,;\t\r\n]", data[position : position + 30])[0]
    text = data.decode("cp1252", "replace")
    if not _NOT_WESTERN.search(text):
        context.note(
            f"not UTF-8, so read as Windows-1252, which gives {quoted(sample.decode('cp1252'))}; "
            f"if that is garbled, give {context.flag('encoding', 'NAME')}."
        )
        return text
    readings = [(page, sample.decode(page, "replace")) for page in _CODE_PAGES]
    choices = ", ".join(f"{page} gives {quoted(shown)}" for page, shown in readings if "\ufffd" not in shown)
    raise context.refusal(
        f"the file is not UTF-8, and its encoding is unclear (line {line}: {choices or 'no usual one fits'}). "
        f"Give {context.flag('encoding', 'NAME')}, or save it as UTF-8."
    )
