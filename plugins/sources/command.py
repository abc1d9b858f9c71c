"""An external program as the source."""

import hashlib
import json
import os
import re
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from rsflow.plugin import Cases, Problem, Provides, RsflowError, Run, RunFailed, Simulator, require, unknown

from .processes import output_of
from .user_model import UserModel

HASHED = 1 << 26  # bytes of each file
PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{(\w+)\}")


class Command(UserModel):
    """Your own program, called once a run and never through a shell.

    command: its words, with {system}, {seed}, {replication} and {FACTOR} filled in; {{name}} is {name}.
    With instances=, {instance} is the case, and {COLUMN} a cell of its row.
    The last line that it prints is a number, a JSON list of values, or a JSON object of metrics.
    metric: the one to rank on, or a statistic such as p95(wait).
    With {outfile}, the result is read from that file instead, which is new for each run.
    pattern: a regular expression whose group is the value, at its last match. Named groups are metrics.
    isolate: give each run an empty folder of its own to work in.
    timeout: the seconds that a run may take.
    """

    name = "command"
    passes_text = True
    command: str | list[str]
    timeout: float = 86_400.0
    pattern: str | None = None
    isolate: bool = False

    @cached_property
    def expression(self) -> re.Pattern[str] | None:
        if self.pattern is None:
            return None
        try:
            expression = re.compile(self.pattern, re.MULTILINE)
        except re.error as error:
            raise RsflowError(f"data.pattern={self.pattern} is no regular expression: {error}.") from None
        require(
            expression.groups == 1 or expression.groupindex,
            r"data.pattern needs one group for the value, or named groups: 'Mean wait: (\S+)'.",
        )
        return expression

    @cached_property
    def words(self) -> list[str]:
        try:
            words = split(self.command, os.name == "nt") if isinstance(self.command, str) else self.command
        except ValueError as error:
            raise RsflowError(f"Cannot split data.command into words: {error}. Check its quotes.") from None
        require(words, "data.command is empty. Give the program and its arguments.")
        return words

    def provides(self, problem: Problem) -> Provides:
        require(self.timeout > 0, f"data.timeout must be above 0 seconds, not {self.timeout}.")
        self.expression  # noqa: B018  (it objects before any run)
        used = _placeholders(self.words)
        streams = used & {"seed", "replication"}
        provides = self.declared(problem, streams, _warnings_about(streams, problem.crn))
        of_cases = _names_in(provides.cases)
        for label, system in self.by_label.items():
            known = _fields(Run(system, label, 0, b""))
            for name in used - known.keys() - of_cases:
                raise unknown("placeholder", f"{{{name}}}", [f"{{{key}}}" for key in (*known, *of_cases)])
            for name in used & known.keys() & of_cases:
                raise RsflowError(
                    f"{{{name}}} could come from the instance, or not. Rename its column or factor."
                )
        for name in streams:
            clash = any(isinstance(system, Mapping) and name in system for system in self.by_label.values())
            require(
                not clash, f"A factor is named {name}, which is a placeholder that rsflow fills. Rename it."
            )
        require(
            used - {"seed", "replication", "outfile"} - of_cases,
            "data.command never mentions {system} or a factor, so all systems are alike. Add one.",
        )
        if provides.cases is None:
            return provides
        require(used & of_cases, "data.command never mentions {instance}, so all cases are alike. Add it.")
        return replace(provides, cases=replace(provides.cases, files_of=partial(_files_of_case, self.words)))

    def open(self, problem: Problem) -> Simulator:
        return Simulator(
            Program(self.words, self.timeout, os.getcwd(), self.expression, self.isolate),
            list(self.by_label.values()),
            shlex.join(self.words) + f" | {self.pattern}" * bool(self.pattern),
            version := _version(self.words),
            self.metric,
            stamp=version,
            seeded=any("{seed}" in word or "{replication}" in word for word in self.words),
        )


def _warnings_about(streams: set[str], crn: bool) -> list[str]:
    if not streams:
        return [
            "data.command has neither {seed} nor {replication}, so the program seems to ignore its random "
            "stream. Its runs cannot be replayed, and may all be alike. Pass it {seed}."
        ]
    if streams == {"replication"} and not crn:  # runs seeded by their number alone share their random numbers
        return [
            "data.command has {replication} but no {seed}. If the program seeds itself with that, "
            "give crn=true; if it looks up a case, give instances."
        ]
    return []


def split(command: str, windows: bool) -> list[str]:
    """On Windows a backslash is part of a path, and only double quotes hold a word together."""
    if not windows:
        return shlex.split(command)
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape, lexer.quotes = True, "", "", '"'
    return list(lexer)


def _version(words: list[str]) -> str:
    """Follows the files that the command names: the program, its script, its inputs."""
    digest = hashlib.sha256()
    for word in filter(os.path.isfile, words):
        with suppress(OSError), open(word, "rb") as file:
            digest.update(file.read(HASHED))
    return digest.hexdigest()[:16]


