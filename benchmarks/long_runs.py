"""Good selection and cost on long runs, with no warm-up given. docs/methods/long_runs.md has the tables.

    python benchmarks/long_runs.py [queues] [hard] [unseen] [models] [speed]

All five take about half an hour on one core.
"""

import itertools
import math
import sys
from pathlib import Path

import numpy as np
from long_run_problems import JUST_OVER, Autoregression, Queue, breakdowns, slow_part
from scipy.optimize import brentq
from timing import in_new_process, median_ratio, report, seconds

import rsflow

sys.path.append(str(Path(__file__).parent.parent / "examples"))

TARGETS = {(0.7, 5, 0.1): 80_000, (0.9, 5, 0.2): 200_000, (0.9, 5, 0.5): 90_000}  # observations a system
OTHERS = "knpp", "dudewicz_dalal"
# Of one cell: about how many observations it takes, and its fewest and most selections
EFFORT = {"anytime": (1.5e8, 60, 2000), "knpp": (2e7, 20, 400), "dudewicz_dalal": (2e7, 20, 400)}


def cell(source, k, delta, procedure="anytime", **config):
    """The share of good selections, their count, and the observations a system."""
    config |= {"data": source, "k": k, "delta": delta, "goal": "min", "procedure": procedure}
    each = rsflow.run(config | {"macroreps": 2, "seed": 1})["mean_total_samples"].item()
    observations, fewest, most = EFFORT[procedure]
    count = int(np.clip(observations / each, fewest, most))
    study = rsflow.run(config | {"macroreps": count})
    good = study["good"] & (study["status"] == "selected")
    return good.mean().item(), count, study["mean_total_samples"].item() / k


def row(name, source, k, delta, target=None, others=OTHERS, **config):
    good, count, each = cell(source, k, delta, **config)
    theirs = [cell(source, k, delta, procedure=other) for other in others]
    cells = [f"{good:.3f} of {count:,} | {each:,.0f}" for good, count, each in [(good, count, each), *theirs]]
    missed = " MISSED" if good < 0.95 or each > (target or math.inf) else ""
    print(f"| {name} | {k} | {' | '.join(cells)} |{missed}", flush=True)


def queue_row(name, queue, k, share, **options):
    row(f"{name}, delta {share:.0%}", queue, k, share * queue.mean_at(queue.load), **options)


def queues():
    for load, k, share in itertools.product((0.5, 0.7, 0.9, 0.95), (2, 5, 20), (0.1, 0.2, 0.5, 1.0)):
        if (k == 5 or share in (0.1, 1.0)) and (share != 0.2 or load == 0.9):
            queue_row(f"M/M/1 at {load}", Queue(load=load), k, share, target=TARGETS.get((load, k, share)))


def hard():
    for load, share in (0.7, 0.1), (0.9, 0.5):
        queue_row(f"M/M/1 at {load}, crn", Queue(load=load), 5, share, others=(), crn=True)
    for variation, k, share in (2, 5, 0.3), (3, 2, 1.0):
        queue_row(
            f"lognormal service, cv {variation}, at 0.6", Queue(load=0.6, variation=variation), k, share
        )
    for backlog, others in (300, OTHERS), (10_000, ()):  # the pilot takes a long start for slow correlation
        queue_row(
            f"M/M/1 at 0.9, the best {backlog:,} behind",
            Queue(load=0.9, backlog=backlog),
            5,
            0.5,
            others=others,
        )
    for phi, k, delta in (0.5, 5, 0.1), (0.9, 2, 0.25), (0.99, 5, 0.5), (0.99, 2, 0.15):
        row(f"AR(1) at {phi}, starts 10 off, delta {delta}", Autoregression(phi=phi), k, delta)
    queue_row("0/1: a wait above 5 at 0.8", Queue(load=0.8, late=5), 5, 0.25)
    queue_row("0/1: a wait above 12 at 0.7", Queue(load=0.7, late=12), 2, 1.0)
    for name, rival, delta in (
        ("M/M/1 at 0.8", {"rival_load": 0.8}, 0.25),
        ("cv 2 at 0.5", {"rival_load": 0.5, "variation": 2}, 0.15),
        ("cv 4 at 0.3", {"rival_load": 0.3, "variation": 4}, 0.3),
        ("a wait above 12 at 0.7", {"rival_load": 0.7, "late": 12}, 0.002),
    ):
        row(f"a quiet best against {name}, delta {delta}", Queue(load=0, **rival), 2, delta)


