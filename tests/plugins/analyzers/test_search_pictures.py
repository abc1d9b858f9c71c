"""What the pictures of a search draw, and its report and tables."""

import csv
import html

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.text import Text
from rsflow_plugins.analyzers.export import Export
from rsflow_plugins.analyzers.plots import Plots
from rsflow_plugins.analyzers.report import Report
from rsflow_plugins.drawing import search, study
from rsflow_plugins.drawing.canvas import ORANGE
from rsflow_plugins.drawing.means import means
from rsflow_plugins.drawing.runs import runs
from rsflow_plugins.drawing.trials import Trials, scale_of

import rsflow
from rsflow import views

# A warning from drawing, such as a missing glyph or a collapsed layout, is a failure.
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore::rsflow.errors.RsflowWarning",
    "ignore::DeprecationWarning:matplotlib",
)

POLICIES = ["$x$ <b>", "_fifo"]
FACTORS = {"staff": range(1, 30), "policy": POLICIES, "rate": rsflow.between(0.001, 10, log=True)}
QUESTION = {"factors": FACTORS, "search": "random", "metric": "cost", "goal": "min", "max_samples": 400}


def shop(staff, policy, rate, rng):
    noise = np.random.default_rng([rng.integers(2**32), staff, len(policy), int(1e6 * rate)]).normal()
    cost = abs(staff - 12) + (policy == "_fifo") + abs(np.log10(rate) + 1) + noise
    return {"cost": cost, "wait": 20 / staff + noise / 10}


def bowl(rng, **levels):
    """Only the factors whose names end in 7 matter."""
    weighty = [level for name, level in levels.items() if name.endswith("7")]
    return sum(weighty) + rng.normal(size=10)[levels["x0"]]


@pytest.fixture(scope="module")
def found():
    return rsflow.select(shop, **QUESTION, unit={"cost": "EUR"}).dataset


def with_trials(result, values, **more):
    """The result, as if its trials had given these values, in one run each."""
    rows = np.arange(len(values)) % result.sizes["trial"]
    own = {"trial_value": values, "trial_runs": np.ones(len(values), int), **more}
    return result.isel(trial=rows).assign(
        search_runs=len(values),
        total_samples=("macrorep", [len(values) + result["samples"].sum().item()]),
        **{name: ("trial", each) for name, each in own.items()},
    )


def points(axes):
    """An array of (x, y) for each kind of point."""
    return [np.asarray(each.get_offsets()) for each in axes.collections if isinstance(each, PathCollection)]


def legend(picture):
    return [text.get_text() for text in picture.figure.legends[0].get_texts()]


def lines(axes, colour=ORANGE):
    return [line for line in axes.lines if line.get_color() == colour]


def drawn(result):
    """Every picture by name, once it has been rendered."""
    pictures = {picture.name: picture for picture in Plots().pictures(result)}
    assert all(picture.render("png") for picture in pictures.values())
    return pictures


def test_progress_has_the_trials_and_then_the_race(found):
    picture = search.progress(found)
    (axes,) = picture.figure.axes
    (trials,) = points(axes)
    assert trials[:, 1].tolist() == found["trial_value"].values.tolist()
    assert trials[-1, 0] == pytest.approx(found["search_runs"].item())
    race = axes.patches[0].get_path().get_extents(axes.patches[0].get_patch_transform())
    assert (race.x0, race.x1) == pytest.approx((trials[-1, 0], 400))
    assert axes.lines[-1].get_ydata()[0] == found["sample_mean"].values[found["selected"].item()]
    assert "the race's estimate of the choice" in legend(picture)
    assert axes.get_ylabel() == "mean cost (EUR), lower is better"


def test_the_trend_is_not_led_by_a_lucky_trial(found):
    values = np.linspace(10, 4, 120)
    values[30] = 0
    (trend,) = lines(search.progress(with_trials(found, values)).figure.axes[0])
    assert trend.get_ydata() == pytest.approx(np.linspace(10, 4, 120), abs=0.2)


