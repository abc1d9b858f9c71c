"""Read finished simulation runs from files or from Python data. docs/tables.md is the reference.

The steps go one way, and none changes what an earlier one made. `frames` turns bytes into a `Frame`, perhaps
through one of the `exports`. `layouts` finds its `Layout`. `runs` takes each system's runs from those, and
`checks` judges them. Where that fails, `refusals` says what to do.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from rsflow.plugin import Blanks, Doubt

from . import refusals
from .frames import Readers, open_frame
from .layouts import Unclear, layout_of
from .options import options_from
from .reading import Runs, runs_of

__all__ = ["Runs", "columns_among", "read_metrics", "read_runs"]


def read_runs(origin: object, readers: Readers = (), **keys: Any) -> Runs:
    """The runs of each system in files, a DataFrame, a 2-D array or a mapping. `keys` are those of `Options`.

    >>> read_runs({"base": [4.0, 5.0], "fast": [3.5]}).labels
    ['base', 'fast']
    """
    return read_metrics(origin, readers, **keys)[0]


def read_metrics(origin: object, readers: Readers, **keys: Any) -> list[Runs]:
    """The runs of each column that the key `values` names, or else of the table's one output."""

    def read(more: Mapping[str, Any], may_guess: bool = False) -> list[Runs]:
        options = options_from({**keys, **more})
        frame = open_frame(origin, readers, options)
        layout = layout_of(frame, options)
        if isinstance(layout, Unclear):
            if may_guess:
                raise refusals.guess(frame, layout)
            raise refusals.of_unclear(
                frame, layout, options.long_run, lambda further: read({**more, **further})[0]
            )
        metrics = runs_of(frame, layout, options)
        if layout.shape == "long" and all(values.size < 2 for values in metrics[0].values):
            raise refusals.of_single_runs(frame, layout)
        return metrics

    try:
        return read({})
    except Doubt as doubt:
        refusal = refusals.tried(doubt, lambda more: read(more)[0])
    except (Blanks, refusals.NotRuns) as error:
        refusal = error
    raise refusals.with_guess(refusal, lambda more: read(more, may_guess=True)[0])


def columns_among(origin: object, readers: Readers, names: Sequence[str], **keys: Any) -> set[str]:
    """Those of these names that a column has."""
    try:
        frame = open_frame(origin, readers, options_from(keys))
    except Doubt:  # the reading will meet it too, and try its advice before offering it
        return set()
    return {name for name in names if frame.columns_named(name) or frame.paths_to(name)}
