"""What to say when a table cannot be read as asked. No command is offered until it has been tried."""

from collections.abc import Callable, Mapping
from typing import Any

from rsflow.plugin import Blanks, Doubt, RsflowError

from ..findings import as_typed
from ..frame import Frame
from ..layout import Layout
from ..layouts import Unclear
from ..reading import Runs
from .guess import guessed_keys
from .preview import preview
from .survey import CONFIRM, Survey, proposal, survey, what_it_holds

Attempt = Callable[[Mapping[str, Any]], Runs]  # reads the table again, with these keys added
_MOST_MENDS = 5


class NotRuns(RsflowError):
    """The table holds something other than repeated runs, such as summaries or curves."""


class RefusalWithGuess(Doubt):
    """A `Doubt` whose keys are too poor a guess for its message to offer them."""

    def __str__(self) -> str:
        return self.cause


def with_guess(refusal: RsflowError, attempt: Attempt) -> RsflowError:
    """Return the refusal as a `Doubt` with the same message, if some guess finds repeated runs in the table.

    Programs catch `Doubt` for any unclear table. Where the layout is unclear, `attempt` raises `guess`.
    """
    if isinstance(refusal, Doubt):
        return refusal
    doubt, outcome = _followed(Doubt("", {}), attempt)
    if not doubt.keys or isinstance(outcome, NotRuns):
        return refusal
    if isinstance(refusal, Blanks):
        return refusal.with_guess(doubt.keys)
    return RefusalWithGuess(str(refusal), doubt.keys)


def guess(frame: Frame, known: Unclear) -> Doubt:
    return Doubt(known.cause, guessed_keys(frame, known))


def tried(doubt: Doubt, attempt: Attempt) -> RsflowError:
    """The doubt, with whatever its advice would meet next, so that one command is enough; if one is."""
    doubt, outcome = _followed(doubt, attempt)
    if isinstance(outcome, Runs):
        return doubt
    if isinstance(outcome, Blanks):
        forms = {name: doubt.keys | keys for name, keys in outcome.forms.items()}
        return Blanks(f"{doubt.cause} {outcome.cause}", forms, outcome.choices)
    return RsflowError(f"{doubt.cause} But {as_typed(doubt.keys)} alone does not mend it. {outcome}")


def _followed(doubt: Doubt, attempt: Attempt) -> tuple[Doubt, Runs | RsflowError]:
    for _ in range(_MOST_MENDS):
        try:
            runs = attempt(doubt.keys)
        except Doubt as further:
            if doubt.keys | further.keys == doubt.keys:
                return doubt, RsflowError(further.cause)
            doubt = Doubt(f"{doubt.cause} {further.cause}", doubt.keys | further.keys)
        except RsflowError as error:
            return doubt, error
        else:
            is_enough = len(runs.labels) > 1 and all(values.size > 1 for values in runs.values)
            return doubt, runs if is_enough else RsflowError("It takes two systems, with two runs of each.")
    return doubt, RsflowError("Save it as a table with a row for each run.")


def of_unclear(frame: Frame, known: Unclear, is_long_run: bool, attempt: Attempt) -> RsflowError:
    """A whole command if a reading accounts for every column; else what the file is, or blanks to fill."""
    found, cause = survey(frame, known, is_long_run), f"The table's layout is not plain. {known.cause}"
    if keys := proposal(frame, found, known):
        doubt, runs = _followed(Doubt(cause, keys), attempt)
        if isinstance(runs, Runs) and not runs.pools_settings and _have_one_scale(runs):
            return doubt
    if not is_long_run and (contents := what_it_holds(frame, found)):
        return NotRuns(
            f"{contents}\n\n{preview(frame)}\n\nIf its rows are repeated runs after all, name its columns "
            "with data.system and data.value, or with data.columns."
        )
    if not (found.settings or known.system or any(c.recurs for c in found.ids)):
        cause += f" No column groups its rows into repeated runs. {CONFIRM}"
    choices = {c.at + 1: c.key for c in frame.columns}
    return Blanks(f"{cause}\n\n{preview(frame)}\n", _forms(frame, found, known), choices)


def of_single_runs(frame: Frame, layout: Layout) -> RsflowError:
    contents = what_it_holds(frame, survey(frame, Unclear("", layout.system, layout.values)))
    return NotRuns(
        contents or "Each system has one run, and a variance needs two runs. Add runs, or check data.system."
    )


def _have_one_scale(runs: Runs) -> bool:
    """Else the systems may be metrics."""
    sizes = [abs(values).mean() for values in runs.values if values.any()]
    return max(sizes, default=0) <= 1000 * min(sizes, default=0)


def _forms(frame: Frame, found: Survey, known: Unclear) -> dict[str, dict[str, object]]:
    """Those that the table could have."""
    keys = [frame.column(at).key for at in known.system]
    system = {"data.system": keys[0] if len(keys) == 1 else keys or Blanks.ONE}
    forms: dict[str, dict[str, object]] = {
        "a row for each run": system | ({} if known.values else {"data.value": Blanks.ONE})
    }
    if not (known.values or frame.export or frame.files or any(c.recurs for c in found.ids)):
        columns: dict[str, object] = {"data.columns": [Blanks.ONE, Blanks.ONE]}
        forms |= {} if keys else {"a column for each system": columns}
        forms |= {} if any(c.recurs for c in found.settings) else {"a row for each system": system | columns}
    return forms
