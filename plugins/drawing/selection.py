"""Which pictures a selection has."""

from collections.abc import Iterator

import xarray as xr

from rsflow import views

from . import search
from .canvas import Picture
from .courses import courses
from .effects import effects, varying_factors
from .means import means
from .race import race
from .runs import runs
from .trade_off import spread, trade_off
from .value import value


def pictures(result: xr.Dataset) -> Iterator[Picture]:
    """The first shows the answer, and is headed by it, so that it can be passed on alone."""
    pictures = _in_order(result)
    if (first := next(pictures, None)) is None:
        return
    said = views.statement(result)
    warning = (
        "The full answer has warnings. Read them before you act on this." if views.warnings(result) else ""
    )
    yield first._replace(answer=(said.title, said.headline, said.claim, warning))
    yield from pictures


def on_request(result: xr.Dataset) -> Iterator[Picture]:
    """Those that are drawn only when they are named. The effects of a sole factor repeat `means`."""
    if result.attrs["kind"] == "selection" and result["samples"].any() and len(varying_factors(result)) == 1:
        yield from effects(result)


def _in_order(result: xr.Dataset) -> Iterator[Picture]:
    if not result["samples"].any():
        yield from search.pictures(result)
        return
    if result.sizes["system"] == 1:
        yield value(result)
        if "least_warmup" in result.attrs and "path" in result:
            yield from courses(result)
        return
    question = views.question(result)
    yield trade_off(result) if question.others else means(result)
    yield from search.pictures(result)
    if question.limits and "goals" not in question.kinds and result["status"] != "infeasible":
        yield means(result)
    if len(varying_factors(result)) > 1:
        yield from effects(result)
    if "least_warmup" in result.attrs and "path" in result:
        yield from courses(result)
    elif not question.others:
        yield race(result)
    if "metric_percentile" in result and result["metric_percentile"].notnull().any():
        yield spread(result)
    yield runs(result)
