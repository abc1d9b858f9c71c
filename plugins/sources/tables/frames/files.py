"""Open a path and choose its reader by content, since extensions are often wrong."""

import difflib
import gzip
import io
import re
import zlib
from pathlib import Path

import pandas as pd

from rsflow.plugin import RsflowError, require

from ..options import Options
from . import delimited, documents, limits, workbook
from .decoding import to_utf8
from .grid import Grid

_LARGE = 1 << 20  # bytes
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Save the table as CSV or .xlsx",
}


def open_file(path: Path, options: Options) -> Grid | documents.Document | pd.DataFrame:
    data = raw = _read(path)
    if is_packed := data.startswith(b"\x1f\x8b"):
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
        if is_packed:
            limits.check_unpacked(path, len(raw), len(data), is_markup=True)
        return documents.parse(data)
    again = data is raw and len(data) > _LARGE and path.is_file()  # a pipe cannot be read twice
    return delimited.read(data, options.separator, findings, path.absolute() if again else None)


def _read(path: Path) -> bytes:
    try:
        path = path.expanduser()
        with path.open("rb") as file:
            head = file.read(limits.LONGEST_LINE + 1)
            if not re.search(rb"[{\[]", head):  # JSON may be all on one line
                limits.check_lines(head)
            if len(head) <= limits.LONGEST_LINE or not file.seekable():
                return head + file.read()
        return path.read_bytes()  # joining it to the head would copy a large file
    except FileNotFoundError:
        near = difflib.get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1)
        hint = f"Did you mean {path.with_name(near[0])}?" if near else "Check data.path."
        raise RsflowError(f"There is no file {path.absolute()}. {hint}") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise RsflowError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check data.path."
        ) from None


def _unpacked(data: bytes, path: Path) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:  # seeking measures the content, and keeps none of it
            size = file.seek(limits.most_unpacked(len(data)) + 1)
        limits.check_unpacked(path, len(data), size)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise RsflowError(f"{path} is a damaged or cut-off gzip file. Copy or write it again.") from None


def _parquet(data: bytes, path: Path) -> pd.DataFrame:
    try:
        from pyarrow import ArrowException, parquet, types
    except ImportError:
        raise RsflowError("Reading Parquet needs pyarrow: install rsflow with its extra [parquet].") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        # Its own count of bytes leaves out values that repeat, each of which takes at least one when read.
        size = sum(max(group.total_byte_size, group.num_rows * group.num_columns) for group in groups)
        limits.check_unpacked(path, len(data), size)
        table = file.read(use_threads=False)
        while any(types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        return table.to_pandas()
    except (ArrowException, OSError):
        raise RsflowError(f"{path} is a damaged or cut-off Parquet file. Copy or write it again.") from None