def test_failed_trials_and_those_past_a_limit_are_told_apart(found):
    values = np.array([1, 2, 3, np.nan, 4, 5, np.nan])
    meets = np.array([True, False, True, False, True, False, False])
    picture = search.progress(with_trials(found, values, trial_meets_limits=meets))
    assert [each[:, 0].tolist() for each in points(picture.figure.axes[0])] == [[1, 3, 5], [2, 6], [4, 7]]
    assert legend(picture)[:3] == ["a trial", "one that misses a limit", "failed: 2"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
def test_penalties_do_not_flatten_the_scale(share, sign):
    rng = np.random.default_rng(0)
    noise, is_far = rng.normal(size=(2, 500))[0], rng.random(500) < share
    values = noise - sign * is_far * 1e6 * (1 + rng.random(500))
    low, high = scale_of(Trials(values, values, np.zeros(500, bool), 0.0, sign, False))
    assert (low, high) == (noise[~is_far].min(), noise[~is_far].max())


def test_a_clipped_scale_says_so(found):
    values = np.r_[np.full(7, 1e6), np.random.default_rng(0).normal(size=90)]
    picture = search.progress(with_trials(found, values))
    assert picture.figure.axes[0].get_ylim()[1] < 10
    assert "above the scale: 7" in legend(picture) and "clipped" in picture.caption
    assert "clipped" not in search.progress(found).caption


def test_each_factor_has_its_trials_and_the_chosen_level(found):
    picture = search.factors(found)
    staff, policy, rate = panels = picture.figure.axes
    chosen = found["system_level"].values[found["selected"].item()]
    assert [axes.lines[-1].get_xdata()[0] for axes in panels] == chosen.tolist()
    for axes, levels in zip(panels, found["trial_level"].values.T, strict=True):
        assert points(axes)[0][:, 0] == pytest.approx(levels, abs=0.25 * (axes is policy))
    assert (np.diff(staff.collections[0].get_alpha()) > 0).all()
    assert [label.get_text() for label in policy.get_xticklabels()] == POLICIES
    assert (staff.get_xscale(), rate.get_xscale()) == ("linear", "log")
    assert "other factors vary" in picture.caption and "no guarantee" in picture.caption
    assert "no guarantee" in picture.title and "the search's model" not in legend(picture)
    assert not any(text.get_parse_math() for text in picture.finished().findobj(Text))


def test_the_model_is_drawn_where_it_knows(found):
    levels = found["response_level"]
    model = levels.where(levels < 9).where(found["factor"] == "staff")
    staff, policy, _ = search.factors(found.assign(response_value=model)).figure.axes
    np.testing.assert_array_equal(lines(staff)[0].get_ydata(), model.values[0])
    assert not lines(policy)


def test_finalists_are_named_by_how_they_differ(found):
    def levels_in(label):
        parts = label.replace("\n", " ").removeprefix("with ").split(", ")
        return {
            name: level if name == "policy" else float(level) for name, level in (p.split("=") for p in parts)
        }

    labels = [label.get_text() for label in means(found).figure.axes[0].get_yticklabels()]
    first, *others = map(levels_in, labels)
    in_full = [levels_in(label) for label in found["system"].values[views.nearest(found, 20)]]
    assert [first, *(first | changes for changes in others)] == in_full
    assert others and not any(first.items() & changes.items() for changes in others)
    assert f"{found['samples'].sum().item()} of the 400 runs went to the last race" in runs(found).caption


@pytest.mark.slow
def test_a_stored_search_reads_as_an_answer(tmp_path):
    rsflow.select(shop, **QUESTION, out=tmp_path)
    result = rsflow.load(tmp_path)
    assert result["status"] == "budget"
    assert list(drawn(result)) == ["means", "progress", "factors", "effects", "race", "runs"]
    page = Report().page(result)
    assert "<h1>A search over 3 factors</h1>" in page and "<b>" not in page
    assert f'<p class="answer">{views.statement(result).headline}' in html.unescape(page)
    assert '<p class="answer">Choose ' in page and '<p class="guarantee">' in page
    assert 'class="warning"' not in page and "still open" not in page
    Export().analyze(result, tmp_path)
    with open(tmp_path / "result.csv", encoding="utf-8-sig") as file:
        assert {row["system"] for row in csv.DictReader(file)} == set(result["system"].values)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["wait <= 1.5 +- 0.2", "wait <= -9 +- 0.2"])
def test_limits_and_a_baseline(limit):
    baseline = "staff=25, policy=_fifo, rate=1"
    pictures = drawn(rsflow.select(shop, **QUESTION, constraints=limit, baseline=baseline).dataset)
    assert list(pictures)[:3] == ["trade_off", "progress", "factors"]
    assert "one that misses a limit" in legend(pictures["factors"])
    assert len(pictures["trade_off"].figure.axes[0].texts) <= 2


