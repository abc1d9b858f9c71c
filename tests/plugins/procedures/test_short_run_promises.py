"""anytime's promises on long runs that end early, or that a small budget cuts short, by simulation."""

import numpy as np
import pytest
from helpers import pcs_error
from long_run_models import autoregressive, mean_wait, queue, waits

import rsflow

pytestmark = pytest.mark.slow

SELECTIONS = 1000


def with_transient(phi):
    """The best starts ten deviations too high, and its rival ten too low."""
    return lambda is_rival, rng, size: autoregressive(rng, size, phi, start=-10 if is_rival else 10)


def queue_against_quiet(load):
    """The rival starts empty, and only its luck can cause a wrong choice."""

    def noise(is_rival, rng, size):
        return waits(load, rng, size) - mean_wait(load) if is_rival else rng.normal(0, 0.001, size)

    return noise


def slow_part(is_rival, rng, size):
    return rng.normal(size=size) + 0.3 * autoregressive(rng, size, 0.99, start=rng.normal())


def spells(gap):
    """The rival has ten high values about once in `gap` observations. Without them it looks the best."""

    def noise(is_rival, rng, size):
        if not is_rival:
            return rng.normal(0, 0.01, size)
        starts = rng.random(size + 9) < 1 / gap
        return rng.normal(0, 0.3, size) + 3 * (np.convolve(starts, np.ones(10), "valid") - 10 / gap)

    return noise


def outcomes(simulate, delta, **config):
    """Return the shares of selections that chose a system, that had a bound, and that made a false claim."""
    config |= {"data": "python", "data.simulate": simulate, "data.systems": [False, True], "goal": "min"}
    found = rsflow.run(config | {"delta": delta, "macroreps": SELECTIONS, "seed": 0})
    is_selected, within = (found["status"] == "selected").values, found["within"].values
    is_false = (found["selected"] == 1).values & (is_selected | (within < 1.001 * delta))
    shares = is_selected.mean(), np.isfinite(within).mean(), is_false.mean()
    print("selected {:.3f}, bounded {:.3f}, false {:.3f}".format(*shares))
    return shares


@pytest.mark.parametrize(
    ("noise", "size", "delta", "can_select"),
    [
        pytest.param(with_transient(0.5), 400, 0.5, True, id="AR(1) at 0.5, 400"),
        pytest.param(with_transient(0.9), 2000, 0.3, True, id="AR(1) at 0.9, 2000"),
        pytest.param(with_transient(0.99), 400, 0.5, False, id="AR(1) at 0.99, 400"),
        pytest.param(queue_against_quiet(0.5), 600, 0.15, True, id="M/M/1 at 0.5, 600"),
        pytest.param(queue_against_quiet(0.8), 2000, 1.0, True, id="M/M/1 at 0.8, 2000"),
        pytest.param(queue_against_quiet(0.95), 400, 5.0, False, id="M/M/1 at 0.95, 400"),
        pytest.param(slow_part, 250, 0.2, True, id="a slow part, 250"),
        pytest.param(slow_part, 700, 0.2, True, id="a slow part, 700"),
        pytest.param(spells(50), 100, 0.25, False, id="a spell in 50, 100"),
        pytest.param(spells(50), 224, 0.25, True, id="a spell in 50, 224"),
    ],
)
def test_runs_that_end_early(noise, size, delta, can_select):
    def simulate(is_rival, rng):
        yield 1.001 * delta * is_rival + noise(is_rival, rng, size)

    selected, _, false = outcomes(simulate, delta)
    assert false < 0.05 + pcs_error(0.95, SELECTIONS)
    assert (selected > 0) == can_select


def test_a_race_that_comes_before_the_first_stage_is_over():
    def simulate(is_rival, rng):
        for values in queue(0.6, rng):
            yield values - mean_wait(0.6) + 0.1502 if is_rival else rng.normal(0, 0.001, values.size)

    selected, _, false = outcomes(simulate, 0.15, max_samples=4000)
    assert false < 0.05 + pcs_error(0.95, SELECTIONS) and selected > 0


def test_a_budget_too_small_to_show_a_spell_gives_no_bound():
    def simulate(is_rival, rng):
        yield 0.2502 * is_rival + spells(50)(is_rival, rng, 1000)

    assert outcomes(simulate, 0.25, max_samples=200) == (0, 0, 0)


def test_the_documented_limit_of_a_spell_that_is_as_rare_as_the_run_is_long():
    def simulate(is_rival, rng):
        yield 0.0501 * is_rival + spells(200)(is_rival, rng, 300)

    _, _, false = outcomes(simulate, 0.05)
    missed = (1 - 1 / 200) ** 309
    assert 0.05 < false < missed + pcs_error(missed, SELECTIONS)
