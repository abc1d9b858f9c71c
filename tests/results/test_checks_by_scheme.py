"""Which checks on the data each scheme gets, written out by scheme so that none can drop out unseen."""

import pytest

from rsflow.results import checks
from rsflow.schemes import BatchedByRule, Common, FixedList, Independent, LongRun, Replications, Rounds

OF_OUTPUTS = "declared_variances constant_outputs batches shape row_order"
OF_ROUNDS = "changes_of_lead own_values constant_differences"
WITH_NO_LIST = {
    Independent: f"{OF_OUTPUTS} serial_correlation shared_noise run_order",
    Common: f"{OF_OUTPUTS} serial_correlation run_order constant_differences",
    Rounds: f"{OF_OUTPUTS} {OF_ROUNDS} streaks",
}
EXPECTED = {
    Replications: WITH_NO_LIST,
    LongRun: WITH_NO_LIST,
    FixedList: {
        Independent: "run_order row_order",
        Common: "run_order row_order constant_differences",
        Rounds: f"{OF_ROUNDS} row_order",
    },
    BatchedByRule: dict.fromkeys(WITH_NO_LIST, "long_runs"),
}


@pytest.mark.parametrize("pairing", WITH_NO_LIST)
@pytest.mark.parametrize("unit", EXPECTED)
def test_the_checks_of_a_scheme(unit, pairing):
    found = [
        getattr(check.examine, "func", check.examine).__name__.removeprefix("examine_")
        for check in (*checks.OF_FIRST_RUNS, *checks.OF_ALL_RUNS)
        if unit in check.units and pairing in check.pairings
    ]
    assert sorted(found) == sorted(EXPECTED[unit][pairing].split())
