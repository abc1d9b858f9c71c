"""Turn the bytes of a text file into UTF-8."""

import codecs
import re

from rsflow.plugin import RsflowError, require

from ...encodings import PROBE, encoding_of
from ..findings import Finding

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[Finding]]:
    found, findings = encoding or encoding_of(data), list[Finding]()
    if found and (encoding or found != "utf-8"):
        data = _recode(data, found)
    probe = data[:PROBE]
    require(
        len(_CONTROL.findall(probe)) <= len(probe) / 20,
        "The file is binary, not a table. Save it as CSV or .xlsx; if it is text, set data.encoding.",
    )
    if not found:
        data = _recode(data, "UTF-8")  # for its refusal, which names the line
    if found == "cp1252" and not encoding:
        note = "The file is not UTF-8 and is read as cp1252. If labels look wrong, set data.encoding."
        findings = [Finding(note=note)]
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # files that were joined have a mark at each joint
    # Fixed-width exports pad with NULs, at which the C parser would cut a cell short.
    return data.replace(b"\0", b" ").rstrip(b"\x1a"), findings


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(str(encoding)).encode()
    except LookupError:
        raise RsflowError(f"Unknown data.encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        line = len(data[: getattr(error, "start", 0) + 1].splitlines())
        raise RsflowError(
            f"Line {line} is not {encoding} text. Save the file as UTF-8, "
            "or set data.encoding= to its encoding (such as cp1252, cp1251, gbk or shift_jis)."
        ) from None
