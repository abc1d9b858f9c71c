"""The bounds on percentiles and ratios, against plain statements of them; and the questions that use them."""

import math

import numpy as np
import pytest
from rsflow_plugins.procedures.bounds import DOWN, UP, kinds, level_for
from rsflow_plugins.procedures.bounds.series.thresholds import threshold
from rsflow_plugins.procedures.bounds.statistics import percentiles, ranks
from rsflow_plugins.procedures.bounds.statistics.columns import Statistics
from rsflow_plugins.procedures.bounds.statistics.percentiles import Percentile
from rsflow_plugins.procedures.bounds.statistics.ratios import Ratio
from scipy.optimize import brentq
from scipy.special import logsumexp
from scipy.stats import binom

import rsflow
from rsflow import plugin as rs
from rsflow.contracts import values as stored_values

pytestmark = pytest.mark.usefixtures("interpreted")

LEVEL = level_for(0.02)


def values_of(runs):
    values = rs.Values()
    values.add(runs)
    return values


def column_of(name, *systems, crn=False):
    """Each system is a list of its runs of each of the statistic's metrics."""
    statistic, provides = rs.statistic_named(name), rs.Provides(len(systems), independent_systems=not crn)
    kind = Percentile if statistic.kind == "percentile" else Ratio
    column = kind(rs.Problem(len(systems), provides=provides), statistic, 0.0, worse=UP)
    for i, parts in enumerate(systems):
        column.take_in(i, [values_of(runs) for runs in parts], 0, len(parts[0]))
    column.survey_if_due()
    return column


def bounds_of(column, i=0):
    return [column.estimate[i] + side * column.radius(i, side, LEVEL) for side in (DOWN, UP)]


def t_at(n):
    return rs.interpreted(threshold, LEVEL.table, n)


def radii_of_mean(values):
    """As the plain question has them."""
    column = column_of("mean(x)", [np.asarray(values, float)])
    return [column.radius(0, side, LEVEL) for side in (DOWN, UP)]


# Order statistics


@pytest.mark.parametrize("chance", [0.05, 0.5, 0.95])
def test_an_unlikely_count_is_the_least_that_the_mixture_allows(chance):
    def mixture(count, n):
        return logsumexp(
            ranks.TILTS * count - n * np.log(1 - chance + chance * np.exp(ranks.TILTS)), b=ranks.WEIGHTS
        )

    for n in 1, 30, 200, 10**4, 10**7:
        count = ranks.unlikely_count(n, chance, 0.02)
        assert mixture(count - 1, n) < math.log(50) <= mixture(count, n)


@pytest.mark.parametrize("chance", [0.05, 0.5, 0.95])
def test_the_exact_chance_of_ever_reaching_it_is_below_the_error(chance):
    staying, reached = np.ones(1), 0.0
    for n in range(1, 1500):
        staying = np.convolve(staying, [1 - chance, chance])
        count = ranks.unlikely_count(n, chance, 0.05)
        staying, reached = staying[:count], reached + staying[count:].sum()
    assert 0.02 < reached < 0.05


@pytest.mark.parametrize("digits", [0, 2, 9])
def test_a_window_gives_what_sorting_would(digits, monkeypatch):
    monkeypatch.setattr(ranks, "SORTED_WHOLE", 256)
    monkeypatch.setattr(stored_values, "CHUNK", 500)
    rng = np.random.default_rng(digits)
    runs = [
        rng.exponential(size=size).round(digits) for size in rng.poisson(20, 300) * (rng.random(300) < 0.8)
    ]
    values, whole = values_of(runs), np.concatenate(runs)
    assert len(values.chunks) > 5 and values.sizes().tolist() == list(map(len, runs))
    assert values.totals(lambda each: each > 1).tolist() == [(run > 1).sum() for run in runs]
    ordered = ranks.Ordered(values, (0.94, 0.96))
    for shares in [0.95], [0.93, 0.951], [0.001, 0.3], [1.0], rng.random(50):
        assert (ordered.at(np.array(shares)) == np.quantile(whole, shares, method="inverted_cdf")).all()
    assert ordered.at(np.array([-0.1, 0.0, 1.001])).tolist() == [-np.inf, -np.inf, np.inf]


