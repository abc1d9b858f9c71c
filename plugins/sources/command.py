"""An external program as the source: its keys, and the checks that come before its first run."""

import codecs
import hashlib
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rsflow import plugin as rs

from .programs import stopwatch
from .programs.isolation import checked_isolation
from .programs.placeholders import (
    STREAMS,
    doubts_about,
    fields_of_case,
    fields_of_system,
    names_in,
    pattern_for,
    split,
)
from .programs.program import Program
from .programs.readings import Reading
from .programs.templates import read_template
from .user_model import UserModel

HASHED = 1 << 26  # bytes of each file


class Command(UserModel):
    """Your own program, called once a run and never through a shell.

    command: its words, with {system}, {seed}, {replication} and {FACTOR} filled in; {{name}} is {name}.
    With instances=, {instance} is the case, and {COLUMN} a cell of its row.
    template: a text file, or several, filled in likewise for each run. {template} is the first one's copy.
    The last line that it prints is a number, a JSON list of values, or a JSON object of metrics.
    metric: the one to rank on, or a statistic such as p95(wait).
    With {outfile}, the result is read from that file instead, which is new for each run. It may be a table.
    pattern: a regular expression whose group is the value. Named groups are metrics.
    time: measure its seconds, cpu_seconds and peak_mb, in interleaved rounds. The fewest seconds win.
    isolate: give each run a folder of its own to work in, with copies of the files that it names.
    copy, share: with isolate, the files and folders that each run gets a copy of, and that all runs share.
    timeout: the seconds that a run may take.
    encoding, separator, decimal: found by themselves unless its files are ambiguous.
    """

    name = "command"
    passes_text = True
    command: str | list[str]
    template: list[str] | str | None = None
    timeout: float = 86_400.0
    pattern: str | None = None
    isolate: bool = False
    time: bool = False
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    copy: list[str] | str | None = None
    share: list[str] | str | None = None

    def __post_init__(self) -> None:
        if self.time:
            self.metric = self.metric or "seconds"
            if _made_from(self.metric) <= set(stopwatch.METRICS):
                vars(self)["usual_goal"] = "min"  # for other sources it is the class's

    @cached_property
    def expression(self) -> re.Pattern[str] | None:
        if self.pattern is None:
            return None
        try:
            expression = re.compile(self.pattern, re.MULTILINE)
        except re.error as error:
            raise rs.RsflowError(f"data.pattern={self.pattern} is no regular expression: {error}.") from None
        rs.require(
            expression.groups == 1 or expression.groupindex,
            r"data.pattern needs one group for the value, or named groups: 'Mean wait: (\S+)'.",
        )
        return expression

    @cached_property
    def factor_names(self) -> set[str]:
        return {str(name) for each in self.by_label.values() if isinstance(each, Mapping) for name in each}

    def in_rounds(self, problem: rs.Problem) -> bool:
        return self.time or super().in_rounds(problem)

    def provides(self, problem: rs.Problem) -> rs.Provides:
        self._check_keys(problem)
        found = self.cases_of(problem)
        of_cases = names_in(found.items if found else [])
        program = self._program_for(problem, of_cases)
        misspellings = list(self._misspellings(program, of_cases))
        self._check_placeholders(program, of_cases, misspellings)
        streams, measured = program.used & STREAMS, stopwatch.METRICS if self.time else ()
        provides = self.declared(
            problem,
            found,
            streams,
            _warnings_about(streams, problem, self.in_rounds(problem)),
            measured=measured,
        )
        warnings = [*misspellings, *self._omissions(program, of_cases)]
        warnings += self._respellings(program, found.items if found else [])
        if (
            self.time
            and problem.goal == "max"
            and provides.metric
            and _made_from(provides.metric) <= {*measured}
        ):
            text = f"goal=max picks the program with the most {provides.metric}. Give goal=min."
            warnings.append(rs.WarningText("slowest-wins", text))
        cases = None if provides.cases is None else replace(provides.cases, files_of=program.files_of_case)
        return replace(provides, forewarnings=warnings, cases=cases)

    def open(self, problem: rs.Problem) -> rs.Simulator:
        cases = problem.provides.cases
        program = self._program_for(problem, names_in([] if cases is None else cases.items))
        identity = [shlex.join(program.words), self.pattern, "timed" if self.time else None]
        return rs.Simulator(
            program,
            list(self.by_label.values()),
            " | ".join(filter(None, identity)),
            version := _version(program),
            self.metric,
            stamp=version,
            seeded=not program.used.isdisjoint(STREAMS),
            keeps_last=True,
        )

    def _check_keys(self, problem: rs.Problem) -> None:
        rs.require(self.timeout > 0, f"data.timeout must be above 0 seconds, not {self.timeout}.")
        rs.require(
            self.decimal in (None, ".", ","), f"data.decimal is {self.decimal!r}. Set it to '.' or ','."
        )
        rs.require(
            self.isolate or not (self.copy or self.share),
            "data.copy and data.share are for runs that have a folder each. Give data.isolate=true too.",
        )
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise rs.RsflowError(f"Unknown data.encoding {self.encoding!r}. Try utf-16 or cp1252.") from None
        rs.require(
            not self.time or os.name == "posix",
            "data.time needs Linux or macOS. Elsewhere, time it in a function, and give interleave=true.",
        )

    def _program_for(self, problem: rs.Problem, of_cases: set[str]) -> Program:
        paths = [self.template] if isinstance(self.template, str) else self.template or []
        names = self._names(of_cases)
        try:
            is_text = isinstance(self.command, str)
            words = split(str(self.command), os.name == "nt", names) if is_text else list(self.command)
        except ValueError as error:
            raise rs.RsflowError(
                f"Cannot split data.command into words: {error}. Check its quotes."
            ) from None
        rs.require(words, "data.command is empty. Give the program and its arguments.")
        ranked, others = problem.question.metrics(self.metric)
        asked = [name for name in (ranked, *others) if name]
        statistics = [each for each in map(rs.statistic_named, asked) if each]
        reading = Reading(
            self.expression,
            needed=frozenset().union(*map(_made_from, asked)),
            pooled=frozenset(metric for each in statistics for metric in each.estimand.pooled),
            table_keys={"encoding": self.encoding, "separator": self.separator, "decimal": self.decimal},
        )
        templates = [
            read_template(Path(path).expanduser(), names, self.encoding) for path in dict.fromkeys(paths)
        ]
        isolation = None
        if self.isolate:
            isolation = checked_isolation(
                self.copy, self.share, os.getcwd(), [each.path for each in templates]
            )
        return Program(
            words,
            pattern_for(names, any_word=True),
            templates,
            reading,
            self.timeout,
            os.getcwd(),
            isolation,
            self.time,
        )

    def _names(self, of_cases: set[str]) -> set[str]:
        """Of all the placeholders."""
        ours = {"system", "outfile", *STREAMS, *(["template"] if self.template else [])}
        return ours | self.factor_names | of_cases

    def _check_placeholders(self, program: Program, of_cases: set[str], misspellings: list[str]) -> None:
        used, files = program.used, {"outfile", "template"} if self.template else {"outfile"}
        rs.require(
            "template" not in used - self._names(of_cases),
            "{template} is the copy of a file. Give data.template.",
        )
        ours = {*STREAMS, "template"} if self.template else STREAMS
        if clash := used & self.factor_names & ours:
            raise rs.RsflowError(
                f"A factor is named {min(clash)}, which is a placeholder that rsflow fills. Rename it."
            )
        for label, system in self.by_label.items():
            known = fields_of_system(rs.Run(system, label, 0, b"")).keys() | files
            if strange := used - known - of_cases:
                raise rs.unknown(
                    "placeholder", f"{{{min(strange)}}}", [f"{{{key}}}" for key in sorted(known | of_cases)]
                )
            if clash := used & known & of_cases:
                raise rs.RsflowError(
                    f"{{{min(clash)}}} could come from the instance, or not. Rename its column or factor."
                )
        where = "data.command, with its template," if self.template else "data.command"
        doubts = "".join(f" {doubt}" for doubt in misspellings)
        rs.require(
            used & {"system", *self.factor_names},
            f"{where} never mentions {{system}} or a factor, so all systems are alike. Add one.{doubts}",
        )
        rs.require(
            used & of_cases or not of_cases,
            f"{where} never mentions {{instance}}, so all cases are alike. Add it.{doubts}",
        )
        rs.require(
            not self.template or program.names_a_template,
            "data.command never mentions {template}, so the program would not read the filled copy. Add it; "
            "or, if the program opens the file by a fixed name, give data.isolate=true.",
        )

    def _misspellings(self, program: Program, of_cases: set[str]) -> Iterator[str]:
        texts = {os.path.basename(each.path): each.text for each in program.templates}
        for where, text in {"data.command": "\n".join(program.words), **texts}.items():
            yield from doubts_about(text, where, self._names(of_cases))

    def _respellings(self, program: Program, cases: Iterable[Any]) -> Iterator[str]:
        if program.templates:
            fields = [
                fields_of_system(rs.Run(system, label, 0, b"")) for label, system in self.by_label.items()
            ]
            fields += map(fields_of_case, cases)
            for template in program.templates:
                yield from template.warnings_about(fields)

    def _omissions(self, program: Program, of_cases: set[str]) -> Iterator[str]:
        unused = self.factor_names - program.used
        # A program that gets nothing but the label may read the factors from that.
        if unused == self.factor_names and not program.templates:
            unused = {name for name in unused if not any(f"{name}=" in label for label in self.by_label)}
        if "instance" not in self._names(of_cases) and any(
            "{instance}" in each.text for each in program.templates
        ):
            yield rs.WarningText(
                "doubtful-placeholder",
                "{instance} in a template is passed on as it stands. To have it filled in, give instances.",
            )
        for name in sorted(unused):
            yield rs.WarningText(
                "unused-factor",
                f"Nothing uses the factor {name}, so the program runs the same for all its levels. "
                f"Put {{{name}}} in data.command or a template.",
            )


