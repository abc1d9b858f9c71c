"""Reading a journal's tables, and what can still be read of a damaged one."""

import json
import os
import shutil
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .origins import Origin

APPLICATION = 0x7273666C  # "rsfl"
RUNS = "CREATE TABLE runs (system INTEGER, replication INTEGER, output TEXT, crc INTEGER)"
REQUIRED_META = {"seed", "crn", "simulator", "designs"}
FORMATS = range(1, 256)  # that any release may come to have. Another number is damage.
# Of SQLite's file format
MAGIC, HEADER_BYTES, PAGE_BYTES = b"SQLite format 3\0", 100, 4096
PAGE_COUNT, USER_VERSION = slice(28, 32), slice(60, 64)  # within the header
LAST_ROWID = 2**40  # more than any journal has
# After n unreadable rows, the next try skips n / SKIP_SHARE more. So the search past a cut is brief, and it
# passes over few good rows after a damaged page.
SKIP_SHARE = 64


class Damaged(Exception):
    """The file is a journal, but not as rsflow left it."""


class Row(NamedTuple):
    rowid: int
    seat: int  # the system's position in the file
    replication: int
    text: str
    crc: int

    @property
    def is_intact(self) -> bool:
        return crc_of(self.seat, self.replication, self.text) == self.crc


def crc_of(seat: int, replication: int, text: str) -> int:
    return zlib.crc32(f"{seat} {replication} {text}".encode())


def rows_in(db: sqlite3.Connection, where: str = "") -> Iterator[Row]:
    cursor = db.execute(f"SELECT rowid, system, replication, CAST(output AS BLOB), crc FROM runs {where}")
    for rowid, seat, replication, text, crc in cursor:
        yield Row(rowid, seat, replication, (text or b"").decode(errors="replace"), crc)


def redrawn_in(db: sqlite3.Connection) -> list[tuple[int, int, int]]:
    """Return the rows of the table `redrawn`, which is made only when it is first needed."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'redrawn'").fetchone():
        return []
    return db.execute("SELECT system, replication, failures FROM redrawn").fetchall()


def meta_in(db: sqlite3.Connection) -> dict[str, str]:
    """Return the `meta` table. Raise `Damaged` unless it has all that every release wrote, in good form."""
    try:
        meta = dict(db.execute("SELECT key, value FROM meta"))
        systems = json.loads(meta["systems"])
        designs = json.loads(meta.get("each_design", meta["systems"]))
        texts = [*meta, *meta.values(), *systems, *designs]
        for key in "cases", "phases":
            texts += json.loads(meta.get(key, "[]"))
        texts += dict(json.loads(meta.get("warning_codes", "{}"))).values()
        for fields in json.loads(meta.get("origins", "[]")):
            Origin(**fields)
        float(meta.get("longest_run", 0))
    except (KeyError, TypeError, ValueError):
        raise Damaged from None
    is_whole = REQUIRED_META <= meta.keys() and len(systems) == len(designs)
    if not (is_whole and all(isinstance(text, str) for text in texts)):
        raise Damaged
    return meta


def is_damage(error: Exception) -> bool:
    """Tell an error that comes of the file's content from one of the disk, or of another process's lock."""
    # Python's own error for text that is not UTF-8 has no name. SQLITE_ERROR is a missing table or column.
    name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
    is_of_content = name == "SQLITE_ERROR" or name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
    return isinstance(error, Damaged | UnicodeError | sqlite3.DatabaseError) and is_of_content


def was_a_journal(path: Path) -> bool:
    """Judge a file that SQLite cannot read by the marks on its first page, or by its being a mere stub."""
    with open(path, "rb") as file:
        page = file.read(PAGE_BYTES)
    is_stub = len(page) < HEADER_BYTES and MAGIC.startswith(page[: len(MAGIC)])
    return is_stub or APPLICATION.to_bytes(4) in page[:HEADER_BYTES] or RUNS.encode() in page


@contextmanager
def readable_copy(path: Path, usual_format: int) -> Iterator[sqlite3.Connection]:
    """Open a scratch copy of a damaged journal, with a sound header in place of its own."""
    with closing(sqlite3.connect(":memory:")) as blank:
        blank.execute(f"PRAGMA application_id = {APPLICATION}")
        blank.execute(RUNS)
        header = bytearray(blank.serialize()[:HEADER_BYTES])
    header[PAGE_COUNT] = bytes(4)  # SQLite then goes by the length of the file
    with tempfile.TemporaryDirectory(prefix=".rsflow-", dir=path.parent) as scratch:
        copy = Path(scratch, "journal")
        for suffix in "", "-wal":
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        with open(copy, "rb+") as file:
            stated = int.from_bytes(file.read(HEADER_BYTES)[USER_VERSION])
            header[USER_VERSION] = (stated if stated in FORMATS else usual_format).to_bytes(4)
            file.seek(0)
            file.write(header)
        with closing(sqlite3.connect(copy)) as db:
            db.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file shorter than its log says
            yield db


def intact_rows(db: sqlite3.Connection) -> Iterator[Row]:
    """Yield the rows that can be read, on both sides of any damage."""
    last = skipped = 0
    while last < LAST_ROWID:
        try:  # one at a time, since a scan loses the row before the damage too
            row = next(rows_in(db, f"WHERE rowid > {last} ORDER BY rowid LIMIT 1"), None)
            if row is None:
                return
            if row.rowid <= last or not row.is_intact:  # then its rowid cannot be trusted either
                raise Damaged
        except (sqlite3.DatabaseError, Damaged):
            step = 1 + skipped // SKIP_SHARE
            last, skipped = last + step, skipped + step
        else:
            last, skipped = row.rowid, 0
            yield row


@contextmanager
def set_aside(path: Path) -> Iterator[Path]:
    """Rename a journal and its log while a new one is made. If that fails, put them back for the next try."""
    kept = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    _rename(path, kept)
    try:
        yield kept
    except BaseException:
        Path(f"{path}-wal").unlink(missing_ok=True)
        _rename(kept, path)
        raise


def _rename(journal: Path, new: Path) -> None:
    for suffix in "", "-wal":
        with suppress(FileNotFoundError):
            os.replace(f"{journal}{suffix}", f"{new}{suffix}")
