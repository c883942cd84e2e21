"""Text files as editors, shells and spreadsheets save them."""

import codecs
import unicodedata

# Little-endian UTF-32 comes before UTF-16, whose mark it begins with.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# What word processors and web pages put in place of minus signs and quotes.
_LOOKALIKES = str.maketrans("\u2212\u2013\u2018\u2019\u201c\u201d", "--''\"\"", "\ufeff\u200b")


def encoding_of(head: bytes) -> str:
    """By the byte-order mark, or else by where the zero bytes of the first ASCII characters lie."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in head[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros, "utf-8")


def decode(data: bytes) -> str:
    """Only comments and descriptions go beyond ASCII, so the letters of a legacy code page may be lost."""
    return data.decode(encoding_of(data), "replace")


def straighten(text: str) -> str:
    """With ASCII in place of its lookalikes, such as no-break spaces and full-width digits."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
