"""What to say when a table cannot be read as it was asked for. No command is offered until it has been tried."""

from collections.abc import Callable, Mapping
from typing import Any

from rsflow.plugin import Blanks, Doubt, RsflowError

from ..findings import as_typed
from ..frame import Frame
from ..layouts import Unclear
from ..reading import Runs
from .contents import what_it_holds
from .preview import preview
from .proposals import Sorted, proposal, sort_columns

Attempt = Callable[[Mapping[str, Any]], Runs]  # reads the table again, with these keys added
_MOST_MENDS = 5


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


def of_unclear(frame: Frame, unclear: Unclear, attempt: Attempt) -> RsflowError:
    """A whole command if a reading accounts for every column; else what the file is, or blanks to fill."""
    columns = sort_columns(frame, unclear.system, unclear.values)
    if keys := proposal(frame, columns, unclear):
        doubt, runs = _followed(Doubt(unclear.cause, keys), attempt)
        if isinstance(runs, Runs) and not runs.pools_settings and _have_one_scale(runs):
            return doubt
    if contents := what_it_holds(frame, columns):
        return RsflowError(
            f"{contents}\n\n{preview(frame)}\n\nIf its rows are repeated runs after all, name its columns "
            "with data.system and data.value, or with data.columns."
        )
    return Blanks(
        f"{unclear.cause}\n\n{preview(frame)}\n",
        _forms(frame, columns, unclear),
        {c.at + 1: c.key for c in frame.columns},
    )


def of_single_runs(frame: Frame, system: list[int], values: list[int]) -> RsflowError:
    """Where every system has one run."""
    contents = what_it_holds(frame, sort_columns(frame, system, values))
    return RsflowError(
        contents or "Each system has one run, and a variance needs two runs. Add runs, or check data.system."
    )


def _have_one_scale(runs: Runs) -> bool:
    """Else the systems may be metrics."""
    sizes = [abs(values).mean() for values in runs.values if values.any()]
    return not sizes or max(sizes) <= 1000 * min(sizes)


def _forms(frame: Frame, columns: Sorted, unclear: Unclear) -> dict[str, dict[str, object]]:
    keys = [frame.column(at).key for at in unclear.system]
    system = {"data.system": keys[0] if len(keys) == 1 else keys or Blanks.ONE}
    if unclear.values:
        return {"a row for each run": system}
    forms: dict[str, dict[str, object]] = {"a row for each run": system | {"data.value": Blanks.ONE}}
    if len(columns.outputs) > 1 and not (frame.export or frame.files):
        several = {"data.columns": [Blanks.ONE, Blanks.ONE]}
        forms |= {} if keys else {"a column for each system": dict(several)}
        if any(c.counts.max() == 1 for c in columns.settings + columns.names):
            forms["a row for each system"] = system | several
    return forms
