"""Read finished simulation runs from files or from Python data. docs/tables.md is the reference.

There are three steps: `frames` turns bytes into a table of cells, `roles` says what its columns are, and
`runs` takes each system's runs from it. One of the `exports` may settle the first two.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from rsflow.plugin import Content, Doubt, Export, RsflowError

from . import frames, roles, runs
from .runs import copies
from .table import Options, Runs

__all__ = ["Runs", "columns_among", "read_metrics", "read_runs"]

Readers = Sequence[Callable[[Content], Export | None]]


def read_runs(origin: object, readers: Readers = (), **keys: Any) -> Runs:
    """The runs of each system in files, a DataFrame, a 2-D array or a mapping. `keys` are those of `Options`.

    >>> read_runs({"base": [4.0, 5.0], "fast": [3.5]}).labels
    ['base', 'fast']
    """
    options = Options(**keys)
    try:
        return _read(origin, readers, options)
    except Doubt as doubt:
        raise _followed(doubt, origin, readers, options) from None


def read_metrics(
    origin: object,
    readers: Readers,
    names: Sequence[str],
    exact: Collection[str] = (),
    pooled: Collection[str] = (),
    **keys: Any,
) -> list[Runs]:
    """The runs of each of these columns of a long table.

    Those in `exact` are declared never to vary. Of those in `pooled`, a run's rows are its values.
    """
    keys |= {"may_be_exact": True, "beside_pooled": bool(pooled)}
    metrics = [read_runs(origin, readers, value=name, pools=name in pooled, **keys) for name in names]
    first = metrics[0]
    for name, other in zip(names, metrics, strict=True):
        if other.labels != first.labels or list(map(len, other.values)) != list(map(len, first.values)):
            cause = f"Some runs have only one of {names[0]} and {name}. Fill them in, or delete those rows."
            gaps = sorted(set(first.notes) ^ set(other.notes))
            raise RsflowError(" ".join([cause, *gaps]))
    if keys.get("step") != "each":
        copies.refuse_among_metrics(dict(zip(names, metrics, strict=True)), exact)
    return metrics


def columns_among(origin: object, readers: Readers, names: Sequence[str], **keys: Any) -> set[str]:
    """Those of these names that a column has."""
    options = Options(**keys)
    try:
        table = frames.open_table(origin, readers, options)
    except Doubt as doubt:
        raise _followed(doubt, origin, readers, options) from None
    return {name for name in names if table.columns_named(name) or table.paths_to(name)}


def _read(origin: object, readers: Readers, options: Options) -> Runs:
    table = frames.open_table(origin, readers, options)
    return runs.read(table, roles.assign(table, options), options)


def _followed(doubt: Doubt, origin: object, readers: Readers, options: Options) -> RsflowError:
    """Try the advice, and add whatever it would meet next, so that one command is enough."""
    while True:
        try:
            keys: dict[str, Any] = {key.removeprefix("data."): value for key, value in doubt.keys.items()}
            if all(each.size < 2 for each in _read(origin, readers, replace(options, **keys)).values):
                return RsflowError(f"{doubt.cause} No reading of it gives several runs of a system.")
        except Doubt as further:
            if further.keys.keys() - doubt.keys.keys():
                doubt = Doubt(f"{doubt.cause} {further.cause}", doubt.keys | further.keys)
                continue
        except RsflowError:  # a bad cell, which will get its own message
            pass
        return doubt
