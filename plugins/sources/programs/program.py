"""What a worker needs in order to make a run of a program."""

import os
import re
import shutil
import tempfile
import time
from collections import defaultdict
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

from rsflow.plugin import Run, RunFailed, Warned, WarningText

from . import stopwatch
from .aftermath import GRAVE_TOPICS, settle
from .isolation import Isolation
from .keeping import Keeper
from .paths import (
    PROGRAM_STARTS,
    SEARCHED,
    files_named_in,
    has_script_suffix,
    names_among,
    whole_path,
    words_within,
)
from .placeholders import arguments_from, fields_of_case, fields_of_system, filled, used_in
from .processes import PastLimit, finished
from .readings import BARE, Reading
from .templates import Template
from .workspace import SCRATCH_PREFIX, Workspace

FAILED_TWICE, NEEDED_MORE = "#failed twice", "#made twice"  # topics of warnings


@dataclass(frozen=True)
class Program:
    words: list[str]
    placeholder: re.Pattern[str]
    templates: list[Template]
    reading: Reading
    timeout: float
    folder: str
    isolation: Isolation | None  # None if the runs are not isolated
    timed: bool
    started: float = field(default_factory=time.time)
    warmed: set[str] = field(default_factory=set)  # the systems that have had a first run in this process
    # The systems that have succeeded in this process with the usual copies.
    has_inputs: set[str] = field(default_factory=set)
    # The systems that have succeeded in this process only with the files around those too.
    lacks_inputs: set[str] = field(default_factory=set)
    untold: dict[str, str] = field(default_factory=dict)  # warnings that later runs must carry too

    @cached_property
    def used_by_word(self) -> list[set[str]]:
        return [used_in(word, self.placeholder) for word in self.words]

    @cached_property
    def used(self) -> set[str]:
        """The placeholders in its command and its templates."""
        return set().union(*self.used_by_word, *(each.names for each in self.templates))

    @property
    def names_a_template(self) -> bool:
        """Can the program find the filled copies?"""
        named = {
            os.path.realpath(whole_path(self.folder, name)) for name in names_among(self.words, self.folder)
        }
        in_command = any("template" in used for used in self.used_by_word)
        by_path = any(os.path.realpath(each.path) in named for each in self.templates)
        return self.isolation is not None or in_command or by_path

    def __call__(self, run: Run) -> Any:
        if self.timed and run.label not in self.warmed:  # it fills the caches, and is not measured
            self._run(run)
            self.warmed.add(run.label)
        result = self._run(run)
        return result if result.warnings else result.output

    def _run(self, run: Run, is_repeat: bool = False) -> Warned:
        """Run the program, and save what it wrote even if it fails."""
        is_private = "outfile" in self.used or self.isolation or self.templates or self.timed
        keeper = Keeper(self.folder, self.words, run, self.started)
        with _private_folder() if is_private else nullcontext("") as scratch:
            workspace, is_made_again = Workspace(scratch, self.isolation, keeper, is_widened=False), False
            try:
                result = self._run_in(workspace, run)
                self.has_inputs.add(run.label)
                self.lacks_inputs.discard(run.label)
            except RunFailed as failure:
                # One success does not show that it has every input: another case or seed may need more.
                fails_by_itself = run.label in self.has_inputs and FAILED_TWICE in self.untold
                if isinstance(failure, PastLimit) or fails_by_itself or not workspace.may_lack_inputs:
                    raise
                is_made_again = True
                if is_repeat or run.label in self.lacks_inputs:
                    result = self._run_widened(run, keeper, failure)
                else:
                    result = self._repeat(run, failure)
            finally:
                about_files = self._settle(workspace, keeps_writes=not is_made_again)
        return Warned(result.output, {**about_files, **self.untold, **result.warnings})

    def _settle(self, workspace: Workspace, keeps_writes: bool = True) -> dict[str, str]:
        """Keep the grave warnings for later runs: those of a failed run or a warm-up reach no result."""
        warnings = settle(workspace, keeps_writes)
        for topic in warnings.keys() & GRAVE_TOPICS:
            self.untold.setdefault(topic, warnings[topic])
        return warnings

    def _repeat(self, run: Run, failure: RunFailed) -> Warned:
        """Try a failed run again as it was. A failure that passes is no reason to give it other files."""
        result = self._run(run, is_repeat=True)
        if NEEDED_MORE in result.warnings:
            return result
        warning = WarningText(
            "retried-run",
            f"A run failed ({_last_line(failure)}), and succeeded when it was tried again. To leave that to "
            "retries, list the program's other inputs in data.copy, or give data.copy=[] if it has none.",
        )
        return Warned(result.output, {**result.warnings, "#repeated": warning})

    def _run_widened(self, run: Run, keeper: Keeper, failure: RunFailed) -> Warned:
        """Try a failed run once more, in case it lacked a file whose name it computes."""
        with _private_folder() as scratch:
            workspace = Workspace(scratch, self.isolation, keeper, is_widened=True)
            try:
                result = self._run_in(workspace, run)
            except RunFailed as again:
                self.untold[FAILED_TWICE] = WarningText(
                    "retried-run",
                    "A run that failed was tried again, in case it lacked a file whose name it computes. "
                    "If the program needs only the files that the command names, give data.copy=[].",
                )
                raise RunFailed(
                    f"{failure}\nIf it lacks a file, list that in data.copy or data.share. With the files "
                    f"around those that it names, it failed too: {_last_line(again)}"
                ) from None
            finally:
                warnings = self._settle(workspace)
        if run.label not in self.has_inputs:
            self.lacks_inputs.add(run.label)
        warnings[NEEDED_MORE] = WarningText(
            "unnamed-input",
            f"A run failed ({_last_line(failure)}), and succeeded with absolute paths to copies of the files "
            "around those that the command names. Its working folder was then empty, so do not trust the "
            "answer if the program looks for optional files there. To save making runs twice, list the "
            "program's other inputs in data.copy, and write a value that is a path as ./{NAME}. "
            "If it needs no other file, give data.copy=[].",
        )
        return Warned(result.output, {**result.warnings, **warnings})

    def _run_in(self, workspace: Workspace, run: Run) -> Warned:
        fields = fields_of_case(run.instance) | fields_of_system(run)
        outfile, report = os.path.join(workspace.scratch, "result"), os.path.join(workspace.scratch, "times")
        written = outfile if "outfile" in self.used and "outfile" not in fields else None
        arguments = self._set_up(workspace, {"outfile": outfile} | fields)
        launcher = stopwatch.launcher(report) if self.timed else []
        with finished(arguments, self.timeout, workspace.working_folder(), launcher, written) as printed:
            if self.timed:
                return self._with_times(stopwatch.figures_in(report), printed, written)
            return self._read(printed, written)

    def _set_up(self, workspace: Workspace, fields: dict[str, Any]) -> list[str]:
        """Write the run's files, and return its arguments."""
        if self.templates:
            fields["template"] = workspace.place_of(self.templates[0].path)
        try:
            workspace.write({each.path: (each.filled(fields), each.mode) for each in self.templates})
            return workspace.arguments(arguments_from(self.words, self.placeholder, fields))
        except OSError as error:
            raise RunFailed(f"its files cannot be copied: {error.strerror} ({error.filename}).") from None

    def _read(self, printed: IO[bytes], outfile: str | None) -> Warned:
        return self.reading.of_file(outfile) if outfile else self.reading.of_printed(printed)

    def _with_times(self, times: dict[str, float], printed: IO[bytes], outfile: str | None) -> Warned:
        """A program that is timed need give no result of its own, unless the question asks for one."""
        result, is_needed = Warned({}, {}), self.reading.pattern or not self.reading.needed <= times.keys()
        if is_needed:
            result = self._read(printed, outfile)
        elif not outfile:  # which may be anything, such as an archive
            with suppress(RunFailed):
                result = self.reading.of_printed(printed)
        own = result.output if isinstance(result.output, dict) else {BARE: result.output} if is_needed else {}
        clashes = {
            name: WarningText(
                "metric-clash",
                f"The program gives its own {name}, which is used in place of the measured one. "
                "For the measured one, rename the program's.",
            )
            for name in own.keys() & times.keys()
        }
        return Warned(times | own, {**result.warnings, **clashes})

    def ingredients(self, run: Run) -> list[Any]:
        """What a journal watches for changes: each file that this run's command or templates may name."""
        # A case's placeholders stay empty: its files are part of its own identity.
        fields = defaultdict(str, fields_of_system(run))
        arguments = filled(self.words, self.placeholder, fields)
        names = [
            *names_among(arguments, self.folder),
            *(each.path for each in self.templates),
            *self._in_templates(fields),
            *(self.isolation.copy if self.isolation else ()),
        ]
        if self.timed:  # no run that is made again could show an edit, so look further
            words = words_within(arguments)
            names += [*names_among(words, self.folder), *filter(None, map(shutil.which, words))]
            names += [named for name in dict.fromkeys(names) for named in self._in_input(name)]
        for option, module in pairwise(arguments):
            if option == "-m":  # Python's
                names += [f"{module.replace('.', '/')}{ending}" for ending in (".py", "/__main__.py")]
        paths = (os.path.join(self.folder, name) for name in dict.fromkeys(names))
        return [Path(path) for path in paths if os.path.isfile(path)]

    def files_of_case(self, instance: Any) -> list[str]:
        """The arguments that depend on the case alone, such as {instance}.dat, may name its files."""
        fields = fields_of_case(instance)
        own = [
            word
            for word, used in zip(self.words, self.used_by_word, strict=True)
            if used and used <= fields.keys()
        ]
        names = names_among(filled(own, self.placeholder, fields), self.folder)
        if any(not each.names.isdisjoint(fields) for each in self.templates):
            named = self._in_templates(defaultdict(str, fields))
            names += [name for name in named if name not in self._in_unfilled_templates]
        return names

    @cached_property
    def _in_unfilled_templates(self) -> list[str]:
        return self._in_templates(defaultdict(str))

    def _in_templates(self, fields: dict[str, Any]) -> list[str]:
        """The files that they name."""
        found = []
        for each in self.templates:
            with suppress(RunFailed):  # the run will say why
                found += files_named_in(each.filled(fields), [os.path.dirname(each.path), self.folder])
        return [os.path.relpath(path, self.folder) for path in found]

    def _in_input(self, name: str) -> list[str]:
        """The files that this one names, unless it is a program."""
        path = os.path.join(self.folder, name)
        if os.path.isfile(path) and not has_script_suffix(path):
            with suppress(OSError), open(path, "rb") as file:
                if not (data := file.read(SEARCHED)).startswith(PROGRAM_STARTS):
                    return files_named_in(data, [os.path.dirname(path), self.folder])
        return []


def _private_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, ignore_cleanup_errors=True)


def _last_line(failure: RunFailed) -> str:
    return str(failure).splitlines()[-1].strip()
