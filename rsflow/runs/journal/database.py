"""The journal: an SQLite file to which each finished run is committed. docs/results.md gives the format."""

import base64
import json
import sqlite3
import time
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import RsflowError, WarningText, code_of, require
from ...schemes.case_index import CaseIndex
from ...schemes.streams import RACE, Key
from ..calling.job import Finished, Redrawn, output_of
from ..returned.checks import Output
from . import salvage
from .origins import Comparison, Likeness, Origin
from .ownership import Owner
from .salvage import APPLICATION, Damaged, Row

# A journal has the lowest format that holds it. The last is for runs of other phases than the race's.
FIRST_FORMAT, FOR_ARRAYS, FOR_LISTS, FORMAT = 1, 2, 3, 4
A_PHASE = 2**32  # what each phase after the race's adds to a stored system
SLOW = 0.2  # a run that takes more seconds is also flushed to the disk, against a power cut
REDRAWN = "CREATE TABLE IF NOT EXISTS redrawn (system INTEGER, replication INTEGER, failures INTEGER)"
NOTE_RUN = "INSERT INTO runs VALUES (?, ?, ?, ?)"
NOTE_REDRAWN = "INSERT INTO redrawn VALUES (?, ?, ?)"
NOTE_META = "INSERT OR REPLACE INTO meta VALUES (?, ?)"
RESTORE_RUN = "INSERT INTO runs (rowid, system, replication, output, crc) VALUES (?, ?, ?, ?, ?)"
FORGET_RUN = "DELETE FROM runs WHERE rowid = ?"
FORGET_REDRAWN = "DELETE FROM redrawn WHERE system = ? AND replication = ?"
FORGET_REDRAWN_ROUND = f"DELETE FROM redrawn WHERE system / {A_PHASE} = ? AND replication = ?"