def test_a_stretch_of_a_long_run_spans_chunks(monkeypatch):
    monkeypatch.setattr(stored_values, "CHUNK", 10)
    values = rs.Values()
    for piece in np.arange(40.0).reshape(4, 10):
        values.add(piece)
    for start, stop in (0, 40), (3, 40), (13, 27), (10, 20):
        assert values.between(start, stop).some(40).tolist() == list(range(start, stop))


# One system


@pytest.mark.parametrize("digits", [0, 9])
def test_of_single_values_the_bounds_are_order_statistics(digits):
    values = np.random.default_rng(1).exponential(3, 400).round(digits)
    above, below = ranks.unlikely_count(400, 0.9, 0.02), ranks.unlikely_count(400, 1 - 0.9, 0.02)
    column, ordered = column_of("p90(x)", [values]), np.sort(values)
    assert column.estimate[0] == ordered[359]
    assert bounds_of(column) == pytest.approx([ordered[400 - below], ordered[above - 1]])
    assert max(binom.sf(above - 1, 400, 0.9), binom.sf(below - 1, 400, 0.1)) < 0.02
    assert bounds_of(column_of("p90(x)", [values[:20]]))[1] == np.inf


@pytest.mark.parametrize("digits", [0, 9])
def test_of_many_values_they_are_read_at_the_bounds_on_the_share(digits):
    rng = np.random.default_rng(2)
    runs = [rng.exponential(rng.gamma(3), size).round(digits) for size in rng.integers(0, 60, 900)]
    whole, sizes = np.concatenate(runs), np.array(list(map(len, runs)))
    estimate, expected = np.quantile(whole, 0.8, method="inverted_cdf"), []
    for side, beyond in (DOWN, np.greater_equal), (UP, np.greater):
        counts = np.array([beyond(run, estimate).sum() for run in runs])
        share = counts.sum() / sizes.sum()
        reach = radii_of_mean(share + (counts - share * sizes) / sizes.mean())[side == UP]
        expected.append(np.quantile(whole, 0.8 + side * reach, method="inverted_cdf"))
    assert bounds_of(column_of("p80(x)", [runs])) == pytest.approx(expected)


@pytest.mark.parametrize("percent", [5, 95])
def test_a_kind_of_run_not_yet_seen_may_lie_wholly_in_the_tail(percent):
    """These runs are so alike that nothing else would leave any doubt."""
    rng = np.random.default_rng(3)
    runs = [(np.arange(1000) + rng.random(1000)) / 1000 + rng.normal(0, 0.002) for _ in range(300)]
    unseen, share = t_at(300) ** 2 / 600, percent / 100
    expected = [share - (1 - share) * unseen, share + share * unseen]
    assert bounds_of(column_of(f"p{percent}(x)", [runs])) == pytest.approx(expected, abs=5e-4)
    assert np.isinf(bounds_of(column_of(f"p{percent}(x)", [runs[:50]]))[percent > 50])


@pytest.mark.parametrize(("link", "sign"), [(2, 1), (-2, 1), (2, -1)])
def test_a_ratios_bounds_are_fiellers(link, sign):
    rng = np.random.default_rng(4)
    y = sign * rng.normal(2, 1.5, 120)
    x = 9 + link * y + rng.normal(size=120)
    ratio, expected = x.sum() / y.sum(), []
    residuals = (x - ratio * y) / y.mean()
    for side, reach in zip((DOWN, UP), radii_of_mean(ratio + residuals), strict=True):
        deviations = reach / residuals.std(ddof=1)

        def excess(r, deviations=deviations):
            return abs(np.mean(x - r * y)) - deviations * np.std(x - r * y, ddof=1)

        expected.append(brentq(excess, ratio, ratio + side * 100))
    assert bounds_of(column_of("x/y", [x, y])) == pytest.approx(expected)
    assert bounds_of(column_of("x/y", [x, y - 0.9 * y.mean()])) == [-np.inf, np.inf]


def test_a_pooled_mean_is_the_ratio_of_sums_to_counts():
    rng = np.random.default_rng(5)
    runs = [rng.exponential(size, size) for size in rng.integers(0, 9, 200)]
    parts = [np.array([total(run) for run in runs], float) for total in (np.sum, len)]
    assert bounds_of(column_of("mean(x)", [runs])) == pytest.approx(bounds_of(column_of("x/y", parts)))


# Two systems


