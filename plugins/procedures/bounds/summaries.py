"""The estimates that a result shows, where they are not the means of all observations."""

from typing import cast

import numpy as np

from rsflow import plugin as rs

from . import kinds
from .interface import Bounds, compare_all, is_settled
from .layers.base import find_in
from .layers.lists import OnList
from .long_runs.batches import size_of
from .long_runs.courses import IMPROVING, WORSENING
from .long_runs.steady_state import LongRuns
from .series.radii import UP
from .statistics.columns import NO_ESTIMATE, Statistics
from .statistics.transformed import Transformed


def summary_of(
    bounds: Bounds, stats: rs.Stats, leader: int, set_aside: rs.Flags, open_systems: rs.Ints
) -> rs.Summary:
    """Return the estimates and their errors. A long run that has not settled has no standard error."""
    evidence, systems, columns = bounds.evidence, range(bounds.k), range(bounds.columns)
    if isinstance(evidence, Transformed):  # the errors are converted at the end
        evidence = evidence.inner
    means = bounds.estimates.reshape(-1, bounds.k)
    means = np.where((bounds.runs[: bounds.k] > 0) & (means != NO_ESTIMATE), means, np.nan)
    samples = np.array([[kinds.sample_of(evidence, column, i) for i in systems] for column in columns])
    errors = np.where(samples[..., 0] > 1, samples[..., 1] / np.sqrt(samples[..., 0].clip(1)), np.nan)
    summary = rs.Summary(means, errors, means, errors)
    if isinstance(evidence, Statistics):
        for at, column in evidence.columns.items():
            errors[at] = [column.error(i) for i in systems]
        summary = summary._replace(paths=evidence.paths, obstacles=evidence.obstacles(open_systems))
    if runs := find_in(evidence, LongRuns):
        errors[:, [not is_settled(bounds, i) for i in systems]] = np.nan
        summary = summary._replace(
            warmup=runs.warmup.copy(),
            set_aside=set_aside.copy(),
            batch_sizes=np.array([size_of(runs.batches, i) for i in systems]),
        )

    differences, their_errors = means - means[:, [leader]], np.hypot(errors, errors[:, [leader]])
    for at in range(bounds.compared if bounds.paired else 0):
        differences[at] = np.where(
            np.isnan(differences[at]), np.nan, compare_all(bounds, stats, at, leader)[0]
        )
        for j in np.flatnonzero(np.isfinite(their_errors[at])):
            their_errors[at, j] = kinds.paired_error(evidence, stats, at, j, leader)
    their_errors[:, leader] = 0.0
    if on_list := find_in(evidence, OnList):
        for at, j in np.ndindex(errors.shape):
            if on_list.noisy and isinstance(evidence, Statistics) and at in evidence.columns:
                errors[at, j] *= evidence.columns[at].noise_share(j, UP)
            else:
                errors[at, j] = on_list.standard_error(errors[at, j], at, j)
                their_errors[at, j] = on_list.standard_error(their_errors[at, j], at, j, leader)
    summary = summary._replace(differences=differences, difference_errors=their_errors)
    if isinstance(bounds.evidence, Transformed):
        return bounds.evidence.in_own_units(summary, leader, bounds.compared if bounds.paired else 0)
    return summary


def drifts(bounds: Bounds) -> rs.Ints:
    """Return by system -1 if a column clearly worsens; else 1 if one clearly improves; else 0."""
    courses = cast(LongRuns, find_in(bounds.evidence, LongRuns)).course.reshape(-1, bounds.k)
    return np.where((courses == WORSENING).any(axis=0), -1, (courses == IMPROVING).any(axis=0))
