"""Naming the encoding of a text's bytes."""

import codecs
import math
import re

from charset_normalizer import from_bytes

# Given all encodings to choose from, charset-normalizer takes short Spanish text for Big5.
USUAL = ["utf_8", "cp1252"]
WIDE = ["utf_32_le", "utf_32_be", "utf_16_le", "utf_16_be"]  # a UTF-32 mark may begin with a UTF-16 one
# Nearly any bytes pass for cp1252. Other scripts then show as runs of accents, and UTF-8 as pairs like Ã©.
GARBLED = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]")
PROBE = 4096  # bytes


def encoding_of(data: bytes) -> str | None:
    """Return the name of the text's encoding, or None. Its codec keeps a byte order mark, as U+FEFF."""
    for wide in WIDE:
        if data.startswith("\ufeff".encode(wide)):  # the file says so itself, even if part of it is broken
            return codecs.lookup(wide).name
    probe = data[:PROBE]
    matches = from_bytes(
        probe if data.isascii() else data,  # which spares a copy of a large file
        # Most bytes pass for UTF-16, as Chinese; but real digits and letters each come with a NUL.
        cp_isolation=USUAL + WIDE if probe.count(0) > len(probe) / 3 else USUAL,
        threshold=math.inf,  # its scores are made for prose, and would reject short tables and progress bars
        preemptive_behaviour=False,
    )
    texts = {match.encoding: probe.decode(match.encoding, "ignore") for match in matches}
    possible = [name for name, text in texts.items() if name not in WIDE or "\0" not in text]  # else padding
    # A wrong reading swells in UTF-8. By its scores, matches.best() would read some UTF-8 tables as cp1252.
    name = min(possible, key=lambda name: (len(texts[name].encode()), name == "cp1252"), default=None)
    if name is None or (name == "cp1252" and GARBLED.search(data)):
        return None
    return codecs.lookup(name).name


def unicode_encoding_of(data: bytes) -> str:
    """Return the UTF in which to read what may be cut short or hold stray bytes, as programs' output may."""
    encoding = encoding_of(data[: len(data) // 2 * 2])  # an odd byte would rule out UTF-16
    return encoding if encoding and encoding != "cp1252" else "utf-8"
