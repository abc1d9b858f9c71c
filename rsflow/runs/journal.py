"""The journal: an SQLite file to which each finished run is committed. docs/results.md gives the format."""

import json
import os
import shutil
import sqlite3
import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ..errors import RsflowError, require
from .outputs import Output, Redrawn
from .ownership import Owner

FORMAT = 1
APPLICATION = 0x7273666C  # "rsfl"
SLOW = 0.2  # a run that takes more seconds is also flushed to the disk, against a power cut
REDRAWN = "CREATE TABLE IF NOT EXISTS redrawn (system INTEGER, replication INTEGER, failures INTEGER)"
NOTE_RUN = "INSERT INTO runs VALUES (?, ?, ?, ?)"
NOTE_REDRAWN = "INSERT INTO redrawn VALUES (?, ?, ?)"

Key = tuple[int, int]  # position of the system, replication
Row = tuple[int, int, str, int]


class Journal:
    """Open for one writer, until closed. `runs` holds what earlier processes committed, by today's positions.

    Nothing in the file changes before `adopt`.
    """

    def __init__(self, path: Path, owner: Owner) -> None:
        self.path, self.owner = path, owner
        self.runs: dict[Key, Output] = {}
        self.redrawn: dict[Key, int] = {}
        self.warnings: list[str] = []
        self.stored = self.meta = owner.meta()
        self.seats = list(range(len(owner.labels)))  # by system, its position in the file
        self.committed_at, self.flushing = time.monotonic(), False
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._open()
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorname != "SQLITE_CORRUPT":
                    raise
                self._salvage()
        except (sqlite3.Error, OSError) as error:
            raise self._explain(error) from None

    def _open(self, rows: Iterable[Row] = ()) -> None:
        self.db = db = sqlite3.connect(self.path, timeout=0.2, isolation_level=None, check_same_thread=False)
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")  # freed however the process ends
            new = not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
            if not new:
                self._check(db)
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = NORMAL")
            db.execute("BEGIN EXCLUSIVE")
            if new:
                db.execute(f"PRAGMA application_id = {APPLICATION}")
                db.execute(f"PRAGMA user_version = {FORMAT}")
                db.execute("CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT)")
                db.execute(
                    "CREATE TABLE runs (system INTEGER, replication INTEGER, output TEXT, crc INTEGER)"
                )
                db.executemany("INSERT INTO meta VALUES (?, ?)", self.stored.items())
                db.executemany(NOTE_RUN, rows)
            db.execute("COMMIT")
            if new:  # the identity belongs in the main file, where it outlives a lost log
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            damaged, systems = 0, {seat: i for i, seat in enumerate(self.seats)}
            for row in _rows(db):
                if not _intact(row):
                    damaged += 1
                elif row[0] in systems:
                    self.runs[systems[row[0]], row[1]] = json.loads(row[2])
            self.redrawn = {(systems[seat], r): n for seat, r, n in _redrawn(db) if seat in systems}
            if damaged:
                self.warnings.append(
                    f"{damaged} damaged runs in the journal {self.path} are ignored, "
                    "and made again if needed."
                )
        except BaseException:
            db.close()
            raise

    def _check(self, db: sqlite3.Connection) -> None:
        require(db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION, self._not_ours())
        written = db.execute("PRAGMA user_version").fetchone()[0]
        require(
            written <= FORMAT,
            f"The journal {self.path} has format {written}, from a later rsflow. Upgrade rsflow.",
        )
        self.stored = dict(db.execute("SELECT key, value FROM meta"))
        self.meta, self.seats = self.owner.reconciled(self.stored, self.path)
        if self.owner.has_changed(self.stored):
            self.warnings = [
                f"The simulator's code or settings have changed since the journal {self.path} was started, "
                "and its runs are used. If the change alters the outputs, start again with another journal."
            ]

    def adopt(self) -> None:
        """Record today's systems and stamp, once the runs are known to be this model's."""
        if self.meta != self.stored:
            self._write({"INSERT OR REPLACE INTO meta VALUES (?, ?)": list(self.meta.items())}, slow=True)

    def _salvage(self) -> None:
        """Start a new file from the rows that can be read. The damaged one is kept beside it."""
        kept = self.path.with_name(f"{self.path.name}.damaged-{time.time_ns()}")
        for suffix in "", "-wal":
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{self.path}{suffix}", f"{kept}{suffix}")
        rows: list[Row] = []
        with closing(sqlite3.connect(kept)) as db:
            db.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file shorter than its header says
            try:
                self._check(db)
            except (sqlite3.DatabaseError, RsflowError) as error:
                db.close()
                kept.unlink()
                if isinstance(error, RsflowError):
                    raise
                raise RsflowError(
                    f"The journal {self.path} is cut off before its first run. "
                    "Remove it, or give another journal=."
                ) from None
            redrawn = _redrawn(db)
            with suppress(sqlite3.DatabaseError):
                for rowid in range(1, 2**62):  # one at a time: a scan drops the row before the damage too
                    row = next(iter(_rows(db, f"WHERE rowid = {rowid}")), None)
                    if row is None:
                        break
                    rows += [row] if _intact(row) else []
        for suffix in "-wal", "":
            with suppress(FileNotFoundError):
                os.unlink(f"{self.path}{suffix}")
        self._open(rows)
        if redrawn:
            self._write({REDRAWN: [()], NOTE_REDRAWN: redrawn}, slow=True)
            self.redrawn = {(self.seats.index(seat), r): n for seat, r, n in redrawn if seat in self.seats}
        self.warnings.append(
            f"The journal {self.path} was damaged. "
            f"{len(rows):,} runs were recovered, and the old file is {kept.name}."
        )

    def commit(self, finished: Iterable[tuple[Key, Output | Redrawn]], seconds: float = 0.0) -> None:
        """`seconds` is what each of these runs took, if that is more than the gap between commits shows."""
        rows, redrawn = [], []
        for (i, replication), output in finished:
            seat = self.seats[i]
            if isinstance(output, Redrawn):
                redrawn.append((seat, replication, output.failures))
                output = output.output
            text = repr(output) if isinstance(output, float) else json.dumps(output)
            rows.append((seat, replication, text, _crc(seat, replication, text.encode())))
        slow = seconds > SLOW or time.monotonic() - self.committed_at > SLOW
        if len(rows) > 1 or redrawn or slow != self.flushing:
            more: dict[str, Sequence[Any]] = {REDRAWN: [()], NOTE_REDRAWN: redrawn} if redrawn else {}
            return self._write({NOTE_RUN: rows, **more}, slow)
        try:  # the usual case: one statement, which is its own transaction
            self.db.execute(NOTE_RUN, rows[0])
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self.committed_at = time.monotonic()

    def _write(self, statements: Mapping[str, Sequence[Any]], slow: bool) -> None:
        try:
            if self.flushing != slow:
                self.flushing = slow
                self.db.execute(f"PRAGMA synchronous = {'FULL' if slow else 'NORMAL'}")
            with self.db:
                self.db.execute("BEGIN")
                for statement, rows in statements.items():
                    if rows == [()]:
                        self.db.execute(statement)
                    else:
                        self.db.executemany(statement, rows)
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self.committed_at = time.monotonic()

    def close(self) -> None:
        with suppress(sqlite3.Error):  # on a full disk the log stays, and the next opening reads it
            self.db.close()

    def _not_ours(self) -> str:
        return f"{self.path} is not an rsflow journal, and is left as it is. Give another journal=."

    def _explain(self, error: Exception) -> RsflowError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return RsflowError(
                f"The journal {self.path} is in use by another run. Wait for it, or give another journal=."
            )
        if name == "SQLITE_NOTADB":
            return RsflowError(self._not_ours())
        return RsflowError(
            f"Cannot write the journal {self.path}: {error}. Runs already committed are safe. "
            "Free some disk space or check the path, then run again with the same journal."
        )


def _rows(db: sqlite3.Connection, where: str = "") -> Iterable[Row]:
    cursor = db.execute(f"SELECT system, replication, CAST(output AS BLOB), crc FROM runs {where}")
    return (
        (i, replication, (text or b"").decode(errors="replace"), crc) for i, replication, text, crc in cursor
    )


def _redrawn(db: sqlite3.Connection) -> list[tuple[int, int, int]]:
    try:
        return db.execute("SELECT system, replication, failures FROM redrawn").fetchall()
    except sqlite3.DatabaseError:  # the table is made when it is first needed
        return []


def _crc(i: int, replication: int, text: bytes) -> int:
    return zlib.crc32(f"{i} {replication} ".encode() + text)


def _intact(row: Row) -> bool:
    return _crc(row[0], row[1], row[2].encode()) == row[3]
