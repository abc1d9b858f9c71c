"""Good selection and cost when ranking on a statistic (docs/methods/statistics.md).

    python benchmarks/percentiles_and_ratios.py [single] [pooled] [ratios] [geomean] [long] [size]

All six take about an hour on one core.
"""

import math
import sys

import statistics_problems as problems
from timing import in_new_process, report

import rsflow

SELECTIONS = 200


def study_of(case, selections, **config):
    """Return the share of good selections, and the mean runs a system."""
    config = {"data.metric": case.metric, "delta": case.delta, "macroreps": selections} | config
    config |= {"data": "python", "data.simulate": case.simulate, "data.systems": range(case.k), "goal": "min"}
    study = rsflow.run(config)
    good = ((study["selected"] == 0) & (study["status"] == "selected")).mean().item()
    return good, study["mean_total_samples"].item() / case.k


def row(name, case, target=None, selections=SELECTIONS, **config):
    """`target` is the most runs a system."""
    good, each = study_of(case, selections, **config)
    missed = " MISSED" if good < 0.95 or each > (target or each) else ""
    cost = f"{each:,.0f} (target {target:,})" if target else f"{each:,.0f}"
    print(f"| {name} | {case.k} | {good:.3f} of {selections} | {cost} |{missed}", flush=True)