def _names_in(cases: Cases | None) -> set[str]:
    """The placeholders that every case fills."""
    if cases is None:
        return set()
    return set.intersection(*(set(_fields_of_case(item)) for item in cases.items))


def _fields_of_case(instance: Any) -> dict[str, Any]:
    """A row of one cell is that cell. Any other row, or a list, is passed as JSON."""
    cells = {str(name): cell for name, cell in instance.items()} if isinstance(instance, Mapping) else {}
    fields = {"instance": next(iter(cells.values())) if len(cells) == 1 else instance} | cells
    for name, value in fields.items():
        if isinstance(value, Mapping | list | tuple | np.ndarray):
            fields[name] = json.dumps(value, default=_plain, ensure_ascii=False)
        elif value is None:
            fields[name] = ""
    return fields


def _files_of_case(words: list[str], instance: Any) -> list[str]:
    """The arguments that depend on the case alone, such as {instance}.dat, may name its files."""
    fields = _fields_of_case(instance)
    own = [word for word in words if (used := _placeholders([word])) and used <= fields.keys()]
    return _possible_names(_filled(own, fields))


def _placeholders(words: list[str]) -> set[str]:
    return {match[2] for word in words for match in PLACEHOLDER.finditer(word) if match[2]}


def _filled(words: list[str], fields: dict[str, Any]) -> list[str]:
    # One pass over each word: nothing in a label is read as a placeholder, or splits an argument.
    return [PLACEHOLDER.sub(lambda m: str(fields[m[2]]) if m[2] else f"{{{m[1]}}}", word) for word in words]


def _possible_names(arguments: list[str]) -> list[str]:
    return [argument.rpartition("=")[2] for argument in arguments] + arguments


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _fields(run: Run, outfile: str = "") -> dict[str, Any]:
    factors = run.system if isinstance(run.system, Mapping) else {}
    system = run.label if factors else run.system
    return {
        "outfile": outfile,
        **{str(name): level for name, level in factors.items()},
        "system": system,
        "seed": run.seed,
        "replication": run.replication,
    }


@dataclass(frozen=True)
class Program:
    words: list[str]
    timeout: float
    folder: str
    pattern: re.Pattern[str] | None
    isolate: bool

    def __call__(self, run: Run) -> Any:
        own_factor = isinstance(run.system, Mapping) and "outfile" in run.system
        writes = not own_factor and "outfile" in _placeholders(self.words)
        private = partial(tempfile.TemporaryDirectory, prefix="rsflow-", ignore_cleanup_errors=True)
        with private() if writes or self.isolate else nullcontext("") as scratch:
            fields = _fields_of_case(run.instance) | _fields(run, os.path.join(scratch, "result"))
            arguments = _filled(self.words, fields)
            folder = self.folder if os.path.isdir(self.folder) else None
            if self.isolate:
                folder, arguments = scratch, list(map(self._found, arguments))
            return self._read(
                output_of(arguments, self.timeout, folder, fields["outfile"] if writes else None)
            )

    def ingredients(self, run: Run) -> list[Any]:
        """What a journal watches for changes: each file that this run's command may name."""
        # A case's placeholders stay empty: its files are part of its own identity.
        arguments = _filled(self.words, defaultdict(str, _fields(run)))
        names = _possible_names(arguments)
        for option, module in pairwise(arguments):
            if option == "-m":  # Python's
                names += [f"{module.replace('.', '/')}{ending}" for ending in (".py", "/__main__.py")]
        paths = (os.path.join(self.folder, name) for name in dict.fromkeys(names))
        return [Path(path) for path in paths if os.path.isfile(path)]

    def _found(self, argument: str) -> str:
        """From a folder of its own, the files that the command names need their whole paths."""
        option, equals, name = argument.rpartition("=") if argument.startswith("-") else ("", "", argument)
        path = os.path.join(self.folder, name)
        named = os.path.isfile(path) or (os.path.isdir(path) and os.sep in name)
        return option + equals + path if named and name else argument

    def _read(self, text: str) -> Any:
        line = text.splitlines()[-1].strip()
        if self.pattern:
            return _matched(self.pattern, text, line)
        with suppress(ValueError):
            return json.loads(line) if line.startswith(("{", "[")) else float(line)
        with suppress(ValueError):
            if line == "}":  # an object over several lines
                return json.loads(text[text.rfind("\n{") + 1 :])
        raise RunFailed(
            f"its last line, {line[:200]!r}, is not a number or a JSON object. "
            "Print the result last, or give data.pattern."
        )


def _matched(pattern: re.Pattern[str], text: str, line: str) -> float | dict[str, float]:
    matches = list(pattern.finditer(text))
    if not matches:
        raise RunFailed(f"nothing in its output matches data.pattern. Its last line is {line[:200]!r}.")
    named = {
        name: words for match in matches for name, words in match.groupdict().items() if words is not None
    }
    try:
        return {name: float(words) for name, words in named.items()} or float(matches[-1][1] or "")
    except ValueError:
        raise RunFailed(
            f"data.pattern matches {matches[-1][0][:200]!r}, where its group is not a number."
        ) from None
