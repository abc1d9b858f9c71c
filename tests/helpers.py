import math
import sqlite3
import time
from contextlib import closing

import psutil

import rsflow

SIGMAS = 4  # statistical tests allow this many standard errors


def study(**config):
    """Keywords are config keys, with __ for a dot."""
    return rsflow.run({key.replace("__", "."): value for key, value in config.items()})


def pcs_error(p, *sizes):
    return SIGMAS * math.sqrt(p * (1 - p) * sum(1 / n for n in sizes))


def noisy(system, rng):
    return rng.normal(system)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def lines_in(path):
    return path.read_text().splitlines() if path.exists() else []


def journalled(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT system, replication FROM runs").fetchall()


def gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def as_dict(runs):
    """What a table was read as."""
    assert all(values.dtype == float for values in runs.values)
    return {label: values.tolist() for label, values in zip(runs.labels, runs.values, strict=True)}
