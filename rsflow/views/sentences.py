"""A result in words."""

import json
import re
from typing import NamedTuple

import xarray as xr

from ..support.warner import stored_warnings
from . import asked, long_runs, one_system, opening, precision, searches, studies
from .headline import headline
from .next_steps import next_step
from .remarks import remarks


class Statement(NamedTuple):
    """A result in words, in the parts that a page sets apart. A part that does not apply is empty."""

    title: str  # the user's
    headline: str  # the answer, for anyone
    claim: str  # what is guaranteed, or why nothing is; it may have two lines
    advice: list[str]  # what goes with those, and what to do next
    remarks: list[str]  # what else there is to know; these follow the table
    method: str  # the procedure, the assumptions and the guarantee's own sentence; it comes last


def statement(result: xr.Dataset) -> Statement:
    """All that is said of a result, except for its warnings and its table."""
    attrs, title = result.attrs, result.attrs.get("title", "")
    if attrs["kind"] in ("sweep", "experiment"):
        jobs, gaps = result["gap"].size, int((result["gap"] != "").sum())
        count = f"{jobs - gaps:,} of {jobs:,} jobs gave a result. A ± is one standard error."
        return Statement(title, count, "", [], notes(result), "")
    if attrs["kind"] == "study":
        first, *measures = studies.findings(result)
        guarantee = attrs["guarantee"] or f"No guarantee: {attrs['no_guarantee']}."
        advice = [*measures, *studies.remarks(result)]
        return Statement(title, first, guarantee, advice, [*reading(result), *notes(result)], "")
    first, claim, advice = one_system.answer(result) if result.sizes["system"] == 1 else _choice(result)
    further = [note for note in notes(result) if not _choice_in(note, result)]
    return Statement(
        title,
        first,
        claim,
        advice,
        [*reading(result), *remarks(result), *further],
        _method(result),
    )


def _choice(result: xr.Dataset) -> tuple[str, str, list[str]]:
    """Return the headline, the claim and the advice of a selection among several systems."""
    (first, left_over), sure = headline(result), opening.guarantee(result)
    advice = [*left_over, *sure.terms, *searches.scope(result), *opening.baseline_news(result)]
    advice += [*precision.news(result), *sure.rivals, *long_runs.unsettled(result)]
    return first, sure.claim, [*advice, *opening.reconciliations(result), next_step(result)]


def answer(result: xr.Dataset) -> list[str]:
    """The outcome in a few sentences: the answer first, then what is guaranteed. It has no `notes`."""
    said, apart = statement(result), {*reading(result), *notes(result)}
    if result.attrs["kind"] in ("sweep", "experiment"):
        return [f"{said.title}: {said.headline}"]
    lines = [said.headline, said.claim, *said.advice, *said.remarks, said.method]
    return [line for line in lines if line and line not in apart]


def reading(result: xr.Dataset) -> list[str]:
    """The sentence on how a table of runs was read, if there was one."""
    return [result.attrs["reading"]] if "reading" in result.attrs else []


def notes(result: xr.Dataset) -> list[str]:
    """What was noted while the run was planned and made, such as how the procedure was chosen."""
    return list(json.loads(result.attrs["notes"]))


def warnings(result: xr.Dataset) -> list[str]:
    """The doubts about a result, each with its mend. Each text has a `code`, which docs/warnings.md lists."""
    return list(stored_warnings(result.attrs))


def _choice_in(note: str, result: xr.Dataset) -> str:
    """If the note says how the procedure was chosen, that as a phrase."""
    match = re.fullmatch(rf"(\S+ chose {re.escape(result.attrs['procedure'])}): (.*)\.", note)
    return f"{match[1]} ({match[2]})" if match else ""


def _method(result: xr.Dataset) -> str:
    attrs = result.attrs
    procedure = next(filter(None, (_choice_in(note, result) for note in notes(result))), attrs["procedure"])
    total, counted = result["total_samples"].item(), asked.counted(result)
    cost = f"It took {total:,} {counted.removesuffix('s') if total == 1 else counted}"
    cost += searches.cost(result)
    if fresh := int(result.get("estimate_runs", 0)):
        cost += f", the last {fresh:,} of them for the precision"
    if not attrs["guarantee"]:
        return f"Procedure: {procedure}. {cost}, and gives no guarantee here."
    assumed = f", and assumes {attrs['assumptions']}" if "assumptions" in attrs else ""
    return f"Procedure: {procedure}. {cost}{assumed}. {attrs['guarantee']}"
