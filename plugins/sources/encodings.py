"""Telling a text file's encoding from its bytes."""

import codecs
import re

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
PROBE = 4096  # bytes


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if it is one. A byte order mark is decoded as the character U+FEFF."""
    probe = data[:PROBE]
    for mark, encoding in MARKS.items():
        if probe.startswith(mark):
            return encoding
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > len(probe) / 3 and min(even, odd) < len(probe) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_western(data: bytes) -> bool:
    """Of text that is not UTF-8: are its accents among ASCII letters? Other scripts give runs of them."""
    is_partly_utf8 = not data.decode(errors="ignore").isascii()
    return not (is_partly_utf8 or re.search(rb"[\x80-\xff]{3}", data))
