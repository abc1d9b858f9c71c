"""What a result guarantees, as data. It is read from the dataset, so a stored result has the same claim."""

import json
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from ...contracts.names import Names
from ...contracts.questions import Question
from ...schemes import Scheme
from .. import asked, searches
from ..measurement import Measurement, measurement
from ..systems import chosen, contenders

Kind = Literal["near", "correct", "subset", "infeasible", "trade-offs", "meets", "interval"]


class Claim(NamedTuple):
    """What holds with probability 1 - alpha, and over what. Systems are given by their labels.

    Kinds:
        near: Each choice meets any limits, and is within a margin of the best, or of the last of the top few.
        correct: The choice is the best, on a condition.
        subset: The best is among the contenders.
        infeasible: No system meets the limits.
        trade-offs: Every system is no better on the goals than some choice; until the end, some contender.
        meets: The only system meets the limits.
        interval: What was measured lies in its interval.
    """

    kind: Kind
    alpha: float
    is_certain: bool  # every system has run every case of a list
    is_study: bool  # then it is a claim about the procedure, and names no system
    is_finished: bool  # the procedure has answered the question
    procedure: str
    question: Question
    scheme: Scheme
    names: Names
    sign: int  # 1 if the ranked metric should be high, and -1 if low

    chosen: list[str]
    contenders: list[str]  # for the kind "subset"
    delta: float  # NaN where there is none
    share: float  # delta as a share of the best value; else 0
    within: float  # the procedure's own margin, which holds wherever it stops; NaN if it has none
    condition: str  # for the kind "correct"; empty if that is a lead of delta
    beats_baseline: bool  # the choice is really better than the baseline, if that meets any limits
    baseline_fails: bool  # the baseline has been found not to meet them

    finalists: int  # their number, if the systems are only some of those that a search had; else 0
    set_aside: list[str]  # the systems that never settled
    dropped: list[str]
    has_redrawn: bool  # failed runs were replaced
    caveat: str  # sentences that narrow it further
    is_alone: bool  # there is only one system
    interval: Measurement | None  # for the kind "interval"

    @property
    def has_reached_delta(self) -> bool:
        return self.is_finished and (self.delta > 0 or self.share > 0)

    @property
    def is_short_of_top(self) -> bool:
        """Are there fewer choices than were asked for, since no other system is left?"""
        return 0 < len(self.chosen) < self.question.top


def claim_of(result: xr.Dataset) -> Claim:
    """Return the claim of a selection or a study. It holds only if the result has a guarantee."""
    attrs, question, labels = result.attrs, asked.question(result), result["system"].values
    status, is_study = result["status"].values, attrs["kind"] == "study"
    has_goals = "goals" in question.kinds
    is_finished = bool(np.isin(status, ("selected", "infeasible", *(["subset"] if has_goals else []))).all())
    within = result["within"].values.max() if "within" in result else np.nan
    has_delta = attrs["delta"] > 0 or attrs.get("delta_share")

    kind: Kind = "near"
    if question.measures:
        kind = "interval"
    elif status[0] == "infeasible" and not is_study:
        kind = "infeasible"
    elif labels.size == 1 and not is_study:
        kind = "meets"
    elif has_goals:
        kind = "trade-offs"
    elif question.is_plain and (
        np.isnan(within) or (is_finished and has_delta) or (status == "subset").all()
    ):
        if status[0] == "subset" or attrs["promise"] == "subset":
            kind = "subset"
        elif attrs["promise"] == "correct":
            kind = "correct"

    answer = np.zeros(0, int) if is_study else chosen(result)
    set_aside, baseline = np.flatnonzero(asked.set_aside(result)), question.baseline
    condition = attrs.get("condition", "")
    if "assumptions" not in attrs:  # an early file has the condition only within its guarantee
        condition = "the condition in the last line holds"
    return Claim(
        kind=kind,
        alpha=attrs["alpha"],
        is_certain=bool(attrs.get("certain")),
        is_study=is_study,
        is_finished=is_finished,
        procedure=attrs["procedure"],
        question=question,
        scheme=asked.scheme(result),
        names=asked.names(result),
        sign=asked.sign(result),
        chosen=labels[answer].tolist(),
        contenders=labels[contenders(result)].tolist() if kind == "subset" and not is_study else [],
        delta=attrs["delta"],
        share=attrs.get("delta_share", 0.0),
        within=within,
        condition=condition,
        beats_baseline=baseline is not None and baseline not in (*answer, *set_aside),
        baseline_fails=baseline is not None and not is_study and bool(asked.beyond(result)[baseline]),
        finalists=labels.size if searches.is_among_finalists(result) else 0,
        set_aside=labels[set_aside].tolist(),
        dropped=list(json.loads(attrs.get("dropped", "{}"))),
        has_redrawn="failed_runs" in result,
        caveat=attrs.get("caveat", ""),
        is_alone=labels.size == 1,
        interval=measurement(result) if question.measures else None,
    )
