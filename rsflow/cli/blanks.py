"""Asking at a terminal for the blanks of a command."""

import csv
import shlex
import sys
from collections.abc import Mapping

from ..errors import Blanks, arguments_for, unknown

QUESTIONS = {
    "data.system": "Which column names the system? For several, put commas between them.",
    "data.value": "Which column holds the result to rank on?",
    "data.columns": "Which columns hold the results? Put commas between them.",
}


def is_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def command_with(arguments: list[str], keys: Mapping[str, object]) -> str:
    return shlex.join(["rsflow", *_with_keys(arguments, keys)])


def _with_keys(arguments: list[str], keys: Mapping[str, object]) -> list[str]:
    kept = [word for word in arguments if word.lstrip("+").partition("=")[0] not in keys]
    return [*kept, *arguments_for(keys)]


def asked(blanks: Blanks, arguments: list[str]) -> list[str]:
    """The arguments with a form filled in; none if the user stops."""
    _say(f"rsflow: {blanks.cause}\nAnswer with a name or a number, or with nothing to stop.")
    try:
        keys = _filled(blanks)
    except (EOFError, KeyboardInterrupt):
        _say(f"\n{str(blanks).removeprefix(blanks.cause).strip()}")
        return []
    _say(f"\nThe command is:\n  {command_with(arguments, keys)}\n")
    return _with_keys(arguments, keys)


def _say(words: str, end: str = "\n") -> None:
    print(words, end=end, file=sys.stderr, flush=True)


def _filled(blanks: Blanks) -> dict[str, object]:
    forms = dict(enumerate(blanks.forms, 1))
    form = forms[1]
    if len(forms) > 1:
        listed = "".join(f"\n  {number}  {name}" for number, name in forms.items())
        (form,) = _answer(f"How is it laid out?{listed}", forms, several=False)
    keys = dict(blanks.forms[form])
    for key, value in keys.items():
        is_list = isinstance(value, list) and Blanks.ONE in value
        if is_list or value == Blanks.ONE:
            question = QUESTIONS.get(key, f"What is {key}?")
            chosen = _answer(question, blanks.choices, several=is_list or key == "data.system")
            keys[key] = chosen if is_list or len(chosen) > 1 else chosen[0]
    return keys


def _answer(question: str, choices: Mapping[int, str], several: bool) -> list[str]:
    """A choice as it is written comes before one in another letter case, and both before a number."""
    known = {str(number): choice for number, choice in choices.items()}
    known |= {choice.casefold(): choice for choice in choices.values()} | {
        choice: choice for choice in choices.values()
    }
    while True:
        _say(f"{question}\n> ", end="")
        if not (line := sys.stdin.readline().strip()):
            raise EOFError
        words = next(csv.reader([line], skipinitialspace=True)) if several and line not in known else [line]
        words = [word if word in known else word.casefold() for word in map(str.strip, words)]
        if all(word in known for word in words):
            return list(dict.fromkeys(known[word] for word in words))
        _say(str(unknown("answer", next(word for word in words if word not in known), choices.values())))
