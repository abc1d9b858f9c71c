"""The searches that rsflow's is measured against: Optuna's TPE, random search, and SimOpt's solvers.

python benchmarks/search_peers.py [SEEDS]

A peer spends all its runs on searching, gives every trial the same random streams, and answers with its best
trial. Results are kept in build/benchmarks/search_peers.json: delete it after changing a problem or a peer.
"""

import json
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna
from search_problems import PROBLEMS

KEPT = Path(__file__).parents[1] / "build" / "benchmarks" / "search_peers.json"
BUDGETS = 300, 3000


def runs_a_trial(runs):
    return 5 if runs <= 300 else 10


class Rules(NamedTuple):
    """A problem's rules, by the three forms that these problems use."""

    totals: list[tuple[list[str], int]]  # a + b == 20
    caps: list[tuple[list[str], int]]  # a + b <= 20
    orders: list[tuple[str, str]]  # a <= b, for factors with the same levels

    def inequalities_hold(self, design):
        within_caps = all(sum(design[name] for name in names) <= cap for names, cap in self.caps)
        return within_caps and all(design[lesser] <= design[greater] for lesser, greater in self.orders)


def rules_of(problem):
    rules = Rules([], [], [])
    for rule in problem.subject_to:
        left, sign, right = re.split(" (==|<=) ", rule)
        if right in problem.factors:
            rules.orders.append((left, right))
        else:
            (rules.totals if sign == "==" else rules.caps).append((left.split(" + "), int(right)))
    return rules


def share_out(problem, names, total, weights):
    """Give each factor its lowest level, and share the rest of the total by largest remainders."""
    lows = np.array([problem.factors[name][0] for name in names])
    shares = (total - lows.sum()) * np.array(weights) / sum(weights)
    levels = lows + shares.astype(int)
    levels[np.argsort(-(shares % 1))[: total - levels.sum()]] += 1
    return dict(zip(names, levels.tolist(), strict=True))


def evaluate(problem, design, runs, seed):
    """Return the design's sample mean, and by how much its sample means miss each limit."""
    outputs = [problem.simulate(**design, rng=np.random.default_rng([seed, run])) for run in range(runs)]

    def mean(metric):
        return float(np.mean([output[metric] if metric else output for output in outputs]))

    misses = {}
    for limit in problem.constraints:
        metric, sign, bound = limit.split()[:3]
        misses[limit] = (mean(metric) - float(bound)) * (1 if sign == "<=" else -1)
    return mean(problem.metric), misses


class Tried(NamedTuple):
    design: dict
    value: float
    misses: dict[str, float]


def best_of(problem, trials):
    """Return the best design that met the limits, or else the one that came nearest."""

    def rank(trial):
        missed_by = sum(max(miss, 0) for miss in trial.misses.values())
        return missed_by, trial.value if problem.goal == "min" else -trial.value

    return min(trials, key=rank).design


def suggest(trial, problem):
    """Return a design that meets the rules, from a space that is the same in every trial."""
    rules, design = rules_of(problem), {}
    for names, total in rules.totals:
        design |= share_out(problem, names, total, [trial.suggest_float(name, 1e-9, 1) for name in names])
    for name, levels in problem.factors.items():
        if name in design:
            continue
        if isinstance(levels, range):
            design[name] = trial.suggest_int(name, levels[0], levels[-1], step=levels.step)
        elif isinstance(levels, Mapping):
            design[name] = trial.suggest_float(name, levels["low"], levels["high"], step=levels.get("step"))
        else:
            design[name] = trial.suggest_categorical(name, levels)
    for names, cap in rules.caps:
        if sum(design[name] for name in names) > cap:
            above_lowest = [design[name] - problem.factors[name][0] for name in names]
            design |= share_out(problem, names, cap, above_lowest)
    for lesser, greater in rules.orders:
        design[lesser], design[greater] = sorted([design[lesser], design[greater]])
    return design