def _made_from(name: str) -> set[str]:
    statistic = rs.statistic_named(name)
    return set(statistic.metrics) if statistic else {name}


def _warnings_about(streams: set[str], problem: rs.Problem, in_rounds: bool) -> list[str]:
    if not streams and (problem.crn or not in_rounds):  # a measurement needs no stream
        mend = "" if in_rounds else " If it measures something that may drift, give interleave=true."
        warning = (
            "data.command has neither {seed} nor {replication}, so the program seems to ignore its random "
            f"stream. Its runs cannot be replayed, and may all be alike. Pass it {{seed}}.{mend}"
        )
        return [rs.WarningText("ignored-stream", warning)]
    if streams == {"replication"} and not (problem.crn or in_rounds):  # the systems may share random numbers
        warning = (
            "data.command has {replication} but no {seed}. If the program seeds itself with that, "
            "give crn=true; if it looks up a case, give instances."
        )
        return [rs.WarningText("seeded-by-replication", warning)]
    return []


def _version(program: Program) -> str:
    """Follows the templates, and the files that the command names: the program, its script, its inputs."""
    digest = hashlib.sha256()
    # One of those may be its output, and no timing that is made again could clear that of being an edit.
    for word in filter(os.path.isfile, [] if program.timed else program.words):
        with suppress(OSError), open(word, "rb") as file:
            digest.update(file.read(HASHED))
    for template in program.templates:
        digest.update(ascii(template.text).encode())
    if any(program.reading.table_keys.values()):
        digest.update(ascii(program.reading.table_keys).encode())
    return digest.hexdigest()[:16]