def test_straight_curves_join_as_welchs_root_and_two_near_steps_add_up():
    rng = np.random.default_rng(6)
    column = column_of("mean(x)", [rng.normal(size=99)], [rng.normal(0, 2, 99)])
    root = math.hypot(column.radius(0, UP, LEVEL), column.radius(1, DOWN, LEVEL))
    assert column.joined(0, 1, UP, LEVEL) == pytest.approx(root, rel=0.003)
    column = column_of("median(x)", [1.0 * (np.arange(200) < 98)], [1.0 * (np.arange(200) < 102)])
    assert column.estimate.tolist() == [0, 1] and column.joined(0, 1, UP, LEVEL) == 2


@pytest.mark.parametrize("correlation", [-0.9, 0.0, 0.9])
def test_pairing_goes_by_the_correlation_over_shared_runs(correlation):
    x, noise = np.random.default_rng(7).standard_normal((2, 4000))
    y = correlation * x + math.sqrt(1 - correlation**2) * noise
    for runs in 4000, 1000:
        column = column_of("mean(x)", [x], [y[:runs]], crn=True)
        error = math.sqrt(1 / 4000 + 1 / runs - 2 * correlation / 4000)
        assert column.paired_error(0, 1) == pytest.approx(error, rel=0.06)
        assert column.paired(0, 1, UP, LEVEL) == pytest.approx(t_at(runs) * error, rel=0.12)


def test_a_run_not_yet_seen_does_not_cancel_between_twins():
    runs = list(np.random.default_rng(8).random((200, 50)))
    column = column_of("p90(x)", [runs], [runs], crn=True)
    assert column.paired_error(0, 1) == pytest.approx(0, abs=1e-9)
    assert column.paired(0, 1, UP, LEVEL) > 0.8 * t_at(200) ** 2 / 400


@pytest.mark.parametrize(("question", "upper"), [({}, 0.025), ({"top": 2}, 0.05 / 8)])
def test_the_proved_bound_adds_two_order_statistics(question, upper):
    runs = {str(i): np.sort(np.random.default_rng(i).exponential(size=500)) for i in range(4)}
    shuffled = {label: np.random.default_rng(int(label)).permutation(runs[label]) for label in runs}
    result = rsflow.select(shuffled, metric="p80(output)", basis="proved", **question)
    lower = 0.05 / 8 if question else 0.05 / 6
    own = runs[result.best][500 - ranks.unlikely_count(500, 1 - 0.8, lower)]
    for label in runs.keys() - {result.best}:
        bound = runs[label][ranks.unlikely_count(500, 0.8, upper) - 1] - own
        assert result.dataset["lead_bound"].sel(system=label) == pytest.approx(bound)
    assert result.guarantee.endswith("(proved, for any distribution).")


def test_the_proof_needs_normal_outputs_only_for_a_mean_beside_it():
    def simulate(scale, rng):
        return {"wait": rng.exponential(scale), "cost": rng.normal(-scale), "size": scale}

    question = {"delta": 0.5, "basis": "proved", "constraints": "median(wait) <= 2 +- 0.5"}
    for options, basis in (
        ({"metric": "cost"}, "normal outputs"),
        ({"metric": "size", "exact": "size"}, "any distribution"),
    ):
        assert rsflow.select(simulate, [1, 9], **question | options).guarantee.endswith(
            f"(proved, for {basis})."
        )
    urn = {"data": "resample", "data.path": {"a": [1, 2, 4], "b": [3, 5, 6]}, "data.value": "median(output)"}
    assert rsflow.run(urn | {"basis": "proved", "macroreps": 1}).attrs["basis"] == "proved"


def test_the_far_radius_is_at_the_level_for_a_pair():
    problem = rs.Problem(2, provides=rs.Provides(2, metric="p80(x)", statistics=["p80(x)"]))
    far = level_for(1e-4)
    evidence = Statistics(problem, *kinds.evidence_for(problem, [0.0], 0), [0.0], LEVEL, far)
    column = evidence.columns[0]
    column.take_in(0, [values_of(np.random.default_rng(9).exponential(size=400))], 0, 400)
    _, down, far_down = evidence.radii(0, 0, 0.0, 0.0)
    assert down < far_down == column.radius(0, DOWN, far)


# Selections


def day(scale, rng):
    served = rng.poisson(30)
    return {"wait": rng.exponential(scale, served), "cost": 60 / scale + rng.normal(), "served": served}


