import math
import re
import sqlite3
import time
import warnings
from contextlib import closing, contextmanager

import psutil
import xarray as xr

import rsflow
from rsflow import views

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


def _coded(found):
    """Return the coded texts of a result, a dataset, caught warnings, or a list of such texts."""
    found = getattr(found, "dataset", found)
    if isinstance(found, xr.Dataset):
        return views.warnings(found)
    caught = (getattr(each, "message", each) for each in found)
    return [each for each in caught if isinstance(each, str | rsflow.RsflowWarning)]


def codes_of(found):
    return [each.code for each in _coded(found)]


def text_of(found, code):
    """Return what the warnings of this code say, for a detail such as a name, a count or a mend."""
    return " ".join(str(each) for each in _coded(found) if each.code == code)


@contextmanager
def warns(code, match=""):
    """Expect a warning of this code. As in `pytest.warns`, any others are passed on to the test's filters."""
    __tracebackhide__ = True
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield caught
    others = [
        each for each in caught if codes_of([each]) != [code] or not re.search(match, str(each.message))
    ]
    assert len(others) < len(caught), f"No {code} {match!r} in {[(w.code, str(w)) for w in _coded(caught)]}"
    for each in others:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
