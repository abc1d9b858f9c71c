"""Input that is too long or too deep is refused before it is built."""

import itertools
import subprocess
import sys

import pytest
from helpers import noisy

import rsflow
from rsflow.support import sizes

HUGE = range(10**30)  # too long for any attempt to list it to start, should a check be lost
ALIASES = ["a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]"]
ALIASES += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]" for n in range(1, 7)]  # 2,000,000 values
BOMB = "\n".join(ALIASES)


def nested(levels):
    value = 1
    for _ in range(levels):
        value = [value]
    return value


def on_a_case(system, instance):
    return float(system)


def either(system, rng):
    return rng.normal(9 * (system == 1))


@pytest.mark.parametrize(
    "call",
    [
        lambda: rsflow.select(noisy, HUGE, delta=1),
        lambda: rsflow.select(noisy, factors={"a": HUGE}, delta=1),
        lambda: rsflow.select(on_a_case, [1, 2], instances=HUGE, delta=1),
        lambda: rsflow.Selector(HUGE, delta=1),
        lambda: rsflow.replay(noisy, HUGE, 1, 0),
        lambda: rsflow.grid(a=[1, 2], b=HUGE),
        lambda: rsflow.estimate(HUGE),
        lambda: rsflow.select({"a": HUGE, "b": HUGE}, delta=1),
        lambda: rsflow.select([HUGE, HUGE], delta=1),
    ],
)
def test_a_huge_range_is_refused(call):
    with pytest.raises(rsflow.RsflowError, match="limit .* 10,000,000"):
        call()


def test_an_iterator_is_read_no_further_than_the_limit(monkeypatch):
    monkeypatch.setattr(sizes, "MAX_ITEMS", 5)
    items = iter(range(100))
    with pytest.raises(rsflow.RsflowError, match="too many systems"):
        rsflow.select(noisy, items, delta=1)
    assert next(items) == 6
    assert len(rsflow.grid(a=iter(range(5)), b=itertools.repeat(0, 2))) == 10


@pytest.mark.slow
def test_endless_input_is_refused_under_a_cap_on_memory():
    code = """
import itertools, resource, psutil, pytest, rsflow
run = lambda system, rng: 0
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in [
    lambda: rsflow.select(run, range(10**10), delta=1),
    lambda: rsflow.select(run, itertools.count(), delta=1),
    lambda: rsflow.select(run, ({"n": n} for n in itertools.count()), delta=1),
    lambda: rsflow.select(run, [1, 2], variances=range(10**10), delta=1),
    lambda: rsflow.select(lambda system, instance: 0, [1, 2], instances=itertools.repeat(1), delta=1),
    lambda: rsflow.select({"a": itertools.repeat(1), "b": [1, 2]}, delta=1),
    lambda: rsflow.grid(**dict.fromkeys("abcdef", range(10**7))),
    lambda: rsflow.run(["-m", "k=shuffle(range(2,10000000000))"]),
    lambda: rsflow.run({"data": "python", "data.simulate": run, "data.systems": itertools.repeat(1)}),
    lambda: rsflow.run({"data": "python", "data.simulate": lambda system, instance: 0,
                        "data.systems": [1, 2], "instances": itertools.repeat(1)}),
]:
    pytest.raises(rsflow.RsflowError, call).match("too many|limit|at most")
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "text", "words"),
    [
        ("-cn x", "title: " + "{a: " * 600 + "}" * 600, "nested too deeply"),
        ("-cn x", "defaults: [rsflow_root]\ntitle: " + "[" * 200 + "]" * 200, "nested too deeply"),
        ("-cn x", "title: &a [*a]", "holds itself"),
        ("-cn x", BOMB, "aliases"),
        ("experiment=x.yaml", BOMB, "aliases"),
        ("plugins=[x.yaml] procedure=x", f"base: kn\n{BOMB}", "aliases"),
        ("-cd . procedure=own", f"base: kn\n{BOMB}", "aliases"),
        ("'title={" + ", ".join(ALIASES) + "}'", "", "aliases"),
        ("title=" + "[" * 600 + "]" * 600, "", "title is nested too deeply"),
        ("experiment=x.yaml", f"tables: {{t: {{vary: {dict.fromkeys('abc', [*range(101)])}}}}}", "cells"),
        ("-m k=range(2,3,0)", "", "cannot be swept"),
    ],
    ids=lambda value: value[:20],
)
def test_deep_or_exploding_text_is_refused_in_a_line(cli, here, arguments, text, words):
    (here / "procedure").mkdir()
    for file in "x.yaml", "procedure/own.yaml":
        (here / file).write_text(text)
    ran = cli(arguments)
    assert ran.status == 1 and words in ran.err and len(ran.err.splitlines()) <= 2


@pytest.mark.slow
def test_ordinary_aliases_serve(here):
    (here / "x.yaml").write_text("k: &few 3\nmacroreps: *few\nprocedure: rinott")
    assert dict(rsflow.run(["-cn", "x"]).sizes) == {"macrorep": 3, "system": 3}


def test_a_deep_or_circular_system_is_refused_before_any_run():
    circular, calls = {}, []
    circular |= {"left": circular, "right": circular}
    for system in nested(5000), circular:
        with pytest.raises(rsflow.RsflowError, match="nested too deeply"):
            rsflow.select(lambda system, rng: calls.append(rng), {"a": 1, "b": system}, delta=1)
    assert calls == []


def test_a_system_within_the_depth_is_saved_and_a_case_has_any_depth(here):
    assert rsflow.select(either, {"a": 1, "b": nested(400)}, delta=1, out="run").best == "a"
    assert rsflow.select(on_a_case, [1, 2], instances={"a": 1, "b": nested(5000)}, delta=0.1).best == 2
