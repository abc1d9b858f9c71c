"""The errors that users see."""

import difflib
import re
import shlex
from collections.abc import Iterable, Mapping


class RsflowError(Exception):
    """A mistake that the user can mend. The message names the cause and the mend."""

    standing: object = None  # the dataset of a selection that this cut short,
    result: object = None  # and the same as `select` would return it


class Doubt(RsflowError):
    """A refusal to guess. `keys` are the config keys of the likeliest reading."""

    def __init__(self, cause: str, keys: Mapping[str, object]) -> None:
        super().__init__(cause, keys)
        self.cause, self.keys = cause, dict(keys)
        self.arguments = arguments_for(keys)
        self.advice = shlex.join(self.arguments)  # a caller that knows the whole command puts that here

    def __str__(self) -> str:
        return f"{self.cause} The likeliest reading is:\n  {self.advice}"


class Blanks(RsflowError):
    """A refusal to guess where the user must choose. On a terminal, the command line asks for the blanks.

    `forms` are sets of config keys, each under words for when it applies. `Blanks.ONE` stands for a value to
    fill in, or a list of them for several. `choices` are those values, under the numbers that `cause` shows.
    """

    ONE = "___"

    def __init__(
        self, cause: str, forms: Mapping[str, Mapping[str, object]], choices: Mapping[int, str]
    ) -> None:
        super().__init__(cause, forms, choices)
        self.cause, self.choices = cause, dict(choices)
        self.forms = {name: dict(keys) for name, keys in forms.items()}
        # A caller that knows the whole commands puts those here.
        self.advice = {name: shlex.join(arguments_for(keys)) for name, keys in forms.items()}

    def __str__(self) -> str:
        lines = (f"With {name}, fill in:\n  {advice}" for name, advice in self.advice.items())
        return "\n".join([self.cause, *lines])


def arguments_for(keys: Mapping[str, object]) -> list[str]:
    return [f"{key}={_as_typed(value)}" for key, value in keys.items()]


def _as_typed(value: object) -> str:
    """In Hydra's grammar."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_as_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if re.fullmatch(r"(?!(?:true|false|null|inf|nan)$)[a-z_][\w.-]*", value, re.IGNORECASE | re.ASCII):
        return value
    return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + "\\" * len(m[2]) + m[2], value) + '"'


class RuleError(RsflowError):
    """A procedure's rule broke its contract."""


class RsflowWarning(UserWarning):
    """A doubt about a result. The message names the cause and the mend."""


class RunFailed(Exception):
    """Raised by a source whose run went wrong; the message is shown without a traceback."""


class Exhausted(Exception):
    """Raised by a source that has no more observations; the selection ends as `exhausted`."""


class OutOfTime(Exception):
    """`max_seconds` has passed."""


class OutOfRuns(Exception):
    """The next block would take the runs of all a selection's races past `max_samples`."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the keys that resume the work and any standing so far."""

    result: object = None  # the standing as `select` would return it

    def __init__(self, resume: Mapping[str, object], standing: object = None) -> None:
        super().__init__(
            *(f"finished work is saved: run again with {key}={value}" for key, value in resume.items())
        )
        self.resume, self.standing = resume, standing


def unknown(what: str, name: object, known: Iterable[str]) -> RsflowError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name), names, n=3, cutoff=0.6)
    if near:
        hint = f"Did you mean {' or '.join(near)}?"
    elif names:
        hint = f"Choose from: {', '.join(names[:40])}{', ..' * (len(names) > 40)}."
    else:
        hint = "There are none to choose from."
    return RsflowError(f"Unknown {what} {name!r}. {hint}")


def require(condition: object, message: str) -> None:
    """Raise `RsflowError(message)` unless the condition holds."""
    if not condition:
        raise RsflowError(message)
