"""anytime on a fixed list of cases, and with a known range."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import warns
from rsflow_plugins.procedures.bounds.layers.lists import narrowing, passes_of, tail_mass, tail_power

import rsflow
from rsflow import RsflowError

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")

RANGES = pytest.mark.parametrize("known", [None, (0, 1)])


def on(table, calls=None, **options):
    """`table` has a row a system."""

    def simulate(system, instance):
        if calls is not None:
            calls.append((system, instance))
        return table[system][instance]

    return rsflow.select(simulate, range(len(table)), instances=range(len(table[0])), **options)


def scores(k=4, cases=300, seed=0, step=0.05):
    rng = np.random.default_rng(seed)
    return 0.4 * rng.random(cases) + 0.3 * rng.random((k, cases)) + step * np.arange(k)[:, None]


def test_a_list_with_its_small_cases_first_does_not_mislead():
    size = np.arange(1, 101.0)
    result = on([5 + 0.35 * size, 0.045 * size**2], goal="min", delta=2)
    assert result.best == 0 and "over this list of 100 cases" in result.guarantee
    assert result.guarantee.endswith("(heuristic).")


@RANGES
def test_all_meet_the_cases_in_one_order_and_each_once(known):
    calls = []
    result = on(scores(), calls, delta=0.01, output_range=known)
    assert result.best == 3 and len(set(calls)) == len(calls) == result.total_samples < 1200
    orders = [[case for system, case in calls if system == i] for i in range(4)]
    assert all(order == orders[3][: len(order)] for order in orders)
    assert orders[3] != sorted(orders[3])
    on(scores(), other := [], delta=0.01, output_range=known, seed=1)
    assert other[:3] != calls[:3]
    assert ("proved, for any distribution from 0 to 1" in result.guarantee) == bool(known)


@RANGES
@pytest.mark.parametrize("cases", [1, 2, 5, 40])
def test_at_the_end_of_the_list_the_answer_is_exact(known, cases):
    table = scores(3, cases, step=0)
    table += (0.4 + 1e-7 * np.array([0, 2, 1]) - table.mean(axis=1))[:, None]
    result = on(table, output_range=known)
    assert (result.best, result.within, result.total_samples) == (1, 0, 3 * cases)
    assert "exact" in result.guarantee and result.dataset.attrs["basis"] == "proved"
    assert result.dataset["estimate"].values == pytest.approx(table.mean(axis=1), abs=1e-14)
    assert not result.dataset["standard_error"].any() and not result.dataset["difference_se"].any()


def test_it_is_not_called_exact_while_a_system_has_cases_left():
    table = scores(3, 100, step=0)
    table += (np.array([0, 5, 5 + 1e-9]) - table.mean(axis=1))[:, None]
    result = on(table)
    assert result.best == 2 and result.guarantee.startswith("With probability")


def test_equal_means_of_other_outputs_are_not_twins():
    values = np.random.default_rng(0).random(30)
    assert on([values, values[::-1]]).contenders in ([0], [1])
    assert on([values, values]).contenders == [0, 1]


@RANGES
def test_relabelling_shift_scale_and_goal(known):
    table, runs = scores(), lambda result: result.dataset["samples"].values.tolist()
    plain = on(table, delta=0.02, output_range=known)
    assert runs(on(table[::-1], delta=0.02, output_range=known)) == runs(plain)[::-1]
    assert runs(on(7 - 4 * table, delta=0.08, goal="min", output_range=known and (3, 7))) == runs(plain)


def test_the_factor_for_a_list_that_is_used_up():
    assert narrowing(1, 10**6) == pytest.approx(1, abs=1e-5) and narrowing(100, 100) == 0
    assert narrowing(90, 100) == pytest.approx(0.9 / math.log(10))


def test_the_power_and_the_mass_of_a_tail():
    pareto = (np.arange(0.5, 40_000) / 40_000) ** -0.5
    assert (
        tail_power(pareto) == pytest.approx(0.5 * (1 + 200**-0.5), abs=0.04) and tail_power(-pareto) < 0.001
    )
    assert tail_power(pareto**3) == 0.9 and tail_power(np.array([0.0, 1, 1, 0, 1, 1, 1])) == 0
    assert tail_mass(np.arange(-12.0, 13), 0.75) == pytest.approx(5 / 25 * 10 * (3 - 1 / 4))
    assert tail_mass(np.arange(-12.0, 13), 0.15) == 0


@pytest.mark.parametrize("power", [1, 8])
def test_without_a_range_the_bound_is_that_of_independent_runs_narrowed(interpreted, power):
    table, calls = scores(2, 200, step=0.001) ** power, []
    options = {"max_samples": 300, "n0": 150, "alpha": 1e-6}
    listed = on(table, calls, **options).dataset
    order = [case for system, case in calls if system == 0]
    with pytest.warns(rsflow.RsflowWarning):
        plain = rsflow.select(
            lambda system, replication: table[system][order[replication]], [0, 1], basis="proved", **options
        ).dataset
    rival = 1 - listed["selected"].item()
    radii = [(each["lead_bound"] - each["difference"]).values[rival] for each in (listed, plain)]
    seen = table[:, order]
    heavier = max(tail_power(seen[rival]), tail_power(-seen[1 - rival]))
    for_tail = math.log(1e6) * tail_mass(seen[0] - seen[1], heavier)
    assert (for_tail > 0) == (power > 1)
    assert radii[0] == pytest.approx((radii[1] + for_tail) * 0.75 / math.log(4))
    error = np.std(table[0, order] - table[1, order], ddof=1) * math.sqrt(0.25 / 150)
    assert listed["difference_se"].values[rival] == pytest.approx(error)


def test_with_a_range_a_case_that_has_not_been_seen_is_allowed_for():
    table = np.full((2, 400), 0.5) + np.random.default_rng(0).uniform(0, 0.01, (2, 400))
    table[0] += 0.005
    table[0, :8] = 0
    assert all(on(table, delta=0.004, output_range=(0, 1), seed=seed).best == 1 for seed in range(5))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_every_question_ends_with_its_answer_on_a_short_list(seed):
    """With no delta and a tiny alpha, no bound is of use before the end. Few values make many ties."""
    rng = np.random.default_rng(seed)
    k, cases = rng.integers(3, 7), rng.integers(1, 40)
    gain, load = rng.integers(0, 3, (2, k, cases)) / 2
    gains, loads = gain.mean(axis=1), load.mean(axis=1)

    def select(ranges=("gain",), **question):
        result = rsflow.select(
            lambda system, instance: {"gain": gain[system, instance], "load": load[system, instance]},
            range(k),
            instances=range(cases),
            alpha=1e-6,
            output_range=dict.fromkeys(ranges, (0, 1)) if seed % 2 else None,
            **question,
        )
        assert result.guarantee and result.status in ("selected", "subset", "infeasible")
        return result

    assert gains[select(metric="gain").best] == gains.max()
    assert sorted(gains[select(metric="gain", top=2).top]) == sorted(gains)[-2:]
    kept = select(metric="gain", baseline=0).best
    assert gains[kept] == gains.max() and (kept == 0) == (gains[0] == gains.max())
    best = select(("gain", "load"), metric="gain", constraints="load <= 0.5 +- 0.001").best
    assert best is None if loads.min() > 0.5 else gains[best] == gains[loads <= 0.5].max()
    points = set(zip(gains, loads, strict=True))
    front = {p for p in points if not any(q != p and q[0] >= p[0] and q[1] <= p[1] for q in points)}
    chosen = select(("load",), goal={"gain": "max", "load": "min"}).top
    assert {(gains[i], loads[i]) for i in chosen} == front


@pytest.mark.parametrize(
    ("metric", "truth"),
    [
        ("p90(cost)", lambda cost, size: np.percentile(cost, 90, axis=1, method="inverted_cdf")),
        ("cost/size", lambda cost, size: cost.sum(axis=1) / size.sum(axis=1)),
    ],
)
def test_a_statistic_of_a_list_is_exact_at_its_end(metric, truth):
    cost, size = np.random.default_rng(0).lognormal(0, 0.5, (2, 3, 25))
    result = rsflow.select(
        lambda system, instance: {"cost": cost[system, instance], "size": size[system, instance]},
        range(3),
        instances=range(25),
        metric=metric,
        goal="min",
    )
    assert result.best == truth(cost, size).argmin() and "exact" in result.guarantee
    assert result.dataset["estimate"].values == pytest.approx(truth(cost, size))


def test_a_share_of_the_best_mean_and_a_budget_with_its_forecast():
    table = scores(3, 500, step=0.004)
    assert on(table, delta="5%", output_range=(0, 1)).within <= 0.05 * table.mean(axis=1).max()
    whole = on(table, delta=0.004, output_range=(0, 1)).total_samples
    stopped = on(table, delta=0.004, output_range=(0, 1), max_samples=300)
    assert stopped.status == "budget" and "over this list" in stopped.guarantee
    assert 0.5 < stopped.dataset["runs_to_delta"].item() / (whole - 300) < 2
    assert stopped.dataset["runs_to_half_delta"].item() <= 1500 - 300


# Noisy lists


def test_a_noisy_list_is_passed_through_again_and_its_cases_spread_is_used_up():
    table, calls = np.random.default_rng(0).normal(0, 100, (2, 20)), []
    table += (np.array([0, 0.5]) - table.mean(axis=1))[:, None]

    def simulate(system, instance, seed):
        calls.append((system, instance, seed))
        return table[system, instance] + np.random.default_rng(seed).normal()

    result = rsflow.select(simulate, [0, 1], instances=range(20), delta=0.3)
    assert result.best == 1 and 40 < result.total_samples < 1000  # independent draws would take millions
    assert len({seed for *_, seed in calls}) == len(calls)
    order = [case for system, case, _ in calls if system == 1]
    assert sorted(order[:20]) == list(range(20)) and order[20:] == order[:-20]
    assert result.dataset["estimate"].values == pytest.approx([0, 0.5], abs=0.5)
    assert result.dataset["standard_error"].values == pytest.approx(len(order) ** -0.5, rel=0.4)
    assert "exact" not in result.guarantee and "passes of the list" in str(result)


def test_the_noise_of_some_passes_is_that_within_the_cases():
    values = np.random.default_rng(3).normal(np.arange(47) % 10 * 5)
    by_case = [values[case::10] for case in range(10)]
    passes = passes_of(values, 10)
    step = np.diff(np.sort(values)).min()
    squares = sum(each.var() * each.size for each in by_case) + step**2
    assert passes.mean == pytest.approx(np.mean([each.mean() for each in by_case]))
    assert (passes.repeats, passes.deviation) == (37, pytest.approx(math.sqrt(squares / 37)))
    assert passes.worth == pytest.approx(100 / (7 / 5 + 3 / 4))


def test_noise_that_has_not_struck_yet_is_allowed_for():
    passes = passes_of(np.tile([0.0, 1, 1, 0, 1], 21), 5)
    assert passes.deviation == pytest.approx(0.1) and passes.skew == pytest.approx(math.sqrt(97))


def test_noisy_says_what_the_arguments_cannot():
    def with_seed(system, instance, seed):
        return instance + system * (seed > 0)

    options = {"instances": [0.0, 3.0, 1.0], "delta": 0.1}
    assert rsflow.select(with_seed, [0, 1], noisy=False, **options).total_samples == 6
    assert (
        rsflow.select(lambda system, instance: system + instance, [0, 1], noisy=True, **options).total_samples
        > 6
    )


def test_a_noisy_list_with_a_range_is_proved():
    def simulate(system, instance, rng):
        return float(rng.random() < instance * system)

    result = rsflow.select(simulate, [0.5, 1], instances=[0.1, 0.9, 1], delta=0.1, output_range=(0, 1))
    assert result.best == 1 and "proved, for any distribution" in result.guarantee


# A range with no list


def coin(chance, rng):
    return float(rng.random() < chance)


def test_a_range_gives_a_proof_for_any_distribution():
    result = rsflow.select(coin, [0.01, 0.02, 0.2], delta=0.05, output_range=(0, 1), basis="proved")
    assert result.best == 0.2 and result.guarantee.endswith("(proved, for any distribution from 0 to 1).")
    assert json.loads(result.dataset.attrs["error_budget"])[0]["error_per_system"] is None


def test_outputs_that_never_vary_keep_the_proof():
    def select(values):
        return rsflow.select(
            lambda value, rng: value + 0 * rng.random(), values, delta=0.1, output_range=(0, 1)
        )

    assert "proved" in select([0, 1]).guarantee
    with warns("constant-output"):
        result = select([0.2, 0.4])
    assert result.best == 0.4 and "proved" in result.guarantee and result.total_samples > 30


def test_an_exact_metric_needs_no_range_and_is_no_proof_on_a_list():
    def simulate(system, instance):
        return {"staff": system}

    options = {"instances": range(500), "metric": "staff", "exact": "staff"}
    assert rsflow.select(simulate, [1, 2], **options).guarantee.endswith("(heuristic).")
    assert rsflow.select(simulate, [1, 2], output_range=(0, 100), **options).total_samples == 20


def test_a_metric_with_no_range_keeps_its_own_basis():
    def simulate(system, rng, instance=0):
        return {"score": rng.uniform(0, system), "load": rng.normal(system, 0.1)}

    options = {"metric": "score", "constraints": "load <= 0.7 +- 0.1", "delta": 0.1, "output_range": (0, 1)}
    result = rsflow.select(simulate, [0.2, 0.5, 1], **options)
    assert result.best == 0.5 and result.guarantee.endswith("for normal outputs where no range is given).")
    assert rsflow.select(simulate, [0.2, 0.5], instances=range(9), **options).guarantee.endswith(
        "(heuristic)."
    )
    options["output_range"] = {"score": (0, 1), "load": (-1, 2)}
    assert "any distribution in the given ranges" in rsflow.select(simulate, [0.2, 0.5], **options).guarantee


def test_a_limit_is_bounded_on_both_sides():
    def simulate(system, rng):
        return {"score": system, "late": coin(system, rng)}

    ranges = {"score": (0, 1), "late": (0, 1)}
    result = rsflow.select(
        simulate,
        [0.1, 0.5],
        metric="score",
        constraints="late <= 0.2 +- 0.05",
        delta=0.1,
        output_range=ranges,
    )
    low, high = (result.dataset[name].values[:, 0] for name in ("limit_low", "limit_high"))
    assert result.best == 0.1 and high[0] <= 0.25 and 0.2 < low[1] < 0.5 < high[1] and low[0] < 0.1 < high[0]


def test_a_value_outside_the_range_is_an_error_and_leaves_no_guarantee():
    table = scores()
    table[2] *= 1 + (np.arange(300) % 9 == 0)
    with pytest.raises(
        RsflowError, match=r"system '2', instance \d+, .* output_range is from 0 to 1"
    ) as caught:
        on(table, delta=0.001, output_range=(0, 1))
    assert caught.value.result is None or caught.value.result.guarantee is None
    with pytest.raises(RsflowError, match="outside output_range"):
        rsflow.run({"data": "slippage", "k": 2, "macroreps": 2, "output_range": [-1, 1]})
    assert on([[1 + 1e-15, 0.5], [0, -1e-17]], output_range=(0, 1)).best == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"output_range": (1, 0)}, "lowest possible output and then the highest"),
        ({"output_range": (0, 1, 2)}, "lowest possible output"),
        ({"output_range": (0, math.inf)}, "output_range must be"),
        ({"output_range": {"cost": (0, 1)}}, "the question does not use"),
        ({"output_range": (0, 1), "metric": "p90(output)"}, r"not for p90\(output\)"),
        ({"output_range": (0, 1), "procedure": "kn"}, "makes no use of output_range"),
        ({"output_range": (0, 1), "procedure": "anytime", "paired": False}, "makes no use of output_range"),
    ],
)
def test_a_range_that_cannot_be_used_is_refused(options, words):
    with pytest.raises(RsflowError, match=words):
        rsflow.select(coin, [0.1, 0.2], delta=0.1, **options)


@pytest.mark.parametrize("options", [{}, {"delta": 0.02}, {"crn": True}, {"output_range": (0, 1)}], ids=str)
def test_a_finished_table_of_zeros_and_ones_has_a_guarantee(options, interpreted):
    table = pd.DataFrame(np.random.default_rng(0).random((500, 3)) < [0.97, 0.96, 0.8], columns=list("abc"))
    result = rsflow.select(table.astype(int), **options)
    assert "a" in result.contenders and "c" not in result.contenders
    assert ("proved" if "output_range" in options else "With probability") in result.guarantee
    assert "average" not in str(result)


def test_so_has_one_that_never_varies(interpreted):
    assert rsflow.select({"a": [1] * 50, "b": [0] * 50}).best == "a"
    assert rsflow.select({"a": [1] * 50, "b": [1] * 50}).guarantee


@pytest.mark.parametrize("crn", [False, True])
def test_a_sorted_column_has_none_where_rows_are_compared(crn):
    table = {"a": (np.arange(6000) < 3300) * 1, "b": (np.arange(6000 if crn else 1500) < 1200) * 1}
    with warns("sorted-rows", "rows of system . are sorted"):
        assert rsflow.select(table, output_range=(0, 1), crn=crn).guarantee is None


def test_two_rare_values_side_by_side_are_no_sign_of_dependence(interpreted):
    table = {"a": np.ones(200), "b": np.ones(200)}
    table["a"][[30, 31]] = table["b"][[5, 90, 150]] = 0
    assert rsflow.select(table).guarantee
    table["a"][32:40] = 0
    with warns("serial-correlation"):
        assert rsflow.select(table).guarantee is None
