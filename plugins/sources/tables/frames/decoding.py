"""Turn the bytes of a text file into UTF-8."""

import codecs
import re

from rsflow.plugin import RsflowError, require

from ...encodings import PROBE, is_western, wide_encoding
from ..findings import Finding

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[Finding]]:
    encoding, findings = encoding or wide_encoding(data), list[Finding]()
    if encoding:
        data = _recode(data, encoding)
    probe = data[:PROBE]
    require(
        len(_CONTROL.findall(probe)) <= len(probe) / 20,
        "The file is binary, not a table. Save it as CSV or .xlsx; if it is text, set data.encoding.",
    )
    if not data.isascii():
        data, findings = _repair(data)
        data = data.replace(codecs.BOM_UTF8, b"")  # files that were joined have a mark at each joint
    # Fixed-width exports pad with NULs, at which the C parser would cut a cell short.
    return data.replace(b"\0", b" ").rstrip(b"\x1a"), findings


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(str(encoding)).encode()
    except LookupError:
        raise RsflowError(f"Unknown data.encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        raise _undecodable(data, getattr(error, "start", 0), encoding) from None


def _repair(data: bytes) -> tuple[bytes, list[Finding]]:
    """The data if it is UTF-8, or recoded if it looks like Western European text."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if not is_western(data):
            raise _undecodable(data, error.start, "UTF-8") from None
        note = "The file is not UTF-8 and is read as cp1252. If labels look wrong, set data.encoding."
        return _recode(data, "cp1252"), [Finding(note=note)]
    return data, []


def _undecodable(data: bytes, position: int, encoding: str) -> RsflowError:
    line = len(data[: position + 1].splitlines())
    return RsflowError(
        f"Line {line} is not {encoding} text. Save the file as UTF-8, "
        "or set data.encoding= to its encoding (such as cp1252, cp1251, gbk or shift_jis)."
    )