def test_one_bad_day_in_eight_loses_though_its_daily_figures_are_better():
    def plan(has_bad_days, rng):
        scale = (17 if rng.random() < 1 / 8 else 1.7) if has_bad_days else 4
        waits = rng.exponential(scale, 100)
        return {"wait": waits, "daily": np.quantile(waits, 0.95)}

    daily, whole = (
        rsflow.select(plan, [False, True], metric=name, delta=1, goal="min")
        for name in ("daily", "p95(wait)")
    )
    assert (daily.best, whole.best) == (True, False)
    assert whole.dataset["estimate"][0] == pytest.approx(4 * math.log(20), rel=0.05)
    assert "of the best 95th percentile of wait," in whole.guarantee
    assert str(whole).startswith("Choose has_bad_days = False: 95th percentile of wait about ")
    assert "no other option is lower" in str(whole)


def test_a_ratio_is_of_the_means():
    def plan(varies, rng):
        return {"cost": 500, "served": rng.choice([20, 100]) if varies else 50}

    result = rsflow.select(plan, [False, True], metric="cost/served", delta=0.5, goal="min")
    assert result.best is True and result.dataset["estimate"].values == pytest.approx([10, 500 / 60], rel=0.1)


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(
    ("question", "top"),
    [
        ({"metric": "p80(wait)", "delta": "20%"}, [1]),
        ({"metric": "p20(wait)", "delta": 0.1, "goal": "max"}, [4]),
        ({"metric": "mean(wait)", "delta": 0.3, "top": 2}, [1, 2]),
        ({"metric": "median(wait)", "delta": 0.3, "baseline": 2}, [1]),
        ({"metric": "cost/served", "delta": 0.1, "constraints": "p80(wait) <= 4.5 +- 0.5"}, [2]),
        ({"metric": "cost", "delta": 3, "constraints": "cost/served >= 0.7 +- 0.1"}, [2]),
        (
            {
                "goal": {"median(wait)": "max", "cost/served": "min"},
                "delta": {"median(wait)": 0.3, "cost/served": 0.1},
            },
            [4],
        ),
    ],
    ids=str,
)
def test_every_question(question, top, crn):
    result = rsflow.select(day, [1, 2, 4], crn=crn, **{"goal": "min"} | question)
    assert result.top == top and result.guarantee.endswith("(heuristic).")


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("name", ["p80(wait)", "mean(wait)", "cost/served"])
def test_scale_order_and_goal_change_nothing_else(name, crn):
    def turned(scale, rng):
        found = day(scale, rng)
        return found | {"wait": -4 * found["wait"], "cost": -4 * found["cost"]}

    usual = rsflow.select(day, [1, 1.2, 1.5], metric=name, delta=0.3, goal="min", crn=crn).dataset
    other = rsflow.select(turned, [1.5, 1.2, 1], metric=name.replace("80", "20"), delta=1.2, crn=crn).dataset
    other = other.sel(system=usual["system"])
    tolerance = 0.3 if "80" in name else 1e-9  # a percentile that falls between two values takes the lower
    assert other["samples"].values == pytest.approx(usual["samples"].values, rel=tolerance)
    assert other["estimate"].values == pytest.approx(-4 * usual["estimate"].values, rel=tolerance / 5)


def test_a_budget_gives_a_bound_and_a_forecast():
    question = {"metric": "p80(wait)", "delta": 0.04, "goal": "min"}
    part, whole = (rsflow.select(day, [1, 1.02], max_samples=most, **question) for most in (400, None))
    assert part.status == "budget" and 0.04 < part.within < 0.5
    assert 1 / 4 < part.dataset["runs_to_delta"] / (whole.total_samples - 400) < 4


def test_equal_discrete_percentiles_end_at_once_and_are_not_called_twins():
    for crn in False, True:
        result = rsflow.select(
            lambda chance, rng: rng.random(20) < chance,
            [0.2, 0.25],
            metric="median(output)",
            delta=0.1,
            crn=crn,
        )
        assert result.status == "selected" and result.within == 0 and len(result.contenders) == 1


def test_a_percentile_near_a_jump_is_waited_for():
    result = rsflow.select(
        lambda i, rng: (rng.random(20) < 0.495) + i / 4, [0, 1], metric="median(output)", delta=0.1
    )
    assert result.best == 1 and result.dataset["estimate"].values.tolist() == [0, 0.25]


