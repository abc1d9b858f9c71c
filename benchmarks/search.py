"""search=auto beside its peers: python benchmarks/search.py [losses] [aside] [large] [overhead] [workers]

With no argument it does all five, which takes about an hour and a half on two cores. The peers spend all
their runs on searching, and rsflow's races count against it.
"""

import math
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import geometric_mean

import numpy as np
from loky import get_reusable_executor
from search_peers import BUDGETS, PEERS, losses, problem_named
from search_problems import MOST_SHORT, PROBLEMS, limit_means, meets_limit
from timing import report

import rsflow

SEEDS = range(30)
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
TARGETS = {300: 0.7, 3000: 0.4}  # for the geometric mean of our loss over TPE's


def selection(problem, runs, seed, simulate=None, **options):
    return rsflow.select(
        simulate or problem.simulate,
        factors=problem.factors,
        subject_to=problem.subject_to or None,
        goal=problem.goal,
        metric=problem.metric,
        constraints=problem.constraints or None,
        search="auto",
        max_samples=runs,
        seed=seed,
        **options,
    )


def outcome(name, runs, seed):
    """Return the choice's true loss, and whether its margin held among the finalists; NaN if it has none."""
    problem = problem_named(name)
    result = selection(problem, runs, seed)
    finalists = result.dataset.encoding["designs"]
    choice = finalists[result.dataset["selected"].item()]
    if result.within is None:
        return problem.loss(choice), math.nan
    if problem.constraints:
        costs = [cost for cost, short in map(limit_means, finalists) if short <= MOST_SHORT]
        held = meets_limit(choice) and limit_means(choice)[0] - min(costs, default=math.inf) <= result.within
    else:
        held = problem.loss(choice) - min(map(problem.loss, finalists)) <= result.within
    return problem.loss(choice), float(held)


def outcomes(name, runs):
    workers = get_reusable_executor(os.cpu_count(), env=ONE_THREAD)
    return np.array(list(workers.map(partial(outcome, name, runs), SEEDS))).T


def with_error(values):
    return f"{values.mean():.3g} ± {values.std(ddof=1) / math.sqrt(values.size):.2g}"


def compare(names, more_peers=lambda name, runs: []):
    for runs in BUDGETS:
        ratios, margins = [], []
        for name in names:
            ours, held = outcomes(name, runs)
            theirs = {peer: losses(peer, name, runs, SEEDS) for peer in [*PEERS, *more_peers(name, runs)]}
            ratios.append(ours.mean() / theirs["tpe"].mean())
            margins += held.tolist()
            figures = ", ".join(
                f"{who} {with_error(each)}" for who, each in ({"auto": ours} | theirs).items()
            )
            figures += f"; {np.isfinite(held).sum()} margins, {np.nansum(held):.0f} held"
            report(
                f"{runs} runs, {name}: loss over TPE's",
                ratios[-1],
                1.5 if runs > 300 else None,
                detail=figures,
            )
        mean = geometric_mean([ratio for ratio in ratios if ratio])
        report(f"{runs} runs: their geometric mean, leaving out any of 0", mean, TARGETS[runs])
        report(f"{runs} runs: the share of the margins that held", np.nanmean(margins), at_least=0.95)


def set_aside():
    from search_simopt import SET_ASIDE, solvers_for

    compare(SET_ASIDE, solvers_for)


def large_flow_line():
    loss, _ = outcomes("flowline128", 100_000)
    report("100,000 runs, flowline128: share within 0.1", np.mean(loss <= 0.1), None, 0.9, with_error(loss))


def overhead():
    def timed(simulate, spent, rng, **design):
        start = time.perf_counter()
        output = simulate(**design, rng=rng)
        spent.append(time.perf_counter() - start)
        return output

    for name in "shifts", "bowl", "total8", "limit":
        problem = PROBLEMS[name]
        selection(problem, 30_000, 1)  # compiles
        for runs in 3000, 30_000:
            spent, start = [], time.perf_counter()
            result = selection(
                problem, runs, 0, lambda design, rng, p=problem, s=spent: timed(p.simulate, s, rng, **design)
            )
            ours = (time.perf_counter() - start - sum(spent)) / result.total_samples
            report(f"{runs} runs, {name}: ms that rsflow adds to a run", 1000 * ours, at_most=2)


def busy_workers():
    """Count only the runs that one worker would have needed."""
    for name, runs, seconds in ("shifts", 3000, 1), ("flowline128", 3000, 1), ("shifts", 300, 2):
        problem = PROBLEMS[name]

        def sleepy(design, rng, simulate=problem.simulate, seconds=seconds):
            time.sleep(seconds * np.random.default_rng().uniform(0.5, 1.5))
            return simulate(**design, rng=rng)

        with ThreadPoolExecutor(32) as threads:
            start = time.perf_counter()
            needed = selection(problem, runs, 0, sleepy, executor=threads).total_samples
            share = needed * seconds / (32 * (time.perf_counter() - start))
        report(f"{runs} runs of {seconds} s ± 50%, {name}: 32 workers' busy share", share, at_least=0.8)


PARTS = {
    "losses": partial(compare, PROBLEMS),
    "aside": set_aside,
    "large": large_flow_line,
    "overhead": overhead,
    "workers": busy_workers,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