def tpe(problem, runs, seed):
    """Return the design that Optuna's TPE finds, with its default settings."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    direction = "minimize" if problem.goal == "min" else "maximize"
    study = optuna.create_study(direction=direction, sampler=optuna.samplers.TPESampler(seed=seed))
    each, trials = runs_a_trial(runs), []

    def objective(trial):
        design = suggest(trial, problem)
        value, misses = evaluate(problem, design, each, seed)
        for limit, miss in misses.items():
            trial.set_constraint(limit, miss)
        trials.append(Tried(design, value, misses))
        return value

    study.optimize(objective, n_trials=runs // each)
    return best_of(problem, trials)


def random_level(levels, rng):
    if not isinstance(levels, Mapping):
        return levels[rng.integers(len(levels))]
    low, high, step = levels["low"], levels["high"], levels.get("step")
    if step:
        return low + step * int(rng.integers(round((high - low) / step) + 1))
    return rng.uniform(low, high)


def random_design(problem, rng):
    """Return a design that is uniform among those that meet the rules."""
    rules = rules_of(problem)
    while True:
        design = {name: random_level(levels, rng) for name, levels in problem.factors.items()}
        for names, total in rules.totals:
            lows = np.array([problem.factors[name][0] for name in names])
            # A multinomial whose chances are uniform makes every split of the total equally likely.
            extra = rng.multinomial(total - lows.sum(), rng.dirichlet(np.ones(len(names))))
            design |= zip(names, (lows + extra).tolist(), strict=True)
        if rules.inequalities_hold(design):
            return design


def random_search(problem, runs, seed):
    """Return the best of as many random designs as TPE tries."""
    rng, each = np.random.default_rng(seed).spawn(1)[0], runs_a_trial(runs)
    designs = [random_design(problem, rng) for _ in range(runs // each)]
    return best_of(problem, [Tried(design, *evaluate(problem, design, each, seed)) for design in designs])


PEERS = {"tpe": tpe, "random_search": random_search}


def problem_named(name):
    if name in PROBLEMS:
        return PROBLEMS[name]
    from search_simopt import SET_ASIDE  # the other problems do without SimOpt

    return SET_ASIDE[name]


def search(peer, problem_name, runs, seed):
    if peer in PEERS:
        return PEERS[peer](problem_named(problem_name), runs, seed)
    from search_simopt import solve

    return solve(peer, problem_name, runs, seed)


def kept_results():
    return json.loads(KEPT.read_text()) if KEPT.exists() else {}


def keep(key, result):
    """Add a result to the file, which another process may be reading."""
    KEPT.parent.mkdir(parents=True, exist_ok=True)
    draft = KEPT.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(kept_results() | {key: result}))
    draft.replace(KEPT)


def losses(peer, problem_name, runs, seeds):
    """Return a peer's true loss for each seed. `peer` is one of PEERS or of SimOpt's SOLVERS, by name."""
    peer, results, found = getattr(peer, "__name__", peer), kept_results(), []
    for seed in seeds:
        key = f"{peer} {problem_name} {runs} {seed}"
        if key not in results:
            design = search(peer, problem_name, runs, seed)
            results[key] = {"design": design, "loss": problem_named(problem_name).loss(design)}
            keep(key, results[key])
        found.append(results[key]["loss"])
    return np.array(found)


def report(peers, problem_names, runs, seeds):
    for name in problem_names:
        for peer in peers:
            loss = losses(peer, name, runs, seeds)
            error = loss.std(ddof=1) / loss.size**0.5
            print(f"{runs:5} runs  {name:12}{peer:14}mean loss {loss.mean():.3g} ± {error:.2g}", flush=True)


if __name__ == "__main__":
    from search_simopt import SET_ASIDE, solvers_for

    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 30)
    for runs in BUDGETS:
        report(PEERS, [*PROBLEMS, *SET_ASIDE], runs, seeds)
    for runs in BUDGETS:
        for name in SET_ASIDE:
            report(solvers_for(name, runs), [name], runs, seeds)
