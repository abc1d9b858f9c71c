"""The errors that users see."""

import difflib
from collections.abc import Iterable


class RsflowError(Exception):
    """A mistake that the user can mend. The message names the cause and the mend."""


class Exhausted(Exception):
    """Raised by a source that has no more observations; the selection ends as `exhausted`."""


def unknown(what: str, name: object, known: Iterable[str]) -> RsflowError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name), names, n=3, cutoff=0.6)
    if near:
        hint = f"Did you mean {' or '.join(near)}?"
    else:
        hint = f"Choose from: {', '.join(names[:30])}." if names else "There are none to choose from."
    return RsflowError(f"Unknown {what} {name!r}. {hint}")


def require(condition: object, message: str) -> None:
    """Raise `RsflowError(message)` unless the condition holds."""
    if not condition:
        raise RsflowError(message)
