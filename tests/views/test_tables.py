import numpy as np
import pandas as pd
import pytest
from helpers import noisy

import rsflow
from rsflow import views


def common_noise(system, rng):
    return system / 4 + rng.normal(0, 200) + rng.normal(size=6)[system]


@pytest.mark.parametrize("procedure", ["anytime", "kn", "kt", "screen_select"])
def test_paired_systems_are_shown_as_they_were_compared(procedure):
    runs = {system: [] for system in range(6)}

    def simulate(system, rng):
        runs[system].append(common_noise(system, rng))
        return runs[system][-1]

    result = rsflow.select(simulate, range(6), delta=0.25, crn=True, procedure=procedure, recheck=False)
    table, ((_, shown),) = views.table(result.dataset), views.shown_tables(result.dataset)
    for row in table.itertuples():
        paired = [x - y for x, y in zip(runs[int(row.system)], runs[result.best], strict=False)]
        assert row.difference == pytest.approx(np.mean(paired))
        assert row.difference_se == pytest.approx(np.std(paired, ddof=1) / np.sqrt(len(paired)))
    assert table["difference"].is_monotonic_decreasing
    assert shown["mean output"].astype(float).is_monotonic_decreasing
    assert procedure == "screen_select" or not table["sample_mean"].is_monotonic_decreasing


def test_a_system_that_left_early_is_not_called_close():
    dataset = rsflow.select(noisy, [0, 1, 1.1], delta=0.3, procedure="kn").dataset
    dataset["difference"][0] = -0.01
    assert 0 < dataset["left_at"][0] < dataset["left_at"].max()
    assert "too close to call" not in views.text(dataset).lower()
    dataset["left_at"][0] = dataset["left_at"].max()
    assert "Too close to call: option 0." in views.text(dataset)


@pytest.mark.parametrize("name", ["a", "long " * 40, "東" * 70])
def test_a_table_fits_100_columns(name):
    def simulate(system, rng):
        return {f"metric number {i}": rng.normal(system) for i in range(30)}

    result = rsflow.select(simulate, {f"{name}1": 0, f"{name}2": 3}, delta=1, metric="metric number 0")
    table = repr(result).split("\n\n")[1]
    assert max(len(line) + line.count("東") for line in table.splitlines()) <= 100
    assert "Metrics left out" in table and "metric number 29" in result._repr_html_()


def test_the_csv_has_columns_for_what_a_verdict_leaves_out(here):
    rng = np.random.default_rng(0)
    plans = ("a", 10, 1), ("b", 15, 1), ("c", 20, 1), ("d", 30, 3), ("e", 25, 1)
    rows = [(plan, rng.normal(gain), rng.normal(wait, 0.1)) for plan, gain, wait in plans for _ in range(60)]

    def exported(**question):
        runs = pd.DataFrame(rows, columns=["plan", "gain", "wait"])
        rsflow.select(runs, system="plan", out=here, analyzer="export", **question)
        return pd.read_csv(here / "result.csv", index_col="system", keep_default_na=False).sort_index()

    top = exported(metric="gain", delta=1, top=2)
    assert top["rank"].tolist() == [5, 4, 3, 1, 2]
    assert list(top)[-4:] == ["verdict", "mean gain", "rank", "mean wait"]
    limited = exported(metric="gain", delta=1, baseline="b", constraints="wait <= 2 +- 0.5")
    assert list(limited)[-3:] == ["rank", "baseline", "failed_limit"]
    assert limited["rank"].tolist() == [4, 3, 2, 5, 1]
    assert limited["baseline"].tolist() == [False, True, False, False, False]
    assert limited["failed_limit"].tolist() == ["", "", "", "wait <= 2", ""]
    goals = exported(goal={"gain": "max", "wait": "min"}, delta={"gain": 1, "wait": 0.5})
    is_covered = goals["verdict"] == "no better than another"
    assert is_covered["a"] and goals["against"].tolist() == np.where(is_covered, "e", "").tolist()


@pytest.mark.parametrize("crn", [False, True])
def test_a_shown_table_answers_to_its_columns_former_names(crn):
    result = rsflow.select(common_noise, range(6), delta=100, crn=crn, max_samples=6000, seed=0)
    ((_, shown),), numbers = views.shown_tables(result.dataset, 4), views.table(result.dataset)
    numbers = numbers.set_index("system").loc[shown["option"]]
    assert list(shown)[:3] == ["option", "verdict", "mean output"] and "samples" not in list(shown)
    assert shown[["system", "samples"]].values.tolist() == shown[["option", "runs"]].values.tolist()
    assert shown.contender.tolist() == ["yes" if is_in else "" for is_in in numbers["contender"]]
    for name in "sample_mean", "standard_error":
        assert shown[name].astype(float).tolist() == pytest.approx(numbers[name].tolist())
    assert shown["mean"].astype(float).diff()[1:].tolist() == pytest.approx(np.diff(numbers["difference"]))
    backwards = shown.iloc[::-1].reset_index(drop=True)
    assert backwards["system"].tolist() == shown["option"].tolist()[::-1]
    with pytest.raises(KeyError, match="sampels"):
        shown["sampels"]


def test_a_former_column_holds_any_label():
    result = rsflow.select(lambda system, rng: rng.normal(len(system)), ["a\udcff", "bbbbbb"], delta=1)
    assert views.shown_tables(result.dataset)[0][1]["system"].tolist() == ["bbbbbb", "a\udcff"]


@pytest.mark.parametrize(
    ("label", "columns"), [("cafe\u0301", 4), ("ที่นี่", 2), ("東京", 4), ("か\u3099き", 4), ("a\tb", 4)]
)
def test_a_label_is_padded_by_the_columns_that_it_fills(label, columns):
    table = repr(rsflow.select(noisy, {label: 0, "the other": 3}, delta=1)).split("\n\n")[1]
    shown = views.printable(label)
    (row,) = (line for line in table.splitlines() if line.startswith(shown))
    assert row.startswith(shown + " " * (len("the other  ") - columns))
    assert not row.startswith(shown + " " * (len("the other  ") - columns + 1))
