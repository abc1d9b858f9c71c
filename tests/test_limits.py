"""The table of docs/limits.md states the limits that the code has.

To add a limit, add its row to that table, and a line to FIGURES.
"""

import pkgutil
import re
from pathlib import Path

import pytest

from rsflow import RsflowError
from rsflow.config.catalog import catalog
from rsflow.config.settings import RANGES
from rsflow.spaces import rules

PAGE = Path(__file__).parent.parent / "docs/limits.md"
UNITS = {"": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "MB": 10**6, "GB": 10**9}
TABLES = "rsflow_plugins.sources.tables.frames.limits"

# By the start of a row: for each figure in its second cell, the constant's dotted name, or its value.
FIGURES = {
    "Systems, however": ["rsflow.contracts.declarations.MAX_K"],
    "Factors of a search": ["rsflow.spaces.factors.MAX_FACTORS"],
    "Levels of a range": ["rsflow.spaces.spans.MAX_LEVELS", "rsflow.spaces.spans.MAX_MAGNITUDE"],
    "Levels of a choice": ["rsflow.spaces.factors.MAX_CHOICES"],
    "Rules in": ["rsflow.spaces.rules.MAX_RULES", "rsflow.spaces.parsing.MAX_CHARACTERS"],
    "The terms of a linear rule": [round(1 / (rules.FINEST_STEP * rules.ROUND_OFF)), rules.EXACT_UP_TO],
    "Runs in the budget of a search": ["rsflow.config.search.FEWEST_RUNS"],
    "Cases in": ["rsflow_plugins.sources.instances.MOST"],
    "Items of a `range`": ["rsflow.support.sizes.MAX_ITEMS"],
    "Values of a `range`": ["rsflow_plugins.sources.tables.frames.memory.MOST_UNLISTED"],
    "Systems of `kn`": ["rsflow_plugins.procedures.by_pairs.pairwise.MAX_K"],
    "Systems of `knpp`": ["rsflow_plugins.procedures.by_pairs.pairwise.MAX_K_UPDATED"],
    "Systems of `sphere`": ["rsflow_plugins.procedures.ellipsoids.sphere.Sphere.assumes.max_k"],
    "Systems of `biz`": ["rsflow_plugins.procedures.bayes_inspired.biz.MAX_K_UNEQUAL"],
    "Systems of `ellipse`": ["rsflow_plugins.procedures.ellipsoids.ellipse.MAX_K"],
    "Systems of a test problem": ["rsflow_plugins.problems.factors.MAX_MATRIX"],
    "`data.size`": ["rsflow_plugins.problems.flowline.LARGEST"],
    "`delta`": ["rsflow.config.settings.MIN_DELTA", "rsflow.config.settings.MAX_DELTA"],
    "`seed`": [RANGES["seed"][1] + 1],
    "`macroreps` of": [RANGES["macroreps"][1]],
    "`macroreps` times": ["rsflow.config.plan.DETAIL_LIMIT"],
    "`average`": [RANGES["average"][1]],
    "`warmup`": ["rsflow_plugins.sources.function.MAX_WARMUP"],
    "Runs of one selection": ["rsflow.config.settings.NO_BUDGET"],
    "`max_samples`": [RANGES["max_samples"][1]],
    "`max_unused`": [RANGES["max_unused"][1]],
    "`workers` on one": ["rsflow.runs.workers.pools.MAX_LOCAL"],
    "`workers` of an async": ["rsflow.runs.workers.pools.MAX_CALLS"],
    "`workers` of any": [RANGES["workers"][1]],
    "`retries`": [RANGES["retries"][1]],
    "`retry_wait`": [RANGES["retry_wait"][1]],
    "Redraws": ["rsflow.runs.calling.job.REDRAWS"],
    "Values of one metric": ["rsflow.runs.returned.named.MOST_VALUES"],
    "Empty arrays": ["rsflow.runs.long.yields.MOST_EMPTY"],
    "An array in a case": ["rsflow_plugins.sources.instances.MOST_COPIED"],
    "Time of one run": ["rsflow_plugins.sources.command.Command.timeout"],
    "What a run of a program": ["rsflow_plugins.sources.programs.processes.MOST_OUTPUT"],
    "A program's output that is read": ["rsflow_plugins.sources.programs.readings.WHOLE"],
    "A folder that": [f"rsflow_plugins.sources.programs.workspace.{name}" for name in ("MUCH", "MANY")],
    "The folder around": [f"rsflow_plugins.sources.programs.workspace.{name}" for name in ("LITTLE", "FEW")],
    "The files around": [f"rsflow_plugins.sources.programs.workspace.{name}" for name in ("MUCH", "MANY")],
    "What one command's": ["rsflow_plugins.sources.programs.keeping.MOST_SET_ASIDE"],
    "A gzip file": [f"{TABLES}.MOST_UNPACKED"],
    "Such a file that is packed": [
        f"{TABLES}.{name}" for name in ("MOST_UNPACKED_PER_BYTE", "ALWAYS_UNPACKED", "ALWAYS_UNPACKED_MARKUP")
    ],
    "A line of a text table": [f"{TABLES}.LONGEST_LINE"],
    "Columns of a table": [f"{TABLES}.MOST_COLUMNS"],
    "Rows times columns": [f"{TABLES}.MOST_SPARSE_CELLS", f"{TABLES}.MOST_CELLS_PER_VALUE"],
    "Empty lines of": [f"{TABLES}.MOST_EMPTY_LINES"],
    "The last row of a sheet": [f"{TABLES}.LAST_SHEET_ROW"],
    "Jobs of a sweep": ["rsflow.config.composition.MAX_JOBS"],
    "Cells of an experiment": ["rsflow.workflows.experiment.MAX_CELLS"],
    "Nesting": ["rsflow.support.sizes.MAX_DEPTH"],
    "Values that the aliases": ["rsflow.support.sizes.MAX_ALIASED"],
    "A list or a mapping": [
        "rsflow.support.sizes.LONGEST_STORED",
        "rsflow.support.parameters.DEEPEST_STORED",
    ],
    "Systems whose running": ["rsflow.results.recorder.PATHS"],
    "Values in a result's": ["rsflow.results.run_log.MOST_VALUES", "rsflow.results.standing.VALUES_OF_RUNS"],
    "A part of a model": [
        "rsflow.support.digests.MOST_OBJECTS",
        "rsflow.support.hashing.MOST_ITEMS",
        "rsflow.support.digests.MOST_ARRAY_BYTES",
        "rsflow.support.digests.DEEPEST",
    ],
    "A file that a journal": ["rsflow.support.hashing.HEAD_BYTES"],
}
# These have no constant, so a component that has the key is tried at the figure and past it.
TRIED = {"`procedure.n0`": "kn", "`estimator.batch_size`": "batch_means"}