@pytest.mark.slow
def test_a_standing_before_the_race():
    with rsflow.Selector(**QUESTION) as selector:
        assert not drawn(selector.result.dataset)
        for run in selector.ask():
            selector.tell(run, shop(**run.system, rng=run.rng))
        pictures = drawn(selector.result.dataset)
    assert list(pictures) == ["progress", "factors"]
    assert "no race has confirmed" in " ".join(pictures["progress"].answer)
    assert not any("race" in words for words in legend(pictures["progress"]))
    assert "the level of the leader" in legend(pictures["factors"])


@pytest.mark.slow
def test_a_space_that_was_raced_whole():
    factors = {"staff": [8, 12, 16], "policy": POLICIES, "rate": [0.1]}
    pictures = drawn(rsflow.select(shop, **QUESTION | {"factors": factors}).dataset)
    assert list(pictures) == ["means", "factors", "effects", "race", "runs"]
    ((staff, cost),) = (each.T for each in points(pictures["factors"].figure.axes[0]))
    assert sorted(staff) == [8, 8, 12, 12, 16, 16] and staff[cost.argmin()] == 12


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 5, 12, 100])
def test_few_and_many_factors(count):
    factors = {f"x{at}": range(10) for at in range(count)} if count > 1 else {"x0": range(1000)}
    simulate = bowl if count > 1 else lambda x0, rng: x0 + rng.normal()
    search = {"search": "random", "goal": "min", "max_samples": 8000 if count == 100 else 400}
    picture = drawn(rsflow.select(simulate, factors=factors, **search).dataset)["factors"]
    names = [axes.get_xlabel().split()[0] for axes in picture.figure.axes if axes.get_visible()]
    assert len(names) == min(count, 12)
    assert ("12 of 100 factors" in picture.title) == (count == 100)
    if count == 100:
        assert sum(name.endswith("7") for name in names) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("values", [[np.nan] * 9, [3.0] * 9, [2.0], [np.inf, -np.inf, 1]])
def test_trials_with_no_spread(found, values):
    for picture in search.pictures(with_trials(found, np.array(values))):
        assert picture.render("png")
        assert sum(map(len, points(picture.figure.axes[0]))) == len(values)


@pytest.mark.slow
def test_files_stay_small_with_many_trials(found):
    result = with_trials(found, np.random.default_rng(0).normal(size=20_000))
    for picture in search.pictures(result):
        assert len(picture.render("svg")) < 500_000 and "At most 2,000 points" in picture.caption
    assert len(Report().page(result)) < 1_500_000


@pytest.mark.slow
def test_a_study_shows_the_spread_of_regret():
    result = rsflow.run(["search=random", "data=flowline", "data.size=20", "max_samples=300", "macroreps=8"])
    pictures = drawn(result)
    for totals, names in ([300] * 8, ["regret"]), ([250] + [300] * 7, ["regret", "cost_spread"]):
        spent = result.assign(total_samples=result["total_samples"].copy(data=totals))
        assert [picture.name for picture in study.pictures(spent)] == names
    _, each, mean = pictures["regret"].figure.axes[0].lines
    assert each.get_xdata().tolist() == sorted(result["regret"].values)
    assert mean.get_xdata()[0] == pytest.approx(result["regret"].values.mean())
    assert "<h1>Study of search=random</h1>" in Report().page(result)
    choices = next(study.pictures(result.drop_vars("regret")))
    assert "no regret" in choices.caption


@pytest.mark.slow
def test_a_sweep_compares_mean_regret(here):
    result = rsflow.run(["-m", "search=random,auto", "data=inventory", "max_samples=150,300", "macroreps=3"])
    pictures = drawn(result)
    assert list(pictures) == ["regret"] and legend(pictures["regret"]) == ["random", "auto"]
    (axes,) = pictures["regret"].figure.axes
    assert axes.get_xlabel() == "max_samples"
    curves = [line.get_ydata() for line in axes.lines if line.get_linestyle() == "-"]
    np.testing.assert_array_equal(curves, result["mean_regret"].values)
    tops = [[bar[1, 1] for bar in bars.get_segments()] for bars in axes.collections]
    np.testing.assert_allclose(tops, result["mean_regret_high"].values)


@pytest.mark.filterwarnings("ignore")
def test_the_runs_for_a_precision_are_not_drawn_as_the_races():
    keys = {"factors": {"x": range(200)}, "search": "random", "max_samples": 400, "precision": 0.01}
    result = rsflow.select(lambda x, rng: rng.normal(x / 50), **keys)
    (band,) = result.plot("progress").axes[0].patches
    fresh = result.dataset["estimate_runs"].item()
    assert fresh and band.get_x() + band.get_width() == pytest.approx(result.total_samples - fresh)
