"""The {names} in a command or a template, and what fills them."""

import difflib
import json
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rsflow.plugin import Run, WarningText

STREAMS = {"seed", "replication"}
OURS = {*STREAMS, "outfile", "template"}  # all other placeholders are filled with values of the user's
WORD = r"\w+"
IN_BRACES = re.compile(r"(?<!\$)\{([^{}\n\"]{1,80})\}")
SIMILAR = 0.8  # as difflib measures it
FIRST_MARK = 0xF0000  # of Unicode's private characters


def pattern_for(names: Collection[str], any_word: bool) -> re.Pattern[str]:
    """Group 2 is a placeholder's name. Group 1 is the name in {{name}}, which stands for {name} itself."""
    name = "|".join([*map(re.escape, sorted(names)), *([WORD] if any_word else [])])
    return re.compile(rf"\{{\{{({name})\}}\}}|\{{({name})\}}")


def used_in(text: str, pattern: re.Pattern[str]) -> set[str]:
    return {match[2] for match in pattern.finditer(text) if match[2]}


def filled(words: Iterable[str], pattern: re.Pattern[str], fields: Mapping[str, Any]) -> list[str]:
    # One pass over each word: nothing in a label is read as a placeholder, or splits an argument.
    return [pattern.sub(lambda m: str(fields[m[2]]) if m[2] else f"{{{m[1]}}}", word) for word in words]


class Argument(NamedTuple):
    """A word of the command, filled in for one run."""

    text: str
    placeholders: set[str]
    before_values: str | None  # the text before the first of the user's values in it; None if it has none


def arguments_from(
    words: Iterable[str], pattern: re.Pattern[str], fields: Mapping[str, Any]
) -> list[Argument]:
    arguments = []
    for word in words:
        values = [match for match in pattern.finditer(word) if match[2] and match[2] not in OURS]
        text, start = filled([word, word[: values[0].start()] if values else ""], pattern, fields)
        arguments.append(Argument(text, used_in(word, pattern), start if values else None))
    return arguments


def split(command: str, windows: bool, names: Collection[str] = ()) -> list[str]:
    """On Windows a backslash is part of a path, and only double quotes hold a word together.

    The placeholders of these names stay whole, though they hold a space or a quote.
    """
    marks = {FIRST_MARK + at: f"{{{name}}}" for at, name in enumerate(sorted(names))}
    for mark, placeholder in marks.items():
        command = command.replace(placeholder, chr(mark))
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows:
        lexer.escape, lexer.quotes = "", '"'
    return [word.translate(marks) for word in lexer]


def doubts_about(text: str, where: str, names: Collection[str]) -> Iterator[str]:
    """Warnings of braces that may not do what was meant."""
    by_letters = {_letters(name): name for name in sorted(names)}
    for inner in dict.fromkeys(IN_BRACES.findall(text)):
        if inner in names or f"{{{{{inner}}}}}" in text and inner.isidentifier():
            continue
        without_format = re.split("[:!]", inner)[0]
        for near in difflib.get_close_matches(_letters(without_format), by_letters, 1, SIMILAR):
            yield WarningText(
                "doubtful-placeholder",
                f"{{{inner}}} in {where} is no placeholder, and is passed on as it stands. "
                f"Did you mean {{{by_letters[near]}}}?",
            )
    for name in sorted(names):
        if f"${{{name}}}" in text:
            yield WarningText(
                "doubtful-placeholder",
                f"In {where}, ${{{name}}} is filled in and keeps its $. Write {{{name}}} for the value, "
                f"or ${{{{{name}}}}} for the program's own variable.",
            )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


class Written(str):
    """The text of a value that is not text. A JSON template needs the value itself."""

    value: Any


def fields_of_system(run: Run) -> dict[str, Any]:
    factors = run.system if isinstance(run.system, Mapping) else {}
    return {
        **{str(name): level for name, level in factors.items()},
        "system": run.label if factors else run.system,
        "seed": run.seed,
        "replication": run.replication,
    }


def fields_of_case(instance: Any) -> dict[str, Any]:
    """A row of one cell is that cell. Any other row, or a list, is passed as JSON."""
    cells = {str(name): cell for name, cell in instance.items()} if isinstance(instance, Mapping) else {}
    fields = {"instance": next(iter(cells.values())) if len(cells) == 1 else instance} | cells
    for name, value in fields.items():
        if value is None or isinstance(value, Mapping | list | tuple | np.ndarray):
            fields[name] = text = Written("" if value is None else as_json(value, ascii_only=False))
            text.value = value
    return fields


def names_in(cases: Collection[Any]) -> set[str]:
    """The placeholders that every case fills."""
    return set.intersection(*(set(fields_of_case(item)) for item in cases)) if cases else set()


def as_json(value: Any, ascii_only: bool) -> str:
    return json.dumps(_plain(value), default=str, ensure_ascii=ascii_only)


def _plain(value: Any) -> Any:
    """With Python's own types in place of NumPy's, in keys too."""
    if isinstance(value, np.floating):
        return float(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {
            key.item() if isinstance(key, np.generic) else key: _plain(each) for key, each in value.items()
        }
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
