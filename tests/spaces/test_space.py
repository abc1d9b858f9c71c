"""The space of designs, against a plain list of them."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import rsflow
from rsflow import RsflowError, between
from rsflow.plugin import Space

MIXED = {"a": range(9), "b": [7, 1, 3, 12], "c": between(0, 1, step=0.1), "kind": ["x", "y"]}
# Each list of rules, with the same in Python
CASES = [
    ([], lambda a, b, c: True),
    (["a + b <= 9"], lambda a, b, c: a + b <= 9),
    (["a + b == 9"], lambda a, b, c: a + b == 9),
    (["2*a - b > 3", "c < 0.3"], lambda a, b, c: 2 * a - b > 3 and round(10 * c) < 3),
    (["1 <= a < b <= 7"], lambda a, b, c: 1 <= a < b <= 7),
    (["a + 10 * c = 8", "b ≥ a"], lambda a, b, c: a + round(10 * c) == 8 and b >= a),
    (["(a + b) / 2 - -c*3 <= 4.9"], lambda a, b, c: 5 * (a + b) + 3 * round(10 * c) <= 49),
    (["a <= 6", lambda a, b: a * b < 20], lambda a, b, c: a <= 6 and a * b < 20),
    (lambda design: design["a"] != design["b"], lambda a, b, c: a != b),
]


def total_of(parts, levels, total):
    return Space(
        {f"x{i}": levels for i in range(parts)}, " + ".join(f"x{i}" for i in range(parts)) + f" == {total}"
    )


def all_values(space, designs):
    return [tuple(space.values(design).values()) for design in np.asarray(designs).tolist()]


@pytest.mark.parametrize(("rules", "holds"), CASES)
def test_it_counts_lists_and_allows_just_the_designs_that_meet_the_rules(rules, holds):
    space = Space(MIXED, rules)
    grid = list(itertools.product(*map(range, space.sizes)))
    is_wanted = [holds(*values[:3]) for values in all_values(space, grid)]
    assert space.allows(grid).tolist() == is_wanted
    assert (space.count, space.is_counted) == (sum(is_wanted), True)
    assert list(map(tuple, space.listed().tolist())) == list(itertools.compress(grid, is_wanted))

    rng = np.random.default_rng(0)
    near, is_allowed = space.nearest(rng.uniform(-2, space.sizes + 1, (200, 4)), rng)
    assert is_allowed.mean() > 0.3
    assert all(holds(*values[:3]) for values in all_values(space, near[is_allowed]))
    assert (space.nearest(space.listed(), rng)[0] == space.listed()).all()


@pytest.mark.parametrize(("rules", "holds"), CASES)
def test_a_listed_grid_is_filtered_alike(rules, holds):
    selector = rsflow.Selector(factors=MIXED, subject_to=rules, max_samples=10_000)
    wanted = [each for each in rsflow.grid(**MIXED) if holds(each["a"], each["b"], each["c"])]
    assert [run.system for run in selector.ask() if run.replication == 0] == wanted


@pytest.mark.parametrize("rules", [rules for rules, _ in CASES[1:]])
def test_each_design_is_drawn_as_often_as_any_other(rules):
    space, each = Space(MIXED, rules), 30
    counts = Counter(map(tuple, space.sample(each * space.count, np.random.default_rng(0)).tolist()))
    assert counts.keys() == set(map(tuple, space.listed().tolist()))
    chi_square = sum((count - each) ** 2 / each for count in counts.values())
    assert chi_square < space.count + 4 * math.sqrt(2 * space.count)


def test_it_counts_the_flow_line_and_a_total_of_eight_parts():
    line = Space(dict.fromkeys("abcde", range(1, 128)), ["a + b + c == 128", "d + e == 128"])
    assert (line.count, total_of(8, range(81), 80).count) == (1_016_127, math.comb(87, 7))


def test_a_total_of_a_hundred_parts_is_drawn_from_evenly():
    space = total_of(100, range(101), 200)
    designs = space.sample(500, np.random.default_rng(0))
    assert (designs.sum(axis=1) == 200).all()
    assert space.count == pytest.approx(math.comb(299, 99), rel=1e-6)
    assert abs(designs.mean(axis=0) - 2).max() < 4.5 * designs.std() / math.sqrt(500)


def test_round_off_hides_no_step_among_large_numbers():
    times = dict.fromkeys("ab", range(1_700_000_000_000, 1_700_000_000_020))
    assert Space(times, "a <= b").count == 210 and Space(times, "a < b").count == 190
    assert (
        len({run.label for run in rsflow.Selector(factors=times, subject_to="a <= b", delta=1).ask()}) == 210
    )
    assert Space(dict.fromkeys("ab", between(-1, 1, step=0.1)), "a + b == 0").count == 21
    assert Space(times, "1.5 * a <= 1.5 * b").count == 210
    rates = dict.fromkeys("ab", [1e-14, 2e-14, 1e-3, 1e6])
    assert [Space(rates, rule).count for rule in ("a <= b", "a < b", "a == b")] == [10, 6, 4]


def test_a_count_is_called_exact_only_if_it_is(monkeypatch):
    monkeypatch.setattr("rsflow.spaces.lattice.MOST_SUMS", 0)
    space = total_of(4, range(101), 100)
    assert not space.is_counted and space.count == pytest.approx(math.comb(103, 3), rel=0.1)


@pytest.mark.slow
def test_a_count_that_is_sampled_says_so_and_is_near():
    space = total_of(10, range(10**6), 500_000)
    assert not space.is_counted
    assert space.count == pytest.approx(math.comb(500_009, 9), rel=0.2)


def test_a_step_moves_one_factor_or_swaps_where_a_rule_forbids_that():
    space = Space({"a": range(9), "b": range(9), "kind": ["x", "y", "z"]}, "a + b <= 8")
    inside = {(1, 3, 0), (3, 3, 0), (2, 2, 0), (2, 4, 0), (2, 3, 1), (2, 3, 2)}
    assert set(map(tuple, space.neighbours((2, 3, 0)).tolist())) == inside
    at_the_rule = {(4, 3, 0), (5, 2, 0), (6, 2, 0), (4, 4, 0), (5, 3, 1), (5, 3, 2)}
    assert set(map(tuple, space.neighbours((5, 3, 0)).tolist())) == at_the_rule
    assert len(total_of(8, range(81), 80).neighbours([10] * 8)) == 8 * 7
    unequal = Space({"a": range(20), "b": range(20)}, "2*a + 3*b == 30")
    assert unequal.neighbours((6, 6)).tolist() == [[3, 8], [9, 4]]


@pytest.mark.parametrize(
    ("span", "first", "last"),
    [
        (between(2, 30), [2.0, 2.2, 2.4], 30.0),
        (between(0.013, 0.9), [0.013, 0.015, 0.02], 0.9),
        (between(0, 5000), [0, 50, 100], 5000),
        (between(0.1, 1, step=0.1), [0.1, 0.2, 0.3], 1.0),
        (between(2, 30, step=5), [2, 7, 12], 27),
        (between(0.001, 10, log=True), [0.001, 0.0011, 0.0012], 10.0),
        (between(1, 1000, step=1, log=True), [1, 2, 3], 1000),
    ],
)
def test_a_span_has_values_that_read_well(span, first, last):
    assert (repr(list(span)[:3]), repr(list(span)[-1])) == (repr(first), repr(last))


def test_a_factor_may_have_any_name():
    space = Space(
        {"night staff": range(5), "lambda": range(5), "e": range(5)}, "night staff + lambda + e <= 1e0"
    )
    assert space.count == 4


def test_a_mapping_of_low_and_high_gives_a_plain_grid_its_keys():
    def levels(given):
        return [run.system["x"] for run in rsflow.Selector(factors={"x": given}, delta=1).ask()][::3]

    assert levels({"low": 1, "high": 3}) == ["low", "high"]
    assert levels({"low": 1, "high": 3, "step": 1}) == ["low", "high", "step"]
    assert levels({"low": "calm", "high": "busy", "log": "recorded"}) == ["low", "high", "log"]


def test_in_a_configs_grid_a_step_makes_a_mapping_a_span():
    def levels(given):
        keys = {"data": "python", "data.simulate": lambda x, rng: rng.normal(), "data.factors": {"x": given}}
        return rsflow.run(keys | {"delta": 5})["system"].values.tolist()

    assert levels({"low": 1, "high": 3}) == ["x=low", "x=high"]
    assert levels({"low": 1, "high": 3, "step": 1}) == ["x=1", "x=2", "x=3"]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("a * b <= 3", "Cannot read"),
        ("a / 0 <= 3", "Cannot read"),
        ("a + b", "Cannot read"),
        ("a != b", "Cannot read"),
        ("a <= 1 and b <= 2", "Cannot read"),
        ("a <= 1e999", "Cannot read"),
        ("print(a) <= 3", "Cannot read"),
        ("(" * 500 + "a" + ")" * 500 + " <= 3", "Cannot read"),
        ("a - a <= 3", "depends on no factor"),
        ("wait <= 3", "Unknown factor 'wait'.*constraints"),
        ("kind <= 3", "not numbers"),
        (3, "takes rules such as"),
        (lambda design: None, "True or False"),
        (lambda design: design["d"], "failed on the design"),
        ("a + b >= 21", "No design meets"),
        ("2 * a + 2 * b == 9", "No design meets"),
        (["a < b", "b < a"], "No design meets"),
        (lambda a: a > 9, "No design meets"),
    ],
)
def test_a_faulty_rule_is_refused(rule, words):
    with pytest.raises(RsflowError, match=words):
        Space(MIXED, rule)


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({f"x{i}": [0, 1] for i in range(101)}, "at most 100 factors"),
        ({"a": range(10**30)}, "past the limits"),
        ({"a": {"low": 0, "high": 1, "step": 1e-12}}, "at most 1,000,000,000 steps"),
        ({"a": [f"x{i}" for i in range(1001)]}, "limit is 1,000"),
        ({"a": []}, "no levels"),
        ({"a": [1]}, "only one design"),
        ({"a": "abc"}, "as a list, or a span"),
        ({"a": {"low": 1, "hihg": 3}}, "or a span"),
        ({"a": {"low": 3, "high": 1}}, "below its high"),
        ({"a": {"low": 0, "high": 1, "log": True}}, "above 0"),
        ({"a": {"low": 0, "high": math.nan}}, "are numbers"),
        ({"a": [lambda: 1, lambda: 2]}, "print alike"),
    ],
)
def test_faulty_factors_are_refused(factors, words):
    with pytest.raises(RsflowError, match=words):
        Space(factors)
