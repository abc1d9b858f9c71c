import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, study
from rsflow_plugins.problems import flowline, inventory

from rsflow import plugin as rs


class Fixed(rs.Procedure):
    runs: int = 2000
    assumes = rs.Assumes(independent_systems=False)

    def rule(self, problem, estimator):
        return rs.Rule(lambda _, stats, request: rs.SUBSET if request.stage else rs.take(request, self.runs))


def sampled(**config):
    return study(procedure=Fixed, macroreps=1, **config)


@pytest.mark.slow
def test_the_flow_lines_exact_means():
    means, designs = flowline.throughputs(20), flowline.designs(20)
    assert (means.size, (means > means.max() - 0.1).sum()) == (3249, 21)
    assert means.max() == pytest.approx(5.77612, abs=5e-6)
    assert designs[means == means.max()].tolist() == [[6, 7, 7, 12, 8], [7, 7, 6, 8, 12]]
    assert flowline.throughput(16, 17, 17, 29, 21) == pytest.approx(15.69758, abs=5e-6)
    assert flowline.throughput(42, 43, 43, 74, 54) == pytest.approx(41.65824, abs=5e-6)
    assert flowline.throughput(126, 1, 1, 127, 1) == pytest.approx(2 / 3)  # two stations with no buffer
    assert flowline.throughput(3, 5, 2, 4, 6) == pytest.approx(flowline.throughput(2, 5, 3, 6, 4))


@pytest.mark.slow
def test_a_run_of_the_flow_line_is_a_little_above_its_throughput():
    result = sampled(data="flowline", data__size=5, procedure__runs=1000)
    # 50 jobs take a time with a squared coefficient of variation under 1 / 50, which is the ratio's bias.
    ratio, error = (result[name] / result["true_mean"] for name in ("sample_mean", "standard_error"))
    assert (ratio > 1 - SIGMAS * error).all() and (ratio < 50 / 49 + SIGMAS * error).all()


@pytest.mark.parametrize(
    ("policy", "cost"),
    [
        ((20, 40), 114.176),
        ((20, 80), 112.742),
        ((40, 60), 130.55),
        ((40, 100), 130.699),
        ((60, 100), 147.382),
    ],
)
def test_the_inventorys_exact_costs(policy, cost):
    assert inventory.exact(*policy)[0] == pytest.approx(cost, abs=5e-4)


@pytest.mark.parametrize("metric", ["cost", "shortage"])
def test_the_inventorys_runs_have_its_exact_means(metric):
    result = sampled(data="inventory", data__metric=metric, data__policies=[[20, 50], [22, 60], [32, 60]])
    assert (abs(result["sample_mean"] - result["true_mean"]) < SIGMAS * result["standard_error"]).all()
    assert result.attrs["goal"] == "min"


@pytest.mark.parametrize("crn", [False, True])
def test_resampling_a_table(crn):
    table = pd.DataFrame({"a": [0.0, 1.5, 7.25, 2.5], "b": [1.0, 2.5, 8.25, 3.5]})
    result = sampled(data="resample", data__path=table, crn=crn)
    assert result["true_mean"].values.tolist() == table.mean().tolist()
    assert (abs(result["sample_mean"] - result["true_mean"]) < SIGMAS * result["standard_error"]).all()
    assert np.isclose(np.diff(result["sample_mean"]), 1).item() == crn