def rows():
    """Each row's first cell, with the figures in its second."""
    lines = [line for line in PAGE.read_text("utf-8").splitlines() if line.startswith("| ")]
    return {what: figures_in(limit) for what, limit, _ in (line[2:-2].split(" | ") for line in lines[1:])}


def figures_in(cell):
    found = re.findall(r"(\d[\d,]*)(?:\^(-?\d+))? ?([KMG]i?B)?", cell)
    return [int(base.replace(",", "")) ** int(power or 1) * UNITS[unit] for base, power, unit in found]


def stated(start):
    (figures,) = [figures for what, figures in rows().items() if what.startswith(start)]
    return figures


def test_every_row_is_checked():
    assert [what for what in rows() if not what.startswith((*FIGURES, *TRIED))] == []


@pytest.mark.parametrize("start", FIGURES)
def test_a_row_states_its_constants(start):
    values = [pkgutil.resolve_name(each) if isinstance(each, str) else each for each in FIGURES[start]]
    assert list(map(float, stated(start))) == list(map(float, values))


def test_a_program_may_give_as_many_values_as_any_simulator():
    most = pkgutil.resolve_name("rsflow_plugins.sources.programs.readings.MOST_VALUES")
    assert stated("Values of one metric") == [most]


@pytest.mark.parametrize("start", TRIED)
def test_a_key_is_taken_up_to_its_figure(start):
    (stage, key), (most,) = start.strip("`").split("."), stated(start)
    catalog().create(stage, TRIED[start], {key: most})
    with pytest.raises(RsflowError, match=key):
        catalog().create(stage, TRIED[start], {key: most + 1})
