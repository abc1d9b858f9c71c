"""An external program as the source."""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rsflow.plugin import Problem, Provides, RsflowError, Run, RunFailed, Simulator, require, unknown

from .processes import last_line
from .user_model import UserModel

HASHED = 1 << 26  # bytes of each file
PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{(\w+)\}")


class Command(UserModel):
    """Your own program, called once a run and never through a shell.

    command: its words, with {system}, {seed}, {replication} and {FACTOR} filled in; {{name}} is {name}.
    The last line that it prints is a number, or a JSON object of which `metric` names the key to rank on.
    timeout: the seconds that a run may take.
    """

    name = "command"
    command: str | list[str]
    timeout: float = 86_400.0

    @cached_property
    def words(self) -> list[str]:
        try:
            words = (
                shlex.split(self.command, posix=os.name != "nt")
                if isinstance(self.command, str)
                else self.command
            )
        except ValueError as error:
            raise RsflowError(f"Cannot split data.command into words: {error}. Check its quotes.") from None
        require(words, "data.command is empty. Give the program and its arguments.")
        return words

    def provides(self, problem: Problem) -> Provides:
        require(self.timeout > 0, f"data.timeout must be above 0 seconds, not {self.timeout}.")
        used = {match[2] for word in self.words for match in PLACEHOLDER.finditer(word) if match[2]}
        for label, system in self.by_label.items():
            known = _fields(Run(system, label, 0, b""))
            for name in used - known.keys():
                raise unknown("placeholder", f"{{{name}}}", [f"{{{key}}}" for key in known])
        for name in used & {"seed", "replication"}:
            clash = any(isinstance(system, Mapping) and name in system for system in self.by_label.values())
            require(
                not clash, f"A factor is named {name}, which is a placeholder that rsflow fills. Rename it."
            )
        require(
            used - {"seed", "replication"},
            "data.command never mentions {system} or a factor, so all systems are alike. Add one.",
        )
        deaf = (
            "data.command has neither {seed} nor {replication}, "
            "so the program seems to ignore its random stream. "
            "Its runs cannot be replayed, and may all be alike. Pass it {seed}."
        )
        # Runs that are seeded by their number alone share their random numbers.
        shared = "replication" in used and "seed" not in used and not problem.crn
        common = (
            "data.command has {replication} but no {seed}. If the program seeds itself with that, "
            "give crn=true."
        )
        return self.declared(
            problem, warnings=[common] if shared else [] if used & {"seed", "replication"} else [deaf]
        )

    def open(self, problem: Problem) -> Simulator:
        return Simulator(
            Program(self.words, self.timeout, os.getcwd()),
            list(self.by_label.values()),
            shlex.join(self.words),
            _version(self.words),
            self.metric,
        )


def _version(words: list[str]) -> str:
    """Follows the files that the command names: the program, its script, its inputs."""
    digest = hashlib.sha256()
    for word in filter(os.path.isfile, words):
        with suppress(OSError), open(word, "rb") as file:
            digest.update(file.read(HASHED))
    return digest.hexdigest()[:16]


def _fields(run: Run) -> dict[str, Any]:
    factors = run.system if isinstance(run.system, Mapping) else {}
    system = run.label if factors else run.system
    return {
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

    def __call__(self, run: Run) -> Any:
        fields = _fields(run)
        # One pass over each word, so that nothing in a label is read as a placeholder or splits an argument.
        arguments = [
            PLACEHOLDER.sub(lambda m: str(fields[m[2]]) if m[2] else f"{{{m[1]}}}", word)
            for word in self.words
        ]
        line = last_line(arguments, self.timeout, self.folder if os.path.isdir(self.folder) else None)
        try:
            return json.loads(line) if line.startswith("{") else float(line)
        except ValueError:
            raise RunFailed(
                f"its last line, {line[:200]!r}, is not a number or a JSON object. Print the result last."
            ) from None
