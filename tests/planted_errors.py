"""Plant statistical errors in a copy of the source, one at a time, and show a test that catches each.

    python tests/planted_errors.py [words of a name ...]

It fails if an error survives, or if the tests fail with none planted.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
PACKAGES = {"rsflow": "rsflow", "plugins": "rsflow_plugins", "conf": "rsflow_conf"}
TESTS = [  # the quickest first, since the first failure is enough
    f"tests/plugins/procedures/test_{name}.py"
    for name in (
        "guards",
        "bounds",
        "bets",
        "list_bounds",
        "lists",
        "statistics",
        "geomean",
        "long_runs_literally",
        "unsettled",
        "anytime_literally",
        "error_budgets",
        "stopping_early",
        "questions",
        "rare_events",
        "interval",
    )
]


class Error(NamedTuple):
    file: str  # under plugins/procedures
    right: str
    wrong: str


ERRORS = {
    "the independent form of the other questions loses its union bounds": Error(
        "anytime/opening.py",
        "comparing.error, comparing.error_per_system or comparing.error",
        "comparing.error, comparing.error_per_system if problem.question.is_plain else problem.alpha",
    ),
    "ruling out has no union over limits": Error(
        "anytime/budget.py", "RULING_OUT * alpha / (guarded * limits)", "RULING_OUT * alpha / guarded"
    ),
    "the gain's upper end is at error 0.5": Error(
        "anytime/choice.py", 'budget_for(ending.problem)["gain, upper end"].error', "0.5"
    ),
    "a share is taken of the sample mean": Error(
        "anytime/delta.py", "max(0.0, low, -(high + within))", "abs(estimate(bounds, 0, chosen[0]))"
    ),
    "a share of a negative mean forgets that the best may be above the leader": Error(
        "anytime/delta.py", "-(high + within)", "-high"
    ),
    "a share takes nothing from alpha": Error("anytime/budget.py", "alpha *= 1 - SIZING", "alpha *= 1"),
    "the top few have no union over the picked": Error(
        "anytime/budget.py", "pairs = top * (k - top)", "pairs = k - top"
    ),
    "a baseline is not guarded against being ruled out": Error(
        "anytime/budget.py", "top + 1 if has_baseline else top", "top"
    ),
    "several goals have no union over goals": Error(
        "anytime/budget.py", "k * (k - 1) // 2 * goals", "k * (k - 1) // 2"
    ),
    "admitting takes the error of ruling out": Error(
        "anytime/limits.py", 'budget["admitting" if', 'budget["ruling out" if'
    ),
    "a system is ruled out on its estimate": Error(
        "anytime/limits.py", "bound(bounds, column, i, UP, limits.ruling_out) < floor", "True"
    ),
    "round-off counts as missing a limit": Error(
        "anytime/limits.py", "floors - np.minimum(negligible, tolerances / 4)", "floors"
    ),
    "a baseline gives way to a better estimate": Error(
        "anytime/choice.py", "difference + radius <= -choice.least_gain", "difference <= -choice.least_gain"
    ),
    "the pick need not be admitted": Error(
        "anytime/choice.py", "are_admitted(limits, picked) and baseline_is_settled", "baseline_is_settled"
    ),
    "a front need not be admitted": Error(
        "anytime/front.py", "done = are_admitted(limits, kept)", "done = True"
    ),
    "a front need not be clear of itself": Error(
        "anytime/front.py", "done &= j == i or _clear(front, stats, j, i)", "done &= True"
    ),
    "a system leaves for being within delta": Error(
        "anytime/best.py",
        "difference[j] + radius[j] >= 0\n",
        "j == leader or difference[j] + radius[j] >= delta\n",
    ),
    "the leader is not charged for being the luckiest": Error(
        "bounds/interface.py", "a, b, far - b) if", "a, b, 0.0) if"
    ),
    "the paired form takes the error for a system": Error(
        "bounds/interface.py",
        "= level_at(error_per_pair)",
        "= level_at(error_per_system if paired else error_per_pair)",
    ),
    "the tuned thresholds spend more than their error": Error(
        "bounds/series/thresholds.py", "thresholds(ON_MIXTURE * error)", "thresholds(error)"
    ),
    "the skew is allowed for on the wrong side": Error(
        "bounds/means.py", "(own, row, -skew, -borrowed, -skew)", "(own, row, skew, borrowed, skew)"
    ),
    "a few runs are trusted for their skew": Error("bounds/series/radii.py", "if wanted > n:", "if False:"),
    "round-off counts as a change": Error(
        "bounds/series/moments.py",
        "changes = steps if high - low > SLIGHT * min(largest_step, scale) else 0",
        "changes = n - 1 if high > low else 0",
    ),
    "ten equal runs make a metric exact": Error(
        "bounds/series/radii.py", "return n < EXACT and", "return n < 10 and"
    ),
    "one exact metric makes all exact": Error(
        "bounds/means.py", "metric in provides.exact for", "bool(provides.exact) for"
    ),
    "a system that is not admitted may cover another": Error(
        "anytime/front.py", "distance <= 1 and is_admitted(front.limits, i)", "distance <= 1"
    ),
    "a pair ignores the skew of its leader": Error(
        "bounds/means.py", "-field.own_skew[column * means.k + i])", "0.0)"
    ),
    "only the ranked metric is watched for rare changes": Error(
        "bounds/means.py",
        "for column in range(means.matters.size):\n        seen",
        "for column in range(1):\n        seen",
    ),
    "a first change waits for the next survey": Error(
        "bounds/means.py",
        "next survey\n            means.surveyed = 0",
        "next survey\n            pass",
    ),
    "a few runs may give a narrow bound": Error("bounds/series/radii.py", "FEW_RUNS = 500", "FEW_RUNS = 0"),
    "batch means are taken to be independent": Error(
        "bounds/long_runs/courses.py", "return (1 + correlation) / (1 - correlation)", "return 1.0"
    ),
    "a long run's tail needs no more length": Error(
        "bounds/long_runs/steady_state.py", "TIMES_FOR_SKEW = 25", "TIMES_FOR_SKEW = 1"
    ),
    "a lucky run does not borrow the field's correlation time": Error(
        "bounds/long_runs/batch_means.py", "BORROWED = 4.0", "BORROWED = 1.0"
    ),
    "an early busy spell is cut as a warm-up": Error(
        "bounds/long_runs/steady_state.py",
        "return cut if (opening - rest) / gap >= 1 / OPENING else 0",
        "return cut",
    ),
    "a run that has not settled has a bound": Error(
        "bounds/long_runs/batch_means.py", "if runs.is_settled[i] and runs", "if runs"
    ),
    "a pair of long runs keeps the longer warm-up": Error(
        "bounds/long_runs/batch_means.py",
        "max(runs.warmup[j], runs.warmup[i])",
        "min(runs.warmup[j], runs.warmup[i])",
    ),
    "a system that has not settled may be chosen": Error(
        "anytime/limits.py", "is_out(limits, i) or limits.is_adrift[i]", "is_out(limits, i)"
    ),
    "a system beyond a limit is a mark": Error(
        "anytime/unsettled.py",
        "bounds.compared + limit, i) >= floor",
        "bounds.compared + limit, i) >= -np.inf",
    ),
    "a constant run needs no more than a fixed length": Error(
        "bounds/long_runs/steady_state.py", "CONSTANT_TIMES = 8", "CONSTANT_TIMES = 0"
    ),
    "a kind of run not yet seen cannot hold a percentile's tail": Error(
        "bounds/statistics/percentiles.py",
        "max(super().reach(i, side, level), self.unseen(i, side, level))",
        "super().reach(i, side, level)",
    ),
    "a percentile's ties count as below on both sides": Error(
        "bounds/statistics/percentiles.py", "each >= estimate", "each > estimate"
    ),
    "a ratio's denominator is taken to be known": Error(
        "bounds/statistics/ratios.py", "room, lean = 1 - c * weights_variance,", "room, lean = 1,"
    ),
    "every question's proved percentiles share one upper bound": Error(
        "bounds/statistics/columns.py", "self.k - 1 if self.problem.question.is_plain else 1", "self.k - 1"
    ),
    "a bettor on a list forgets which cases are gone": Error(
        "bounds/layers/bets.py", "self.cases / unseen, -totals / unseen - guesses", "1.0, -guesses"
    ),
    "each look within a pass gets half of the error": Error("bounds/layers/bets.py", "len(looks) if", "1 if"),
    "a noisy list is bet on as independent runs": Error(
        "bounds/layers/ranges.py", "InPasses if self.cases", "Bettor if self.cases"
    ),
    "a noisy list's first pass is narrowed": Error(
        "bounds/layers/lists.py", "plain if cases.noisy else factor * plain", "factor * plain"
    ),
    "a list's long tail is not allowed for": Error(
        "bounds/layers/lists.py", "+ factor * for_tail", "+ 0 * for_tail"
    ),
    "a statistic is exact after one pass of a noisy list": Error(
        "bounds/statistics/columns.py",
        "== self.problem.provides.last_case and",
        "== len(self.problem.provides.cases or ()) and",
    ),
    "a list drops the leader's tail": Error("bounds/layers/lists.py", "[(j, UP), (i, DOWN)]", "[(j, UP)]"),
    "a limit's statistic takes the objective's sign": Error(
        "bounds/statistics/columns.py", "worse=-self.signs[at]", "worse=-self.signs[0]"
    ),
    "a range's radius is 0 once either system ends the list": Error(
        "bounds/layers/ranges.py",
        "if runs == self.last_case:\n            return 0.0",
        "if self.stats.count[[j, i]].max() == self.last_case:\n            return 0.0",
    ),
    "empty runs count towards a bound": Error(
        "bounds/statistics/residuals.py", "parts[0].sizes() > 0", "parts[0].sizes() >= 0"
    ),
    "a few crowded runs count as many": Error(
        "bounds/statistics/percentiles.py", "(2 * self.effective_runs[i])", "(2 * self.runs[i])"
    ),
    "a system within a tolerance sizes a share": Error(
        "anytime/delta.py", "if delta.to_meet_limits[i] <= 1:", "if True:"
    ),
    "a paired ratio's numerator is not watched": Error(
        "bounds/statistics/paired_ratios.py",
        "[self.of_residuals, self.of_numerators] if",
        "[self.of_residuals] if",
    ),
    "a geometric mean's comparison takes the leader's estimate as true": Error(
        "bounds/statistics/transformed.py",
        "lead) for end in ends",
        "lead) for end in [self._mean(column, i)]",
    ),
    "a share of a geometric mean is taken of the wrong system": Error(
        "bounds/statistics/transformed.py", "(1 - self.signs[0] * share)", "(1 + self.signs[0] * share)"
    ),
    "a noisy list's statistic ignores an unfinished pass": Error(
        "bounds/statistics/residuals.py", "side * passes.mean + ", ""
    ),
    "each end of a precision's interval has all of alpha": Error(
        "interval.py", "_looks_once(problem)) / 2)", "_looks_once(problem)))"
    ),
    "an estimate ends on a few quiet runs": Error("interval.py", "max(usual, EXACT //", "max(usual, 1 //"),
    "a run that worsens is set aside while it is still ahead": Error(
        "anytime/unsettled.py", "(is_behind and drift_shows)", "drift_shows"
    ),
}


def first_failure(folder):
    """Of the tests, run on the packages in this folder; None if they pass."""
    environment = os.environ | {"PYTHONPATH": str(folder), "RSFLOW_CACHE": str(folder / "cache")}
    command = [sys.executable, "-P", "-B", "-m", "pytest", "-qx", "--tb=no", "-p", "no:cacheprovider", *TESTS]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode == 0:
        return None
    failed = re.search(r"^FAILED \S+/(\S+?::\w+)", done.stdout, re.MULTILINE)
    return failed[1] if failed else sys.exit(f"The tests could not run:\n{done.stdout}{done.stderr}")


def main(words):
    survivors = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for source, package in PACKAGES.items():
            shutil.copytree(ROOT / source, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
        if failure := first_failure(folder):
            sys.exit(f"{failure} fails with no error planted.")
        for name, error in ERRORS.items():
            if words and not any(word in name for word in words):
                continue
            path = folder / "rsflow_plugins/procedures" / error.file
            text = path.read_text()
            path.write_text(text.replace(error.right, error.wrong))
            failure = first_failure(folder)
            path.write_text(text)
            survivors += failure is None
            print(f"{'caught' if failure else 'SURVIVED':<9}{name}\n{'':<9}{failure or ''}", flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
