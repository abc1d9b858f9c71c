"""Measurements that drift: rounds against blocks (docs/methods/timing.md).

python benchmarks/drift.py models [SELECTIONS]   simulated drift, whose truth is known
python benchmarks/drift.py real FILE.csv ...     the same on real models' runs, as in real_models.py
python benchmarks/drift.py machine [SELECTIONS]  a real command on a busy machine; it needs awk and hyperfine
"""

import itertools
import multiprocessing
import os
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report

import rsflow

STEPS = 200_000  # of awk's loop
MOST_RUNS = 400  # in a selection between equals, which would otherwise take thousands
SPELL = 1.0  # seconds: the mean length of a busy or a quiet spell
DRIFTS = {
    "a swell": lambda t, walk: 0.3 * np.sin(t / 60),
    "a trend": lambda t, walk: t / 500,
    "a step": lambda t, walk: 0.5 * (t > 25),
    "a random walk": lambda t, walk: walk[t],
}


def drifting(drift, seed, means):
    """A timing: its mean, times the machine's slowness, times skewed noise."""
    rng, clock = np.random.default_rng(seed), itertools.count()
    walk = np.cumsum(rng.normal(0, 0.02, 200_000))
    return lambda system: means[system] * np.exp(drift(next(clock), walk)) * rng.lognormal(0, 0.1)


def models(selections=400):
    means = [1.042, 1.042, 1.0, 1.042, 1.042]
    for name, drift in DRIFTS.items():
        for interleave in True, False:
            results = [
                rsflow.select(
                    drifting(drift, seed, means),
                    range(5),
                    delta="4%",
                    goal="min",
                    seed=seed,
                    interleave=interleave,
                    max_samples=20_000,
                    recheck=False,
                )
                for seed in range(selections)
            ]
            right = np.array([result.best == 2 for result in results])
            promised = np.array([result.guarantee is not None for result in results])
            report(
                f"{name}, interleave={interleave}: good selection",
                right.mean(),
                at_least=0.95 if interleave else None,
                detail=f"guaranteed {promised.mean():.2f}, and wrong {(promised & ~right).mean():.3f}; "
                f"{np.mean([result.total_samples for result in results]):,.0f} runs",
            )


def redrawn(runs, seed):
    """Each run is one of its system's, plus a random walk that soon outgrows their deviation."""
    rng, level = np.random.default_rng(seed), [0.0]
    step = 0.1 * np.median(runs.std(axis=0))

    def measure(system):
        level[0] += rng.normal(0, step)
        return runs[rng.integers(len(runs)), system] + level[0]

    return measure


def real(paths, selections=200):
    for path in map(Path, paths):
        runs = pd.read_csv(path).to_numpy()
        deviations = runs.std(axis=0)
        delta = 0.5 * np.median(deviations)
        for name, best in ("quietest", deviations.argmin()), ("noisiest", deviations.argmax()):
            shifted = runs - runs.mean(axis=0)
            shifted[:, best] -= 1.001 * delta
            options = {"delta": delta, "goal": "min", "interleave": True}
            results = [
                rsflow.select(redrawn(shifted, seed), range(runs.shape[1]), seed=seed, **options)
                for seed in range(selections)
            ]
            report(
                f"{path.stem}, the {name} ahead: good selection",
                np.mean([result.best == best for result in results]),
                at_least=0.95,
                detail=f"guaranteed {np.mean([result.guarantee is not None for result in results]):.3f}",
            )


def work_in_spells(seed, parent):
    rng = np.random.default_rng(seed)
    while os.getppid() == parent:
        until = time.monotonic() + rng.exponential(SPELL)
        while time.monotonic() < until:
            rng.random(10**6).sort()
        time.sleep(rng.exponential(SPELL))


@contextmanager
def busy_machine():
    others = [
        multiprocessing.Process(target=work_in_spells, args=(seed, os.getpid()), daemon=True)
        for seed in range(os.cpu_count())
    ]
    for process in others:
        process.start()
    yield
    for process in others:
        process.kill()


def command(steps):
    return ["awk", f"BEGIN {{ for (i = 0; i < {steps}; i++) total += i }}"]


def in_rounds_and_in_blocks(steps, seed, export, **options):
    """The two results, and the seconds of each. The blocks get the runs that should take as long."""
    start = time.monotonic()
    rounds = rsflow.select(command("{system}"), steps, time=True, delta="4%", seed=seed, **options)
    middle = time.monotonic()
    runs = max(2, round((middle - start) / rounds.dataset["sample_mean"].sum().item()))
    named = [word for name in steps for word in ("-n", name, shlex.join(command(steps[name])))]
    hyperfine = ["hyperfine", "-N", "--warmup=1", f"--runs={runs}", f"--export-json={export}", *named]
    subprocess.run(hyperfine, check=True, capture_output=True)
    return rounds, rsflow.select(export, goal="min"), middle - start, time.monotonic() - middle


def has_winner(result):
    """Is the other system shown to be worse?"""
    if "may_be_best" in result.dataset:
        return result.dataset["may_be_best"].sum().item() == 1
    return len(result.contenders) == 1


def machine(selections=40):
    trials = {
        "against itself": ({"a": STEPS, "b": STEPS}, {"max_samples": MOST_RUNS}),
        "5% more work": ({"a": STEPS, "b": STEPS * 21 // 20}, {}),
    }
    with busy_machine(), tempfile.TemporaryDirectory() as folder:
        for name, (steps, options) in trials.items():
            orders = itertools.cycle([steps, dict(reversed(steps.items()))])
            rounds, blocks, ours, theirs = zip(
                *(
                    in_rounds_and_in_blocks(next(orders), seed, Path(folder, "times.json"), **options)
                    for seed in range(selections)
                ),
                strict=True,
            )
            for way, results, seconds in ("rounds", rounds, ours), ("hyperfine's blocks", blocks, theirs):
                runs = np.mean([each.total_samples for each in results])
                promised = np.mean([each.guarantee is not None for each in results])
                detail = f"{np.mean(seconds):.1f} s and {runs:,.0f} runs; guaranteed {promised:.2f}"
                is_ours = way == "rounds"
                if steps["a"] == steps["b"]:
                    share = np.mean(list(map(has_winner, results)))
                    report(f"{name}, {way}: a winner", share, at_most=0.05 * is_ours, detail=detail)
                else:
                    share = np.mean([each.best == "a" for each in results])
                    report(f"{name}, {way}: it loses", share, at_least=0.95 * is_ours, detail=detail)


if __name__ == "__main__":
    part, *arguments = sys.argv[1:]
    if part == "real":
        real(arguments)
    else:
        {"models": models, "machine": machine}[part](*map(int, arguments))