class Journal:
    """Open for one writer, until closed. Nothing in the file changes before `adopt`.

    `runs` holds what earlier processes committed and today's question can use, by today's positions.
    Any other run is made again if it is needed, and the new one then takes its place in the file.
    """

    def __init__(self, path: Path, owner: Owner) -> None:
        self.path, self.owner = path, owner
        self.runs: dict[Key, Output] = {}
        self.redrawn: dict[Key, int] = {}
        self.origins: list[Origin] = []
        self.keys_by_origin: dict[int, list[Key]] = {}  # of the runs last loaded, by position in `origins`
        self.patchy: set[int] = set()  # the origins that have unusable runs
        self.unusable_rows: dict[Key, int] = {}
        self.unusable_redrawn: set[Key] = set()
        # By phase and replication, the rowids of a round that is being made again
        self.old_rounds: dict[tuple[str, int], list[int]] = {}
        self.is_adopted = self.has_grown = False
        self.own_origin: int | None = None  # the `first_row` of the origin that this process has begun
        self.has_changed_model = False  # once adopted: some of `runs` are certainly another model's
        self.trusted: set[int] = set()  # once adopted: the `first_row` of each origin taken for today's model
        self.last_row, self.longest_run = 0, 0.0
        self.warnings: list[str] = []
        self._start_blank()
        self.committed_at, self.flushing = time.monotonic(), False
        owner.model  # noqa: B018  (its digests are taken before any run)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._open()
            except Exception as error:
                if not salvage.is_damage(error):
                    raise
                self._salvage()
        except (sqlite3.Error, OSError) as error:
            raise self._explain(error) from None

    def _start_blank(self) -> None:
        """Take on the description of a new file, which that of an existing one then replaces."""
        self.index = CaseIndex(self.owner.streams[RACE], {})
        self.format = FOR_LISTS if self.index.meta else FIRST_FORMAT
        self.stored = self.meta = self.owner.meta() | self.index.meta
        self.phases, self.indexes = [RACE], {RACE: self.index}
        self.seats = list(range(len(self.owner.labels)))  # by system, its position in the file

    def _open(self, rows: Iterable[Row] = (), redrawn: Sequence[tuple[int, int, int]] = ()) -> None:
        self.db = db = sqlite3.connect(self.path, timeout=0.2, isolation_level=None, check_same_thread=False)
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")  # freed however the process ends
            new = not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
            if not new:
                self._check(db)
                # Else the damage might show only when a run is committed.
                if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                    raise Damaged
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = NORMAL")
            db.execute("BEGIN EXCLUSIVE")
            if new:
                db.execute(f"PRAGMA application_id = {APPLICATION}")
                db.execute(f"PRAGMA user_version = {self.format}")
                db.execute("CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT)")
                db.execute(salvage.RUNS)
                db.executemany("INSERT INTO meta VALUES (?, ?)", self.stored.items())
                db.executemany(RESTORE_RUN, rows)
                if redrawn:
                    db.execute(REDRAWN)
                    db.executemany(NOTE_REDRAWN, redrawn)
            db.execute("COMMIT")
            if new:  # the identity belongs in the main file, where it outlives a lost log
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._read(db)
        except BaseException:
            db.close()
            raise

    def _read(self, db: sqlite3.Connection) -> None:
        if "origins" in self.stored:
            self.origins = [Origin(**fields) for fields in json.loads(self.stored["origins"])]
        else:
            self.origins = [
                Origin(version=self.stored.get("version", ""), stamp=self.stored.get("stamp", ""))
            ]
        self.longest_run = float(self.stored.get("longest_run", 0))
        self.runs, self.redrawn, self.keys_by_origin, self.unusable_rows, self.last_row = {}, {}, {}, {}, 0
        self._load(salvage.rows_in(db), {seat: i for i, seat in enumerate(self.seats)})

    def _load(self, rows: Iterable[Row], systems: Mapping[int, int]) -> list[Key]:
        """Put the usable runs among these rows into `runs`, and return their keys.

        `systems` has today's position of each system that is wanted, by its position in the file.
        """

        def key_of(system: int, stored: int) -> Key | None:
            number, seat = divmod(system, A_PHASE)
            if seat not in systems or number not in range(len(self.phases)):
                return None
            replication = self._index_of(self.phases[number]).today(stored)
            return None if replication is None else (self.phases[number], systems[seat], replication)

        redrawn = {key: n for seat, r, n in salvage.redrawn_in(self.db) if (key := key_of(seat, r))}
        first_rows, damaged = [origin.first_row for origin in self.origins], 0
        found: list[tuple[Key, Output, int, int]] = []  # with the origin and the rowid
        for row in rows:
            self.last_row = max(self.last_row, row.rowid)
            if not row.is_intact:
                damaged += 1
            elif key := key_of(row.seat, row.replication):
                output, at = _output_in(row.text), bisect_right(first_rows, row.rowid) - 1
                if self.owner.would_use(output, key in redrawn, self.origins[at]):
                    found.append((key, output, at, row.rowid))
                else:
                    self.unusable_rows[key] = row.rowid
                    self.patchy.add(at)
        for key, output, at, rowid in found:
            if at in self.patchy and self.owner.is_possibly_truncated(output):
                self.unusable_rows[key] = rowid
            else:
                self.runs[key] = output
                self.keys_by_origin.setdefault(at, []).append(key)
        self.redrawn.update((key, failures) for key, failures in redrawn.items() if key in self.runs)
        self.unusable_redrawn |= redrawn.keys() - self.redrawn.keys()
        if damaged:
            text = f"{damaged} damaged runs in the journal {self.path} are ignored, and made again if needed."
            self.warn(WarningText("damaged-journal", text))
        return [key for key, *_ in found if key in self.runs]

    def _check(self, db: sqlite3.Connection) -> None:
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
            has_runs = db.execute("SELECT 1 FROM sqlite_master WHERE sql = ?", [salvage.RUNS]).fetchone()
            raise Damaged if has_runs else RsflowError(self._not_ours())
        if (stated := db.execute("PRAGMA user_version").fetchone()[0]) not in salvage.FORMATS:
            raise Damaged
        self.format = stated
        require(
            self.format <= FORMAT,
            f"The journal {self.path} has format {self.format}, from a later rsflow. Upgrade rsflow.",
        )
        self.stored = salvage.meta_in(db)
        self.meta, self.seats = self.owner.reconciled(self.stored, self.path)
        self.index = CaseIndex(self.owner.streams[RACE], self.stored)
        self.meta |= self.index.meta
        self.phases, self.indexes = [RACE, *json.loads(self.stored.get("phases", "[]"))], {RACE: self.index}

    def _index_of(self, phase: str) -> CaseIndex:
        """Return a phase's index of the cases, which it meets in an order of its own."""
        if phase not in self.indexes:
            self.indexes[phase] = CaseIndex(self.owner.streams[phase], self.meta)
        return self.indexes[phase]

    def add(self, systems: Mapping[str, Any]) -> list[Key]:
        """Take on new systems, by label, and return the keys of their runs here. Call `adopt` afterwards."""
        known, first = len(json.loads(self.meta["systems"])), len(self.seats)
        self.owner.add(systems)
        self.meta, self.seats = self.owner.reconciled(self.meta, self.path)
        if self.is_adopted:
            self.keys_by_origin, self.is_adopted, self.has_grown = {}, False, True
        self.last_row = self.db.execute("SELECT coalesce(max(rowid), 0) FROM runs").fetchone()[0]
        stored = {seat: i for i, seat in enumerate(self.seats[first:], first) if seat < known}
        if not stored:
            return []
        rows = salvage.rows_in(self.db, f"WHERE system % {A_PHASE} IN ({', '.join(map(str, stored))})")
        return self._load((row for row in rows if row.is_intact), stored)  # any damage has been reported

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def comparisons(self) -> dict[int, Comparison]:
        """Compare today's model with each origin whose runs were last loaded, by the origin's position."""
        stored_labels, labels = json.loads(self.stored["systems"]), self.owner.labels
        return {
            at: self.owner.model.compare(self.origins[at], stored_labels, {labels[i] for _, i, _ in keys})
            for at, keys in self.keys_by_origin.items()
        }

    def adopt(self, is_confirmed: bool = False) -> None:
        """Warn of runs that may be another model's, and record today's systems and model for those to come.

        `is_confirmed`: a run of each system has been made again for each origin in doubt, and was the same.
        """
        model, comparisons = self.owner.model, self.comparisons()
        gravest = max((each.likeness for each in comparisons.values()), default=Likeness.SAME)
        if gravest is Likeness.CHANGED or (gravest is Likeness.SUSPECT and not is_confirmed):
            names = [name for each in comparisons.values() if each.likeness is gravest for name in each.names]
            is_certain = gravest is Likeness.CHANGED
            self.has_changed_model |= is_certain
            self.warn(_changed_model(self.path, list(dict.fromkeys(names)), is_certain))
        if self.index.edited:
            text = (
                f"The files of {self.index.edited:,} of the instances have changed, so their runs in the "
                f"journal {self.path} are not used. If it is the runs that change them, write elsewhere."
            )
            self.warn(WarningText("edited-cases", text))
        # An origin keeps its record, and so is doubted again, unless every run of it is vouched for.
        is_whole = len(self.seats) == len(json.loads(self.meta["systems"])) and not self.unusable_rows
        is_whole &= self.index.has_all and not self.has_grown
        for at, (likeness, _) in comparisons.items():
            if likeness is Likeness.SAME or (likeness is not Likeness.CHANGED and is_confirmed and is_whole):
                kept_parts = {} if is_whole else self.origins[at].parts  # for the systems that are absent
                self.origins[at] = model.renewed(replace(self.origins[at], parts=kept_parts))
            if likeness <= Likeness.UNKNOWN or (likeness is Likeness.SUSPECT and is_confirmed):
                self.trusted.add(self.origins[at].first_row)
        origins = [origin for origin in self.origins if self.last_row and origin.first_row <= self.last_row]
        last = origins[-1] if origins else None
        if last and last.first_row == self.own_origin:  # further systems may have brought further parts
            origins[-1] = model.renewed(last)
        elif not last or last != model.renewed(last) or last.metrics != self.owner.metrics:
            self.own_origin = self.last_row + 1 if last else 0
            origins.append(model.origin(self.own_origin, self.owner.metrics))
        self.trusted.add(origins[-1].first_row)
        self.origins = origins
        self.meta = self.meta | {
            "origins": _as_json(origins),
            "version": origins[0].version,
            "stamp": origins[0].stamp,
        }
        if news := self.meta.items() - self.stored.items():
            self._write({NOTE_META: sorted(news)}, slow=True)
        self.stored, self.is_adopted = self.meta, True

    def warned(self) -> dict[str, str]:
        """Return what the runs that were last loaded have warned of, by metric."""
        codes = json.loads(self.stored.get("warning_codes", "{}"))
        return {
            metric: WarningText(codes.get(text, "other"), text)
            for at in self.keys_by_origin
            for metric, text in (self.origins[at].warnings or {}).items()
        }

    def note_warnings(self, warnings: Mapping[str, str]) -> None:
        """Record a run's warnings. Call it before the run is committed."""
        today = self.origins[-1]
        if (merged := {**warnings, **(today.warnings or {})}) != today.warnings:
            self.origins[-1] = replace(today, warnings=merged)
            codes = {text: code_of(text) for text in warnings.values()}
            self._note(
                "warning_codes", json.dumps(json.loads(self.stored.get("warning_codes", "{}")) | codes)
            )
            self._note("origins", _as_json(self.origins))

    def replace_rounds(self, phase: str, replications: Collection[int]) -> None:
        """Have each of these rounds lose its runs, of whatever system, as its first new one is committed."""
        self.old_rounds = {}
        if phase in self.phases:
            query = f"SELECT rowid, replication FROM runs WHERE system / {A_PHASE} = ?"
            for rowid, stored in self.db.execute(query, [self.phases.index(phase)]):
                replication = self._index_of(phase).today(stored)
                if replication is not None and replication in replications:
                    self.old_rounds.setdefault((phase, replication), []).append(rowid)

    def note_own_state(self) -> None:
        """Record how the model has left the values that it changes, lest a resume take that for an edit."""
        if not self.trusted:
            return
        model = self.owner.model
        changed = model.changed_values()
        for at, origin in enumerate(self.origins):
            if origin.first_row in self.trusted:
                untouched = {part: model.parts.get(part, "") for part in origin.left_state}
                self.origins[at] = replace(origin, left_state=untouched | changed)
        if (origins := _as_json(self.origins)) != self.stored["origins"]:
            self._note("origins", origins)

    def _salvage(self) -> None:
        """Start a new file from the rows that can be read. The damaged one is kept beside it."""
        require(salvage.was_a_journal(self.path), self._not_ours(", or is damaged beyond recognition"))
        try:
            with salvage.readable_copy(self.path, self.format) as db:
                self._check(db)
                redrawn, rows = salvage.redrawn_in(db), list(salvage.intact_rows(db))
            outcome = f"{len(rows):,} runs were recovered"
        except Exception as error:
            if not salvage.is_damage(error):
                raise
            self._start_blank()
            redrawn, rows = [], []
            outcome = "Its runs are made again, since the record of how they were made is lost"
        if len(self.phases) > 1:
            self.format = FORMAT
        if any('"float64"' in row.text for row in rows):
            self.format = max(self.format, FOR_ARRAYS)
        with salvage.set_aside(self.path) as kept:
            self._open(rows, redrawn)
        text = f"The journal {self.path} was damaged. {outcome}, and the old file is {kept.name}."
        self.warn(WarningText("damaged-journal", text))

    def commit(self, finished: Iterable[tuple[Key, Finished]], seconds: float = 0.0) -> None:
        """Write these runs to the file. `seconds` is what each of them took."""
        rows, redrawn, replaced_rows, replaced_redrawn, replaced_rounds = [], [], [], [], []
        for key, outcome in finished:
            phase, i, today = key
            number, output = self._number_of(phase), output_of(outcome)
            seat, replication = number * A_PHASE + self.seats[i], self._index_of(phase).stored(today)
            if isinstance(outcome, Redrawn):
                redrawn.append((seat, replication, outcome.failures))
            if (phase, today) in self.old_rounds:
                replaced_rows += [(rowid,) for rowid in self.old_rounds.pop((phase, today))]
                replaced_rounds.append((number, replication))
            if key in self.unusable_rows:
                replaced_rows.append((self.unusable_rows.pop(key),))
            if key in self.unusable_redrawn:
                replaced_redrawn.append((seat, replication))
            text = repr(output) if isinstance(output, float) else json.dumps(output, default=self._encoded)
            rows.append((seat, replication, text, salvage.crc_of(seat, replication, text)))
        # Old rows go after the new ones have come, so that no rowid is used twice.
        more: dict[str, Sequence[Any]] = {}
        if replaced_rows:
            more[FORGET_RUN] = replaced_rows
        if replaced_redrawn:
            more[FORGET_REDRAWN] = replaced_redrawn
        if replaced_rounds:
            more |= {REDRAWN: [()], FORGET_REDRAWN_ROUND: replaced_rounds}
        if redrawn:
            more |= {REDRAWN: [()], NOTE_REDRAWN: redrawn}
        if seconds > 2 * self.longest_run:
            self.longest_run = seconds
            more[NOTE_META] = [("longest_run", repr(seconds))]
        slow = seconds > SLOW or time.monotonic() - self.committed_at > SLOW
        if len(rows) > 1 or more or slow != self.flushing:
            return self._write({NOTE_RUN: rows, **more}, slow)
        try:  # the usual case: one statement, which is its own transaction
            self.db.execute(NOTE_RUN, rows[0])
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self.committed_at = time.monotonic()

    def _number_of(self, phase: str) -> int:
        """Return a phase's number in the file, which it is given with its first run."""
        if phase not in self.phases:
            self._raise_format(FORMAT)
            self._note("phases", json.dumps([*self.phases[1:], phase]), slow=True)
            self.phases.append(phase)
        return self.phases.index(phase)

    def _raise_format(self, least: int) -> None:
        if self.format < least:
            self._write({f"PRAGMA user_version = {least}": [()]}, slow=True)
            self.format = least

    def note(self, key: str, value: str) -> None:
        """Keep a row of a search's own in the `meta` table."""
        self._raise_format(FORMAT)
        self._note(key, value)

    def _note(self, key: str, value: str, slow: bool = False) -> None:
        self._write({NOTE_META: [(key, value)]}, slow)
        self.meta, self.stored = self.meta | {key: value}, self.stored | {key: value}

    def _encoded(self, values: np.ndarray) -> dict[str, str]:
        self._raise_format(FOR_ARRAYS)
        return {"float64": base64.b64encode(values.astype("<f8").tobytes()).decode()}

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

    def _not_ours(self, or_else: str = "") -> str:
        return (
            f"{self.path} is not an rsflow journal{or_else}. It is left as it is. "
            "Move it away, or give another journal=."
        )

    def _explain(self, error: Exception) -> RsflowError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return RsflowError(
                f"The journal {self.path} is in use by another run. Wait for it, or give another journal=."
            )
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            return RsflowError(
                f"The journal {self.path} has been damaged. "
                "Run again with the same journal, and the runs that can be read are recovered."
            )
        return RsflowError(
            f"Cannot write the journal {self.path}: {error}. Runs already committed are safe. "
            "Free some disk space or check the path, then run again with the same journal."
        )


def _output_in(text: str) -> Output:
    output = json.loads(text)
    for name, value in output.items() if isinstance(output, dict) else ():
        if isinstance(value, dict):
            output[name] = np.frombuffer(base64.b64decode(value["float64"]), "<f8")
    return output


def _as_json(origins: list[Origin]) -> str:
    return json.dumps([vars(origin) for origin in origins])


def _changed_model(path: Path, names: list[str], is_certain: bool) -> str:
    verb = "have changed" if is_certain else "may have changed"
    if len(names) > 5:
        names = [*names[:5], "..."]
    where = f" ({', '.join(names)})" if names else ""
    return WarningText(
        "changed-model" if is_certain else "possibly-changed-model",
        f"The simulator's code or settings {verb}{where} since runs in the journal {path} were made, "
        "and those runs are used. If the change alters the outputs, start again with another journal.",
    )
