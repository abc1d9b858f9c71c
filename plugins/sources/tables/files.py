"""Open a path and choose its reader by content, since extensions are often wrong."""

import difflib
from pathlib import Path

from rsflow.plugin import RsflowError, require

from . import delimited, workbook
from .decoding import to_utf8
from .table import Grid

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"PAR1\x15": "a Parquet file. Save it as CSV, or pass a DataFrame from Python",
    b"%PDF": "a PDF. Save the table as CSV or .xlsx",
}


def open_grid(path: Path, sheet: str | None, encoding: str | None, separator: str | None) -> Grid:
    data = _read(path)
    if data.startswith(b"PK\x03\x04"):
        return workbook.read(data, path, sheet)
    for signature, problem in _REFUSED.items():
        require(not data.startswith(signature), f"{path} is {problem}.")
    require(sheet is None, f"{path} is a text file and has no sheets. Leave data.sheet unset.")
    notes: list[str] = []
    data = to_utf8(data, encoding, notes)
    require(data and not data.isspace(), f"{path} is empty. Set data.path= to a table of runs.")
    return delimited.read(data, separator, notes)


def _read(path: Path) -> bytes:
    try:
        path = path.expanduser()
        require(not path.is_dir(), f"{path} is a folder. Set data.path= to a file in it.")
        return path.read_bytes()
    except FileNotFoundError:
        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1)
        hint = f"Did you mean {path.with_name(near[0])}?" if near else "Check data.path."
        raise RsflowError(f"There is no file {path.absolute()}. {hint}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise RsflowError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check data.path."
        ) from None
