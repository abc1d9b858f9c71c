"""What the digests of a model's parts tell apart, and what they cost."""

import functools
import os
import time
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from rsflow.support import digests, hashing
from rsflow.support.digests import Digests


def add(a, b):
    return a + b


def giving(value):
    return lambda: value


def with_attribute(value):
    function = giving(0)
    function.bonus = value
    return function


class Parameters:
    def __init__(self, level):
        self.level = level

    def get_params(self):
        return vars(self)


class Settings(dict):
    def __init__(self, level):
        self.level = level


HOLDERS = {
    "partial's argument": lambda x: functools.partial(add, x),
    "partial's keyword": lambda x: functools.partial(add, b=x),
    "column of numbers": lambda x: pd.DataFrame({"a": [0, x]}),
    "column of text": lambda x: pd.DataFrame({"a": ["a", str(x)]}),
    "column of objects": lambda x: pd.DataFrame({"a": [Parameters(x)]}),
    "column of times": lambda x: pd.Series(pd.to_datetime([x], utc=True)),
    "name of a column": lambda x: pd.DataFrame({x: [0]}),
    "index": lambda x: pd.Series([0], pd.MultiIndex.from_tuples([("a", x)])),
    "categories": lambda x: pd.Categorical([str(x)]),
    "cached function": lambda x: functools.cache(giving(x)),
    "wrapped by a library": lambda x: functools.singledispatch(giving(x)),
    "vectorized": lambda x: np.vectorize(giving(x)),
    "distribution's argument": lambda x: scipy.stats.norm(x),
    "distribution's keyword": lambda x: scipy.stats.norm(scale=x),
    "estimator": lambda x: pytest.importorskip("sklearn.linear_model").Ridge(alpha=x),
    "own get_params": Parameters,
    "attribute of a dictionary": Settings,
    "attribute of a function": with_attribute,
    "method of a dictionary": lambda x: {"bonus": x}.get,
    "strided array": lambda x: np.array([[0, 0], [0, x]]).T,
    "long list": lambda x: [*({"id": i, "tags": {"a", "b"}} for i in range(2000)), x],
    "object in a long list": lambda x: [*range(3000), Parameters(x)],
    "large set": lambda x: {*map(str, range(3000)), x},
}


@pytest.mark.slow
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_value_is_seen_inside(holder):
    first, same, other = (Digests({"root": [HOLDERS[holder](x)]}) for x in (1, 1, 2))
    assert first.by_part == same.by_part != other.by_part and first.is_complete


@pytest.mark.parametrize("kind", ["frame", "records", "array", "memmap"])
def test_bulky_data_take_little_time_and_memory(here, kind):
    if kind == "frame":
        data = pd.DataFrame({"at": pd.date_range("2020", periods=100_000, freq="s"), "sku": "a", "size": 0.5})
    elif kind == "records":
        data = [{"id": i, "size": i / 2} for i in range(25_000)]
    else:
        data = np.zeros(5_000_000) if kind == "array" else np.memmap("big.bin", mode="w+", shape=200_000_000)
    tracemalloc.start()
    start = time.process_time()
    try:
        assert Digests({"root": data}).is_complete
        assert tracemalloc.get_traced_memory()[1] < 6e6 and time.process_time() - start < 2
    finally:
        tracemalloc.stop()


def test_a_memmap_stands_for_its_file(here):
    files = Digests({"root": np.memmap("data.bin", mode="w+", shape=10)}).files
    assert list(files.digests(ignored=[])) == ["data.bin in files"]


def test_what_is_too_large_is_not_covered(monkeypatch):
    monkeypatch.setattr(digests, "MOST_OBJECTS", 10)
    monkeypatch.setattr(hashing, "MOST_ITEMS", 3000)
    assert not Digests({"root": [SimpleNamespace() for _ in range(20)]}).is_complete
    assert not Digests({"root": list(range(4000))}).is_complete


@pytest.mark.parametrize("at", [hashing.CHUNK_BYTES + 5, 3 * hashing.CHUNK_BYTES - 1], ids=["middle", "tail"])
def test_a_large_file_is_compared_beyond_its_head(here, monkeypatch, at):
    monkeypatch.setattr(hashing, "HEAD_BYTES", hashing.CHUNK_BYTES)
    path, content, found = here / "big.csv", bytearray(3 * hashing.CHUNK_BYTES), []
    for edit in 0, 1:
        content[at] = edit
        path.write_bytes(content)
        os.utime(path, (0, edit if at < 2 * hashing.CHUNK_BYTES else 0))
        found.append(hashing.file_digest(path, set()))
    assert found[0] != found[1]
