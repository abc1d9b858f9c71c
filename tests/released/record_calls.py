"""Record what a release's calls raise and export: `python tests/released/record_calls.py FOLDER`.

Run it once, with that release installed. It writes calls.json, which is never changed afterwards.
"""

import contextlib
import csv
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rsflow
import rsflow.plugin

SYSTEMS = [2, 3, 4, 6]
COST = {"metric": "cost", "goal": "min", "delta": 1}
ATTRIBUTES = "result", "standing", "cause", "keys", "arguments", "advice", "forms", "choices", "resume"


def day(staff, rng):
    wait = rng.normal(12 / staff, 0.5)
    return {"cost": staff + wait, "wait": wait}


def waits(staff, rng):
    return {"wait": rng.exponential(12 / staff, 20)}


def week(staff, instance):
    return {"cost": staff + instance / staff}


def long_run(staff, rng):
    while True:
        yield {"cost": rng.normal(staff)}


def raising(error):
    def simulate(staff, rng, replication):
        if replication == 4:
            raise error
        return rng.normal(staff)

    return simulate


def runs():
    rng = np.random.default_rng(0)
    return pd.DataFrame([{"staff": f"n{n}", "rep": r} | day(n, rng) for n in SYSTEMS for r in range(20)])


def wide_file():
    runs().pivot(index="rep", columns="staff", values="cost").to_csv("wide.csv", index=False)
    return "wide.csv"


# Each is a function of the keywords that make it write files.
CALLS = {
    "the best": lambda **out: rsflow.select(day, SYSTEMS, **COST, **out),
    "a named procedure": lambda **out: rsflow.select(day, SYSTEMS, procedure="kn", **COST, **out),
    "common random numbers": lambda **out: rsflow.select(day, SYSTEMS, crn=True, **COST, **out),
    "a budget": lambda **out: rsflow.select(day, SYSTEMS, max_samples=50, **COST | {"delta": 0.01}, **out),
    "a limit": lambda **out: rsflow.select(day, SYSTEMS, constraints="wait <= 3.5 +- 0.3", **COST, **out),
    "a baseline": lambda **out: rsflow.select(day, SYSTEMS, baseline=6, **COST, **out),
    "the top two": lambda **out: rsflow.select(day, SYSTEMS, top=2, **COST, **out),
    "two goals": lambda **out: rsflow.select(
        day, SYSTEMS, goal={"cost": "min", "wait": "min"}, delta={"cost": 1, "wait": 1}, **out
    ),
    "a list": lambda **out: rsflow.select(week, SYSTEMS, instances=range(8, 20), **COST, **out),
    "a percentile": lambda **out: rsflow.select(waits, SYSTEMS, **COST | {"metric": "p80(wait)"}, **out),
    "a long run": lambda **out: rsflow.select(long_run, SYSTEMS, **COST, **out),
    "rounds": lambda **out: rsflow.select(day, SYSTEMS, interleave=True, **COST, **out),
    "a table": lambda **out: rsflow.select(runs(), system="staff", value="cost", goal="min", **out),
    "a table with metric and value": lambda **out: rsflow.select(
        runs(), system="staff", value="cost", metric="cost", goal="min", **out
    ),
    "a wide table with header": lambda **out: rsflow.select(wide_file(), header=True, goal="min", **out),
    "a table with several outputs": lambda **out: rsflow.select(runs(), **out),
    "a table with an unknown column": lambda **out: rsflow.select(
        runs(), system="staff", value="kost", **out
    ),
    "a missing file": lambda **out: rsflow.select("missing.csv", **out),
    "no delta": lambda **out: rsflow.select(day, SYSTEMS, metric="cost", **out),
    "an unknown keyword": lambda **out: rsflow.select(day, SYSTEMS, detla=1, **COST, **out),
    "an unknown procedure": lambda **out: rsflow.select(day, SYSTEMS, procedure="nk", **COST, **out),
    "an unknown metric": lambda **out: rsflow.select(day, SYSTEMS, **COST | {"metric": "kost"}, **out),
    "a run that fails": lambda **out: rsflow.select(raising(ValueError("no")), SYSTEMS, delta=1, **out),
    "Ctrl-C": lambda **out: rsflow.select(raising(KeyboardInterrupt()), SYSTEMS, delta=1, **out),
    "a missing result": lambda **out: rsflow.load("missing"),
}


def outcome(call):
    """Of a call that raises, the classes that catch it and its attributes. Of any other, what it exports."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            with warnings.catch_warnings(action="ignore", category=rsflow.RsflowWarning):
                result = call(out="out", analyzer="export")
        except (Exception, KeyboardInterrupt) as error:
            return {
                "caught by": [kind.__name__ for kind in type(error).__mro__[:-1] if is_public(kind)],
                "attributes": [name for name in ATTRIBUTES if getattr(error, name, None) is not None],
            }
        with open("out/result.csv", newline="", encoding="utf-8-sig") as file:
            columns = next(csv.reader(file))
        return {
            "result.csv": columns,
            "summary.json": list(json.loads(Path("out/summary.json").read_text())),
            "variables": sorted(result.dataset.variables),
            "to_dataframe": list(result.to_dataframe()) if hasattr(result, "to_dataframe") else [],
        }


def is_public(kind):
    return kind.__module__ == "builtins" or any(
        getattr(module, kind.__name__, None) is kind for module in (rsflow, rsflow.plugin)
    )


if __name__ == "__main__":
    lines = (f'"{name}": {json.dumps(outcome(call))}' for name, call in CALLS.items())
    Path(sys.argv[1], "calls.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