def unseen():
    """What the first stage may not show, at the default n0 and at five times its interval."""
    for name, simulate, k, delta, interval in (
        ("a breakdown once in 5,000 jobs, against M/M/1 at 0.7", breakdowns, 2, 0.5, 5000),
        ("noise over a tenth as much variance from AR(1) at 0.999", slow_part, 5, 0.2, 8000),
    ):
        for n0 in None, 5 * interval:
            config = {"data": "python", "data.simulate": simulate, "data.systems": range(k), "goal": "min"}
            study = rsflow.run(
                config | {"delta": delta, "procedure": "anytime", "procedure.n0": n0, "macroreps": 400}
            )
            good, each = (study["selected"] == 0).mean().item(), study["mean_total_samples"].item() / k
            print(f"| {name} | {k} | {n0 or 8192:,} | {good:.3f} of 400 | {each:,.0f} |", flush=True)


def erlang_wait(agents, minutes):
    """The mean wait in an M/M/c queue with one arrival a minute."""
    all_busy = minutes**agents / math.factorial(agents) / (1 - minutes / agents)
    waits = all_busy / (all_busy + sum(minutes**n / math.factorial(n) for n in range(agents)))
    return waits * minutes / (agents - minutes)


def models():
    """The examples, whose true means queueing theory gives. The best is the first."""
    import ciw_long_run
    import simpy_waits

    share = 0.3
    wait = erlang_wait(2, 1.3) * (1 + JUST_OVER * share)
    teams = [{"agents": 2, "minutes": 1.3}] + [
        {"agents": c, "minutes": brentq(lambda m, c=c: erlang_wait(c, m) - wait, 0.1, c - 0.01)}
        for c in (1, 3)
    ]
    visits = 1 / (1 - ciw_long_run.REWORK)

    def time_in_shop(rate):
        return visits / (rate - visits) + visits / (4 - rate - visits)  # Jackson's theorem

    rate = brentq(lambda rate: time_in_shop(rate) - time_in_shop(2) * (1 + JUST_OVER * share), 2, 2.7)
    splits = {"even": (2, 2), "machining": (rate, 4 - rate), "inspection": (4 - rate, rate)}
    for name, example, systems, best, counts in (
        ("SimPy help desk", simpy_waits, teams, erlang_wait(2, 1.3), (100, 10, 10)),
        ("Ciw network", ciw_long_run, splits, time_in_shop(2), (60, 5, 5)),
    ):
        cells = []
        for procedure, count in zip(EFFORT, counts, strict=True):
            config = {"data": "python", "data.simulate": example.simulate, "data.systems": systems}
            config |= {"delta": share * best, "goal": "min", "procedure": procedure, "macroreps": count}
            study = rsflow.run(config)
            good, each = (study["selected"] == 0).mean().item(), study["mean_total_samples"].item() / 3
            cells.append(f"{good:.3f} of {count} | {each:,.0f}")
        print(f"| {name}, delta {share:.0%} | 3 | {' | '.join(cells)} |", flush=True)


NOISE = np.random.default_rng(0).standard_normal(2**20)


def arrays(system, rng):
    while True:
        for start in rng.permutation(1024).tolist():
            yield NOISE[start * 1024 : (start + 1) * 1024]


def numbers(system, rng):
    for values in arrays(system, rng):
        yield from values.tolist()


def mappings(system, rng):
    for value in numbers(system, rng):
        yield {"wait": value, "staff": 3}


MEMORY = """
import numpy as np, rsflow
def arrays(system, rng):
    while True:
        yield rng.standard_normal(1000)
rsflow.select(arrays, range(5), max_samples={}, crn={})
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def speed():
    for simulate, count, target in (
        (arrays, 20_000_000, 50),
        (numbers, 4_000_000, 1000),
        (mappings, 10**6, None),
    ):

        def ours(simulate=simulate, count=count):
            metric = "wait" if simulate is mappings else None
            return seconds(lambda: rsflow.select(simulate, range(5), max_samples=count, metric=metric))

        def bare(simulate=simulate, items=count // (1024 if simulate is arrays else 1)):
            return seconds(
                lambda: all(True for _ in itertools.islice(simulate(0, np.random.default_rng(0)), items))
            )

        ratio, whole, alone = median_ratio(ours, bare)
        added = (whole - alone) / count * 1e9
        report(
            f"{simulate.__name__}: nanoseconds added to an observation",
            added,
            target,
            detail=f"{ratio:.3g} times the generator alone",
        )
    for crn in False, True:
        in_new_process(MEMORY.format(10**6, crn))  # it may compile
        usual, longer = (
            int(in_new_process(MEMORY.format(count, crn))[2]) / 1024 for count in (2 * 10**6, 2 * 10**7)
        )
        report(
            f"memory at ten times the length, crn={crn}",
            longer / usual,
            1.1,
            detail=f"{usual:.0f} MB, then {longer:.0f}",
        )


if __name__ == "__main__":
    for part in queues, hard, unseen, models, speed:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
