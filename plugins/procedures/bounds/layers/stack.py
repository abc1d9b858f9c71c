"""Putting together the evidence that a problem calls for."""

from collections.abc import Sequence
from typing import Any

from rsflow import plugin as rs

from .. import kinds
from .base import Layer
from .lists import OnList
from .ranges import InRange


def is_plain_python(problem: rs.Problem) -> bool:
    """Is its evidence? Then whatever reads the bounds must be interpreted."""
    return bool(problem.provides.statistics or problem.ranges) or problem.provides.cases is not None


def layered_evidence_for(
    problem: rs.Problem, matters: Sequence[float], paired_columns: int
) -> tuple[Any, rs.Ints, rs.Floats]:
    """As `kinds.evidence_for`, with what a list or a known range changes."""
    evidence: Any
    evidence, runs, estimates = kinds.evidence_for(problem, matters, paired_columns)
    if problem.provides.cases is not None:
        evidence = OnList(problem, evidence, problem.provides.cases)
        estimates = evidence.estimates
    if problem.ranges:
        evidence = InRange(problem, evidence, estimates, matters)
    return evidence, runs, estimates


def list_in(evidence: Any) -> OnList | None:
    while isinstance(evidence, Layer) and not isinstance(evidence, OnList):
        evidence = evidence.inner
    return evidence if isinstance(evidence, OnList) else None
