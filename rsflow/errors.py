"""The errors that users see."""

import difflib
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self


class RsflowError(Exception):
    """Something that you can mend, such as a wrong keyword, an unclear table or a run that failed.

    The message names the cause and the mend. The traceback shows only your own code; to see rsflow's too,
    set the environment variable `RSFLOW_FULL_TRACEBACK` to 1.

    Attributes:
        result: If the error cut `select` short, what the runs so far show, as a `Result`. If only saving or
            an analyzer failed, what the call would have returned. Otherwise None.
        standing: The same as a dataset, which `run` gives too.
    """

    standing: object = None
    result: object = None


class Doubt(RsflowError):
    """A table can be read in more than one way, and rsflow will not guess.

    If the message ends with the call for the likeliest reading, and that is what you mean, copy it. If it
    offers no whole call, `keys` are only a guess, such as one of several outputs.

    Attributes:
        cause: What is unclear.
        keys: The config keys of the likeliest reading.
        arguments: The same as arguments of the command line.
        advice: The call or the command with those keys.
    """

    def __init__(self, cause: str, keys: Mapping[str, object]) -> None:
        super().__init__(cause, keys)
        self.cause, self.keys = cause, dict(keys)
        self.arguments = arguments_for(keys)
        self.advice = shlex.join(self.arguments)  # a caller that knows the whole command puts that here

    def __str__(self) -> str:
        return f"{self.cause} The likeliest reading is:\n  {self.advice}"


class Blanks(RsflowError):
    """A table leaves a choice that only you can make, such as which column to rank on.

    The message ends with a call whose blanks, `___`, you fill in. On a terminal, the command line asks for
    them. If rsflow can guess how to fill them, the error is a `Doubt` too, so put `except Blanks` first.

    Attributes:
        cause: What is unclear.
        forms: Sets of config keys, each under words for when it applies. `Blanks.ONE` stands for a value to
            fill in, or a list of them for several.
        choices: The values to choose from, under the numbers that `cause` shows.
        advice: For each form, the call or the command that the message offers.
    """

    ONE = "___"

    def __init__(
        self, cause: str, forms: Mapping[str, Mapping[str, object]], choices: Mapping[int, str]
    ) -> None:
        RsflowError.__init__(self, cause, forms, choices)  # super() may be Doubt, in BlanksWithGuess
        self.cause, self.choices = cause, dict(choices)
        self.forms = {name: dict(keys) for name, keys in forms.items()}
        # A caller that knows the whole commands puts those here.
        self.advice = {name: shlex.join(arguments_for(keys)) for name, keys in forms.items()}

    def __str__(self) -> str:
        lines = (f"With {name}, fill in:\n  {advice}" for name, advice in self.advice.items())
        return "\n".join([self.cause, *lines])

    def with_guess(self, keys: Mapping[str, object]) -> "Blanks":
        """Return the same error as one that is also a `Doubt`, with these config keys as its `keys`."""
        return BlanksWithGuess(self.cause, self.forms, self.choices, keys)


class BlanksWithGuess(Blanks, Doubt):
    """Blanks to fill in, and in `keys` a guess at how. A program may catch it as either kind of error."""

    advice: Any

    def __init__(
        self,
        cause: str,
        forms: Mapping[str, Mapping[str, object]],
        choices: Mapping[int, str],
        keys: Mapping[str, object],
    ) -> None:
        Doubt.__init__(self, cause, keys)
        Blanks.__init__(self, cause, forms, choices)
        self.args = cause, forms, choices, keys  # pickle makes the error again from these
        word_advice(self, lambda keys: shlex.join(arguments_for(keys)))


class _TextAndMapping(str):
    """Advice that is text, as a `Doubt`'s is, and can be read by a form's name, as that of `Blanks` can."""

    by_form: dict[str, str]

    def __getitem__(self, key: Any) -> str:
        return self.by_form[key] if isinstance(key, str) else super().__getitem__(key)

    def __contains__(self, key: Any) -> bool:
        return key in self.by_form or super().__contains__(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_form)

    def __getattr__(self, name: str) -> Any:
        if name in ("get", "items", "keys", "values"):
            return getattr(self.by_form, name)
        raise AttributeError(name)


def word_advice(error: BaseException, worded: Callable[[Mapping[str, object]], str]) -> None:
    """Set the `advice` of a `Doubt` or of `Blanks`. `worded` turns config keys into a call or a command."""
    if isinstance(error, BlanksWithGuess):
        error.advice = _TextAndMapping(worded(error.keys))
        error.advice.by_form = {name: worded(keys) for name, keys in error.forms.items()}
    elif isinstance(error, Blanks):
        error.advice = {name: worded(keys) for name, keys in error.forms.items()}
    elif isinstance(error, Doubt):
        error.advice = worded(error.keys)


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
    """A procedure did what none may, such as ruling out every system.

    The fault lies in the procedure's code, and not in your model.
    """


class WarningText(str):
    """The text of a warning, with a code that stays the same when the text is reworded.

    Give one wherever a plugin gives a warning as text. Plain text has the code "other".

    Args:
        code: Lower-case words joined by hyphens. docs/warnings.md lists rsflow's own.
        text: Whole sentences that name the cause and the mend.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __reduce__(self) -> tuple[Any, ...]:
        return WarningText, (self.code, str(self))


def code_of(warning: object) -> str:
    return warning.code if isinstance(warning, WarningText) else "other"


class RsflowWarning(UserWarning):
    """A reason to doubt an answer, or a keyword that has no effect.

    The message names the cause and the mend. To stop at any such warning, call
    `warnings.simplefilter("error", rsflow.RsflowWarning)`.
    """

    @property
    def code(self) -> str:
        """Its kind, which stays the same when its text is reworded. docs/warnings.md lists them."""
        return code_of(self.args[0] if self.args else "")


class RunFailed(Exception):
    """Raise it in a simulator or a source to say that this run went wrong.

    The run fails as with any exception, but only the message is shown, without a traceback.
    """


class Exhausted(Exception):
    """Raise it in a source of your own that has no more runs to give.

    The selection then ends with the status "exhausted", and says what is known so far.
    """


class OutOfTime(Exception):
    """`max_seconds` has passed. rsflow catches this itself, and ends with the status "budget"."""


class OutOfRuns(Exception):
    """The next runs would pass `max_samples`, with those of dropped systems counted.

    rsflow catches this itself, and ends with the status "budget".
    """


class Interrupted(KeyboardInterrupt):
    """You pressed Ctrl-C, or interrupted the notebook's kernel. Catch it as a `KeyboardInterrupt`.

    In a notebook, `sys.last_value.result` gets what the runs so far show, even if you did not catch it.

    Attributes:
        result: If it cut `select` short, what the runs so far show, as a `Result`. Otherwise None.
        standing: The same as a dataset, which `run` gives too.
        resume: The keywords with which the same call takes up where it stopped. Empty if nothing was saved.
    """

    result: object = None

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