def single():
    for name, case, targets, selections in (
        ("exponential, p95, delta 20%", problems.exponential(95), (460, 851), SELECTIONS),
        ("lognormal, p95, delta 20%", problems.lognormal(95), (989, 1771), SELECTIONS),
        ("exponential, p90, delta 20%", problems.exponential(90, k=50), (333, 632), SELECTIONS // 5),
        ("Poisson, p90 of 6 against 8", problems.counts(1), (None, None), SELECTIONS),
    ):
        row(name, case, targets[0], selections)
        row(f"{name}, `basis=proved`", case, targets[1], selections, basis="proved")
    row("exponential, p95, delta 20%, `crn`", problems.exponential(95), crn=True)
    row("exponential, median, delta 20%", problems.exponential(50, k=2))


def pooled():
    row("M/M/1 days at 0.8, delta 20%", problems.queues(), 327)
    row("the same, `crn`", problems.queues(), crn=True)
    row("Poisson, 10 a run, p90 of 6 against 8", problems.counts(10))
    row("a steady best, rivals with a bad day in 8, delta 30%", problems.bad_days(1 / 8, False, 0.3), 506)
    row("the same, `crn`", problems.bad_days(1 / 8, False, 0.3), crn=True)
    row("the best has a bad day in 8, delta 20%", problems.bad_days(1 / 8, True, 0.2), 1702)
    row("a steady best, rivals with a bad day in 30, delta 10%", problems.bad_days(1 / 30, False, 0.1))
    row("the best has a bad day in 30, delta 20%", problems.bad_days(1 / 30, True, 0.2))
    row(
        "a steady best, a bad day in 30 with 3 times the customers, delta 30%",
        problems.bad_days(1 / 30, False, 0.3, 2, 3),
    )
    for days in 8, 30:
        row(f"a quiet best, a bad day in {days} that is all tail", problems.hidden_tail(1 / days))
    row("the same, `crn`", problems.hidden_tail(1 / 30), crn=True)
    row("a quiet best, median, a bad day in 30 with 5 times the customers", problems.crowded())
    row("a quiet best, Poisson(0.1) values a run, delta 20%", problems.seldom("p95(output)", math.log(20)))
    row("the same for the pooled mean", problems.seldom("mean(output)", 1))


def ratios():
    for correlation in 0.8, 0, -0.8:
        row(f"lognormal parts, correlation {correlation}, delta 10%", problems.ratio(correlation))
    row("the same, `crn`", problems.ratio(-0.8), crn=True)
    for correlation in 0.8, -0.8:
        case = problems.ratio(correlation, spread=1, share=0.5, quiet_best=True)
        row(f"a quiet best, very skewed parts, correlation {correlation}, delta 50%", case)
    row("the same, `crn`", case, crn=True)
    row("20 or 100 customers against 50, at one cost", problems.twenty_or_a_hundred())
    row("2% late of 3 a run, delta 50%", problems.rare_numerator())
    row("a day in 30 with 20 times the customers, at twice the cost each", problems.rare_rush())


def geomean():
    """The runs with delta as a share, in the metric's units, and on the logarithms by hand."""
    for name, case, config in (
        ("lognormal, delta 20%", problems.geometric("lognormal"), {}),
        ("the same, `crn`", problems.geometric("lognormal"), {"crn": True}),
        ("a quiet best, lognormal", problems.geometric("lognormal", 2, quiet_best=True), {}),
        ("a quiet best, Weibull", problems.geometric("Weibull", 2, quiet_best=True), {}),
        ("a quiet best, Pareto", problems.geometric("Pareto", 2, quiet_best=True), {}),
        ("a list of 400 cases, delta 5%", problems.suite(), {"instances": range(400), "noisy": False}),
        (
            "a noisy list of 20, delta 10%",
            problems.suite(3, 20, 0.1, 0.2),
            {"instances": range(20), "noisy": True},
        ),
    ):
        share = study_of(case, SELECTIONS, delta=f"{100 * case.delta:g}%", **config)
        others = [study_of(each, SELECTIONS, **config) for each in (case, problems.in_logarithms(case))]
        cells = " | ".join(f"{good:.3f}, {runs:,.0f}" for good, runs in (share, *others))
        print(
            f"| {name} | {case.k} | {cells} |{' MISSED' * (min(share[0], others[0][0]) < 0.95)}", flush=True
        )
    row("a quiet best, Poisson(3) Pareto values a run", problems.geometric("Pareto", 2, 0.2, True, 3))


def long():
    for load, percent, share in (0.7, 95, 0.2), (0.9, 95, 0.5), (0.8, 50, 0.3):
        row(
            f"M/M/1 at {load}, p{percent}, delta {share:.0%}",
            problems.long_queue(load, percent, share),
            selections=SELECTIONS // 2,
        )
    row("the same, `crn`", problems.long_queue(0.8, 50, 0.3), selections=SELECTIONS // 2, crn=True)
    for percent in 50, 95:
        row(
            f"a quiet best against M/M/1 at 0.8, p{percent}, delta 15%",
            problems.long_queue(0.8, percent, 0.15, 2, True),
        )


SIZE = """
import pathlib, time, rsflow
def day(system, rng):
    return rng.exponential(1, 10_000)
start = time.perf_counter()
rsflow.select(day, range(2), metric="{}(output)", max_samples={}, alpha=1e-9, journal={!r})
status = pathlib.Path("/proc/self/status").read_text()
print(time.perf_counter() - start, status.split("VmHWM:")[1].split()[0])
"""


def size():
    from tempfile import TemporaryDirectory

    def seconds_and_mb(statistic, runs, journal=None):
        seconds, kb = in_new_process(SIZE.format(statistic, runs, journal))[2].split()
        return float(seconds), int(kb) / 1024

    seconds_and_mb("p95", 100)  # it may compile
    for statistic in "p95", "median":
        (few, _), (many, mb) = seconds_and_mb(statistic, 1250), seconds_and_mb(statistic, 5000)
        report(f"{statistic}: MB for 5,000 runs of 10,000 values", mb, 1000)
        report(
            f"{statistic}: time for 4 times the runs",
            many / few,
            4.34,
            detail=f"{few:.1f} s, then {many:.1f}",
        )
    with TemporaryDirectory() as folder:
        for what in "with a journal", "resumed":
            seconds, mb = seconds_and_mb("p95", 5000, f"{folder}/journal.sqlite")
            report(f"MB {what}", mb, 1000, detail=f"{seconds:.1f} s")


if __name__ == "__main__":
    for part in single, pooled, ratios, geomean, long, size:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
