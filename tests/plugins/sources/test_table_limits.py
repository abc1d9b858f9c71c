"""Small files that would grow into huge tables: each is read cheaply, or refused before it is built."""

import gzip
import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest
from helpers import as_dict
from rsflow_plugins.sources.tables.frames import limits

from rsflow import RsflowError

MB = 1 << 20
RUNS = {"a": np.linspace(1, 2, 700).round(6) ** 2, "b": np.linspace(2, 1, 700).round(6) ** 3}
TEXT = "a,b\n" + "1.5,2.5\n2.25,1.75\n" * 500


def packed(piece, megabytes, start=b""):
    """gzip's members may follow each other, so that the content never has to be built."""
    return gzip.compress(start) + gzip.compress(piece * (MB // len(piece))) * megabytes


def workbook(last_rows=b"", dimension=b"A1:B701"):
    """A sheet of RUNS, with this XML below them."""
    book, plain, edited = pytest.importorskip("openpyxl").Workbook(), io.BytesIO(), io.BytesIO()
    for row in list(RUNS), *np.random.default_rng(0).permutation(np.transpose([*RUNS.values()])).tolist():
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            part = old.read(name).replace(b"</sheetData>", last_rows + b"</sheetData>")
            new.writestr(name, part.replace(b"A1:B701", dimension))
    return edited.getvalue()


def test_a_far_cell_that_only_has_a_format_costs_nothing(read):
    far = (
        b'<row r="702"><c r="XFD702" s="0"/></row><row r="703"><c r="A703"><v>3</v></c><c r="XFD703"/></row>'
    )
    content = workbook(far, dimension=b"A1:XFD1048576")
    tracemalloc.start()
    try:
        runs, (_, peak) = as_dict(read(content)), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20 * MB  # 700 rows of 16,384 pointers take 87 MB
    assert sorted(runs["a"]) == pytest.approx(sorted([*RUNS["a"], 3])) and len(runs["b"]) == 700


REFUSED = {
    "a far value": (lambda: workbook(b'<row r="702"><c r="XFD702"><v>1</v></c></row>'), "Row 702.*empty"),
    "a workbook that unpacks hugely": (lambda: workbook(b" " * 20 * MB), "unpacks to over 16 MB"),
    "a packed line": (lambda: packed(b"1,", 40), "longer than the limit of 16 MB"),
    "packed rows": (lambda: packed(b"1,2\n", 65), "unpacks to over 64 MB"),
    "packed JSON": (lambda: packed(b"[1],", 40, b"["), "unpacks to over 16 MB"),
    "a long line": (lambda: b"x" * 17 * MB, "longer than the limit of 16 MB"),
    "a long line below": (lambda: TEXT.encode() + b"[" + b"x" * 17 * MB, "longer than the limit of 16 MB"),
    "many cells": (lambda: packed(b"1,", 1), "524,289 cells, and the limit is 200,000"),
    "empty lines": (lambda: packed(b"\n", 3, TEXT.encode()), "over 2,000,000 empty lines"),
    "a wide header": (lambda: TEXT.replace("b", "b" + "," * 16_000), "Line 1 makes.*nearly empty"),
    "a wide last line": (lambda: TEXT + "1,2" + "," * 16_000, "Line 1002 makes.*nearly empty"),
    "keys that all differ": (lambda: json.dumps([{f"k{at}": 1} for at in range(4000)]), "nearly empty"),
    "one long list": (lambda: json.dumps([[1] * 4000] + [[1]] * 4000), "nearly empty"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", REFUSED)
def test_a_file_past_a_limit_is_refused(kind, read):
    content, words = REFUSED[kind]
    with pytest.raises(RsflowError, match=words):
        read(content())


def test_runs_of_a_rare_event_are_read_however_tightly_they_pack(read):
    plans = "the plan with two pumps and a tank", "the plan with three pumps and a tank"
    thousands = "".join((f"{plan},0\n" * 999 + f"{plan},1\n") * 250 for plan in plans)
    content = gzip.compress(f"plan,failed\n{thousands}".encode())
    assert len(thousands) > limits.MOST_UNPACKED_PER_BYTE * len(content)
    runs = read(content, system="plan", value="failed")
    assert [(values.size, values.sum()) for values in runs.values] == [(250_000, 250)] * 2


def test_a_far_row_is_not_waited_for(read, monkeypatch):
    monkeypatch.setattr(limits, "LAST_SHEET_ROW", 1000)
    assert read(workbook(b'<row r="1000"/>')).labels == ["a", "b"]
    with pytest.raises(RsflowError, match="goes on below row 1,000"):
        read(workbook(b'<row r="9999999999"/>'))


def test_parquet_is_measured_before_it_is_read(read, monkeypatch):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", MB)
    parquet.write_table(arrow.table({"a": np.zeros(MB), "b": np.ones(MB)}), file := io.BytesIO())
    with pytest.raises(RsflowError, match="unpacks to over"):
        read(file.getvalue())


def test_only_text_tables_have_a_longest_line(read, monkeypatch):
    monkeypatch.setattr(limits, "LONGEST_LINE", 20)
    runs = {"a": [1.5, 2.25, 3.5], "b": [2.5, 1.75, 4.5]}
    assert as_dict(read(json.dumps(runs))) == as_dict(read("a,b\r1.5,2.5\r2.25,1.75\r3.5,4.5\r")) == runs