def test_a_jump_that_decides_nothing_is_no_obstacle(monkeypatch):
    monkeypatch.setattr(percentiles, "AT_A_JUMP", 100)
    monkeypatch.setattr(percentiles, "NEAR_THE_JUMP", 0.5)

    def simulate(i, rng):
        return {"cost": rng.normal(), "coin": rng.integers(1, 3)}

    question = {"metric": "cost", "delta": 0.1}
    assert rsflow.select(simulate, [0, 1], constraints="median(coin) <= 9", **question).status == "selected"
    with pytest.raises(rsflow.RsflowError, match="at a jump from 1 to 2"):
        rsflow.select(simulate, [0, 1], constraints="median(coin) <= 1.5", **question)


def test_a_system_with_no_estimate_does_not_lead():
    result = rsflow.select(
        lambda i, rng: {"x": 5, "y": rng.poisson(i)}, [0, 1, 9], metric="x/y", goal="min", max_samples=200
    )
    assert result.best == 9 and np.isnan(result.dataset["estimate"][0])


@pytest.mark.parametrize("name", ["median(x)", "mean(x)", "x/y"])
def test_a_rare_crowded_run_is_waited_for(name):
    values = np.random.default_rng(9).random((100, 20))
    parts = list(values.T[:2]) if "/" in name else [list(values)]
    assert np.isfinite(bounds_of(column_of(name, [runs[:99] for runs in parts]))).tolist() == [True, False]
    assert np.isfinite(bounds_of(column_of(name, parts))).all()


def test_a_percentile_that_the_budget_cannot_reach():
    result = rsflow.select(day, [1, 2], metric="p99.9(wait)", goal="min", max_samples=200)
    assert result.guarantee is None and "no bound on p99.9(wait) before some " in str(result)


@pytest.mark.parametrize(
    ("simulate", "metric", "words"),
    [
        (lambda i, rng: rng.integers(0, 2, 9) + i / 4, "median(output)", "at a jump from"),
        (lambda i, rng: rng.random(5 * i), "p90(output)", "system 0 has given no value of output"),
        (
            lambda i, rng: {"x": 1, "y": rng.normal(i)},
            "x/y",
            "system 0 has a mean y that cannot be told from 0",
        ),
        (
            lambda i, rng: {"x": 1, "y": rng.poisson(3 * i)},
            "x/y",
            "system 0 has a mean y that cannot be told",
        ),
    ],
)
def test_what_no_runs_can_settle_ends_with_its_cause(simulate, metric, words):
    with pytest.raises(rsflow.RsflowError, match=words) as raised:
        rsflow.select(simulate, [0, 1], metric=metric, delta=0.1)
    assert raised.value.result.status == "running"
    if "jump" not in words:
        assert words[1:] in str(rsflow.select(simulate, [0, 1], metric=metric, max_samples=400))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"procedure": "kn"}, "kn knows only means of one number a run, not p80.* fit: anytime"),
        ({"average": 5}, "average is for the mean"),
        ({"variances": 1.0}, "variances is for the mean"),
        ({"exact": "p80(wait)"}, "exact is for the mean"),
        ({"basis": "proved"}, "proof for one value a run"),
        ({"basis": "proved", "metric": "cost/served"}, "short of basis=proved"),
        ({"metric": "wait"}, r"p95\(wait\) or another percentile, median\(wait\), or mean\(wait\)"),
        ({"metric": "wait", "constraints": "p80(wait) <= 3"}, "name a statistic"),
        ({"metric": "wait/served"}, "Return their sum"),
        ({"metric": "p80(wiat)"}, "Unknown metric 'wiat'"),
        ({"metric": "p100(wait)"}, "Unknown metric 'p100"),
        ({"metric": "mean(__import__('os').getpid())"}, "Unknown metric"),
    ],
    ids=str,
)
def test_refusals(options, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        rsflow.select(day, [1, 2], **{"metric": "p80(wait)", "delta": 0.5} | options)


def test_a_rival_that_is_ahead_and_can_be_no_better_takes_the_lead():
    """Its few runs have a wide step on their worse side. Only the leader would be run, and for ever."""

    def simulate(i, replication, rng):
        if i < 2:
            return (5.0, 8.0)[replication % 2] + 3 * i
        return 40.0 if replication == 0 or (replication > 9 and rng.random() < 0.5) else 6.0

    result = rsflow.select(simulate, range(3), metric="p90(output)", goal="min", delta=1, max_samples=2000)
    assert (result.best, result.status) == (0, "selected")
