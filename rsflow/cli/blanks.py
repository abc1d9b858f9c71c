"""Asking at a terminal for the blanks of a command."""

import csv
import sys
from collections.abc import Mapping

from ..errors import Blanks, arguments_for, unknown

QUESTIONS = {
    "data.system": "Which column names the system? For several, put commas between them.",
    "data.value": "Which column holds the result to rank on?",
    "data.columns": "Which columns hold the results? Put commas between them.",
}


def with_keys(arguments: list[str], keys: Mapping[str, object]) -> list[str]:
    kept = [word for word in arguments if word.lstrip("+").partition("=")[0] not in keys]
    return [*kept, *arguments_for(keys)]


def asked(blanks: Blanks) -> dict[str, object]:
    """The keys of a form, filled in. No keys if the user gives an empty answer."""
    print(
        f"rsflow: {blanks.cause}\nAnswer with a name or a number, or with nothing to stop.", file=sys.stderr
    )
    forms = dict(enumerate(blanks.forms, 1))
    try:
        form = forms[1]
        if len(forms) > 1:
            options = "".join(f"\n  {number}  {name}" for number, name in forms.items())
            (form,) = _answer(f"How is it laid out?{options}", forms, several=False)
        keys = dict(blanks.forms[form])
        for key, value in keys.items():
            is_list = isinstance(value, list) and Blanks.ONE in value
            if is_list or value == Blanks.ONE:
                chosen = _answer(
                    QUESTIONS.get(key, f"What is {key}?"), blanks.choices, is_list or key == "data.system"
                )
                keys[key] = chosen if is_list or len(chosen) > 1 else chosen[0]
    except EOFError:
        return {}
    return keys


def _answer(question: str, choices: Mapping[int, str], several: bool) -> list[str]:
    """A choice as it is written comes before one in another letter case, and both before a number."""
    known = {str(number): choice for number, choice in choices.items()}
    known |= {choice.casefold(): choice for choice in choices.values()} | {
        choice: choice for choice in choices.values()
    }
    while True:
        print(f"{question}\n> ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline().strip()):
            raise EOFError
        words = next(csv.reader([line], skipinitialspace=True)) if several and line not in known else [line]
        words = [word if word in known else word.casefold() for word in map(str.strip, words)]
        if all(word in known for word in words):
            return list(dict.fromkeys(known[word] for word in words))
        print(
            unknown("answer", next(word for word in words if word not in known), choices.values()),
            file=sys.stderr,
        )
