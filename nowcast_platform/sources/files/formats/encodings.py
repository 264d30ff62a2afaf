"""Turns a text file's bytes into UTF-8."""

import codecs
import re

from nowcast_platform.core.errors import NowcastError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western words have an accent here and there. Greek, Cyrillic and Asian ones are all high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xdf][\x80-\x9f\xa1-\xbf]|\xe2[\x80-\xbf]{2}")
_ACCENTED_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")


def as_utf8(name: str, data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    declared = next((code for mark, code in _MARKS.items() if data.startswith(mark)), encoding)
    declared = declared or _unmarked_utf16(data[:2000])
    if declared is None and data.isascii():
        return data
    try:
        return data.decode(declared or "utf-8").encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if declared is None and not _NOT_WESTERN.search(data):
        text = data.decode("cp1252", errors="replace")
        if "\ufffd" not in text and (word := _ACCENTED_WORD.search(text)):
            notes.append(f"not UTF-8, so read as Windows-1252: if {word[0]!r} is wrong, give --encoding")
            return text.encode()
    raise NowcastError(
        f"{name}, line {line}: the text is not valid {declared or 'UTF-8'}. Save the file as UTF-8, "
        "or name its code page with --encoding, such as cp1252, cp1250, cp1251, cp932 or gbk."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    """Every other byte of digits and Latin letters is zero."""
    even, odd = (4 * start[offset::2].count(0) > len(start) for offset in (0, 1))
    return None if even == odd else "utf-16-be" if even else "utf-16-le"
