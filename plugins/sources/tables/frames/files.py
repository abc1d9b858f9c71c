"""Open a path and choose its reader by content, since extensions are often wrong."""

import difflib
import gzip
import io
import zlib
from pathlib import Path

import pandas as pd

from rsflow.plugin import RsflowError, require

from ..options import Options
from . import delimited, documents, workbook
from .decoding import to_utf8
from .grid import Grid

_LARGE, _UNPACKED = 1 << 20, 1 << 32  # bytes
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Save the table as CSV or .xlsx",
}


def open_file(path: Path, options: Options) -> Grid | documents.Document | pd.DataFrame:
    data = raw = _read(path)
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(data, path)
    if data.startswith(b"PK\x03\x04"):
        return workbook.read(data, path, options.sheet)
    for signature, problem in _REFUSED.items():
        require(not data.startswith(signature), f"{path} is {problem}.")
    require(options.sheet is None, f"{path} has no sheets. Leave data.sheet unset.")
    if data.startswith(b"PAR1\x15"):
        return _parquet(data, path)
    data, findings = to_utf8(data, options.encoding)
    require(data and not data.isspace(), f"{path} is empty. Set data.path= to a table of runs.")
    if options.separator is None and documents.is_json(data):
        return documents.parse(data)
    again = data is raw and len(data) > _LARGE and path.is_file()  # a pipe cannot be read twice
    return delimited.read(data, options.separator, findings, path.absolute() if again else None)


def _read(path: Path) -> bytes:
    try:
        path = path.expanduser()
        return path.read_bytes()
    except FileNotFoundError:
        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1)
        hint = f"Did you mean {path.with_name(near[0])}?" if near else "Check data.path."
        raise RsflowError(f"There is no file {path.absolute()}. {hint}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise RsflowError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check data.path."
        ) from None


def _unpacked(data: bytes, path: Path) -> bytes:
    parts: list[bytes] = []
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while part := file.read(1 << 24):
                parts.append(part)
                require(len(parts) << 24 <= _UNPACKED, f"{path} unpacks to over 4 GB. Give a part of it.")
    except (OSError, EOFError, zlib.error):
        raise RsflowError(f"{path} is a damaged or cut-off gzip file. Copy or write it again.") from None
    return b"".join(parts)


def _parquet(data: bytes, path: Path) -> pd.DataFrame:
    try:
        from pyarrow import ArrowException, parquet, types
    except ImportError:
        raise RsflowError("Reading Parquet needs pyarrow: install rsflow with its extra [parquet].") from None
    try:
        table = parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
        while any(types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        return table.to_pandas()
    except (ArrowException, OSError):
        raise RsflowError(f"{path} is a damaged or cut-off Parquet file. Copy or write it again.") from None
