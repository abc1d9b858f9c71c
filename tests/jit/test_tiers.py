"""A selection gives the same bits whether it is interpreted, compiled, or changes over half way."""

import io
import math
import os
import subprocess
import sys

import numpy as np
import pytest

import rsflow
import rsflow.plugin
from rsflow.jit import disk_cache, tiers

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")

NOISES = {
    "normal": lambda i, rng: 10 + i / 3 + rng.normal() + rng.normal(size=5)[i],
    "skewed": lambda i, rng: 1e9 + i / 2 + rng.lognormal(size=5)[i],
    "rare": lambda i, rng: 3.0 * (rng.random(5)[i] < 0.1 + i / 10),
    "constant": lambda i, rng: 1 + min(i, 3),
}
QUESTIONS = [
    {},
    {"delta": "20%", "goal": "min"},
    {"delta": None, "max_samples": 150},
    {"max_samples": 7},
    {"constraints": ["load <= 2 +- 0.5"], "baseline": 1},
    {"top": 2, "average": 2},
    {"goal": {"y": "max", "load": "min"}, "delta": {"y": 1, "load": 1}, "metric": None},
    {"procedure": "kn"},
    {"procedure": "screen_select"},
    {"procedure": "halving", "budget": 300},
]


def in_each_tier(monkeypatch, select):
    found = []
    for stages in math.inf, 6, 0:
        calls = iter(range(10**9))
        monkeypatch.setattr(tiers, "compiling_pays", lambda *_, n=stages, calls=calls: next(calls) >= n)
        found.append(select().dataset.assign_attrs(seconds_per_run=0))
    return found


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("question", QUESTIONS, ids=str)
def test_a_simulators_selection(monkeypatch, question, crn):
    for seed, noise in enumerate(NOISES.values()):

        def simulate(i, rng, noise=noise):
            return {"y": noise(i, rng), "load": i / 1.5 + rng.normal()}

        options = {"delta": 0.7, "metric": "y", "max_samples": 1500, "seed": seed, "crn": crn} | question
        first, *others = in_each_tier(monkeypatch, lambda o=options: rsflow.select(simulate, range(5), **o))
        assert all(other.identical(first) for other in others)


@pytest.mark.parametrize(
    "options",
    [{}, {"delta": 0.5}, {"crn": True}, pytest.param({"procedure": "anytime"}, marks=pytest.mark.slow)],
    ids=str,
)
def test_a_tables_selection(monkeypatch, options):
    for n in 2, 30:
        runs = np.random.default_rng(n).normal(np.arange(6) / 3, size=(n, 6))
        first, *others = in_each_tier(monkeypatch, lambda runs=runs: rsflow.select(runs, **options))
        assert all(other.identical(first) for other in others)


def test_a_first_small_selection_compiles_nothing(here):
    code = (
        "import sys, rsflow\n"
        "rsflow.select(lambda system, rng: rng.normal(system), [0, 1, 2], delta=0.5)\n"
        "rsflow.select({'a': [1, 2, 4], 'b': [7, 9, 8]})\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"RSFLOW_CACHE": str(here)}, check=True)


@pytest.mark.slow
@pytest.mark.parametrize("terminal", [False, True])
def test_compiling_is_announced_once_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    disk_cache.announce.cache_clear()
    for _ in range(2):
        names = {"compiled": rsflow.plugin.compiled}
        exec("@compiled\ndef one():\n    return 1\none()", names)
    assert stream.getvalue().count("Compiling") == terminal
