"""Each question's error budget, as the result stores it: by hand, in sum, and as the docs print it."""

import itertools
import json
import re
from pathlib import Path

import pytest

import rsflow

LIMITS = {"constraints": ["y <= 1", "z >= 1"]}
GOALS = {"goal": {"x": "max", "w": "min"}, "delta": {"x": 1, "w": 1}, "metric": None}
ALPHA = 0.05
# With 21 systems: the number of bounds in each family, and the error of each, in parts of alpha.
BY_HAND = {
    "the best": ({}, {"comparing": (20, 1 / 20)}),
    "the best, with delta as a share": (
        {"delta": "2%"},
        {"sizing": (42, 0.1 / 42), "comparing": (20, 0.9 / 20)},
    ),
    "the top 3": ({"top": 3}, {"comparing": (54, 1 / 54)}),
    "two limits": (
        LIMITS,
        {"comparing": (20, 0.3 / 20), "ruling out": (2, 0.35), "admitting": (20, 0.3 / 20)},
    ),
    "the top 3, two limits": (
        LIMITS | {"top": 3},
        {"comparing": (54, 0.3 / 54), "ruling out": (6, 0.7 / 6), "admitting": (18, 0.3 / 20)},
    ),
    "a baseline": (
        {"baseline": 0},
        {"comparing": (20, 0.8 / 20), "gain, lower end": (20, 0.8 / 20), "gain, upper end": (20, 0.2 / 20)},
    ),
    "a baseline, two limits": (
        LIMITS | {"baseline": 0},
        {
            "comparing": (20, 0.3 / 20),
            "ruling out": (4, 0.7 / 4),
            "admitting": (20, 0.3 / 20),
            "gain, lower end": (20, 0.3 / 20),
            "gain, upper end": (20, 0.2 / 20),
        },
    ),
    "two goals": (GOALS, {"comparing": (420, 1 / 420)}),
    "two goals, two limits": (
        GOALS | LIMITS,
        {"comparing": (420, 0.5 / 420), "ruling out": (42, 0.5 / 42), "admitting": (21, 0.5 / 21)},
    ),
}


def stored_budget(k=21, **options):
    def simulate(system, rng):
        return dict(zip("xwyz", rng.normal(size=4), strict=True))

    options = {"metric": "x", "delta": 1, "max_samples": k, "recheck": False} | options
    families = json.loads(rsflow.select(simulate, range(k), **options).dataset.attrs["error_budget"])
    return {family["family"]: family for family in families}


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("name", BY_HAND)
def test_by_hand(name, crn):
    options, expected = BY_HAND[name]
    found = stored_budget(crn=crn, **options)
    assert {
        name: (each["bounds"], pytest.approx(each["error"] / ALPHA)) for name, each in found.items()
    } == expected
    assert (found["comparing"]["error_per_system"] is None) == crn


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("the best", (1 + 20**-0.25) / 2),
        ("the top 3", (1 + 18**-0.25) / 2 / 3),
        ("two limits", 0.3 * (1 + 20**-0.25) / 2),
        ("a baseline", 0.8 * (1 + 20**-0.25) / 2 / 2),
        ("two goals", 1 / 420),
    ],
)
def test_the_error_for_a_system_in_the_independent_form(name, part):
    assert stored_budget(**BY_HAND[name][0])["comparing"]["error_per_system"] == pytest.approx(part * ALPHA)


@pytest.mark.parametrize("k", [4, 300])
def test_no_claim_spends_more_than_alpha(k):
    for (options, _), share in itertools.product(BY_HAND.values(), [{}, {"delta": "2%"}]):
        budget = stored_budget(k, alpha=0.1, **share | options)
        for claim in "promise", "gain":
            families = [each for each in budget.values() if each["claim"] == claim and not each["instead_of"]]
            assert sum(each["bounds"] * each["error"] for each in families) < 0.1 + 1e-12
        for family in budget.values():
            if other := budget.get(family["instead_of"]):  # for the same systems, it must spend no more
                assert family["bounds"] * family["error"] < other["bounds"] * other["error"] + 1e-12


def test_the_docs_print_the_same():
    page = (Path(__file__).parents[3] / "docs/methods/questions.md").read_text("utf-8")
    for name, (_, families) in BY_HAND.items():
        row = re.search(rf"^\| {name} \|(.*)", page, re.MULTILINE)[1]
        printed = [(int(bounds), float(error)) for bounds, error in re.findall(r"(\d+) at ([\d.]+)", row)]
        assert sorted(printed) == sorted(
            (bounds, float(f"{part * ALPHA:.3g}")) for bounds, part in families.values()
        )
