"""Every hazard against every kind of evidence, so that no kind lacks a guard that another has.

hazards.py has the models. In each cell of the table, the guarantee does one of these:

    keeps      It is given, and is false no more often than alpha allows.
    guards     The same, but it may be withheld: some selections have too few runs, or show the hazard.
    withdraws  Most selections give none, and the rest are as above.
    limit      It can fail, and the manual says so.
"""

import warnings
from pathlib import Path

import pytest
from hazards import EVIDENCE, HAZARDS, is_false, selection
from helpers import pcs_error

import rsflow

SELECTIONS = 40  # without its guard, a hazard makes about half of them false
TABLE = """
                              | no change so far | a rare jump | drift     | serial correlation | few values | heavy skew
mean                          | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
mean, paired                  | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
mean, rounds                  | keeps            | limit       | keeps     | withdraws          | keeps      | keeps
mean, range                   | keeps            | keeps       | withdraws | withdraws          | keeps      | keeps
mean, list                    | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
mean, noisy list              | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
mean, table                   | withdraws        | limit       | withdraws | withdraws          | keeps      | keeps
mean, paired table            | guards           | limit       | limit     | withdraws          | keeps      | keeps
mean, long run                | keeps            | keeps       | withdraws | keeps              | keeps      | keeps
ratio                         | keeps            | keeps       | withdraws | withdraws          | guards     | keeps
ratio, paired                 | keeps            | keeps       | withdraws | withdraws          | guards     | keeps
ratio, list                   | keeps            | keeps       | withdraws | withdraws          | keeps      | keeps
ratio, noisy list             | keeps            | keeps       | withdraws | withdraws          | guards     | keeps
ratio, table                  | withdraws        | limit       | withdraws | withdraws          | guards     | keeps
ratio, paired table           | guards           | limit       | limit     | withdraws          | guards     | guards
ratio, long run               | keeps            | keeps       | withdraws | keeps              | keeps      | keeps
pooled mean                   | keeps            | keeps       | withdraws | withdraws          | guards     | keeps
pooled mean, paired           | keeps            | keeps       | withdraws | withdraws          | guards     | keeps
geomean                       | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
geomean, paired               | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
geomean, list                 | keeps            | limit       | withdraws | withdraws          | keeps      | keeps
pooled geomean                | keeps            | keeps       | withdraws | withdraws          | guards     | keeps
percentile                    | keeps            | keeps       | withdraws | withdraws          | keeps      | keeps
percentile, paired            | keeps            | keeps       | withdraws | withdraws          | keeps      | keeps
percentile, paired table      | withdraws        | withdraws   | withdraws | withdraws          | keeps      | withdraws
percentile, long run          | withdraws        | keeps       | withdraws | keeps              | keeps      | keeps
pooled percentile             | keeps            | keeps       | withdraws | withdraws          | withdraws  | keeps
pooled percentile, noisy list | keeps            | keeps       | withdraws | withdraws          | withdraws  | keeps
"""  # noqa: E501
# By hazard: the page that states the limit, and its words there
LIMITS = {
    "a rare jump": ("delta.md", "Rare events that no run showed"),
    "drift": ("delta.md", "Drift in a paired table"),
}

HEADING, *ROWS = ([cell.strip() for cell in line.split("|")] for line in TABLE.strip("\n").splitlines())
CELLS = {
    (hazard, evidence): outcome
    for evidence, *outcomes in ROWS
    for hazard, outcome in zip(HEADING[1:], outcomes, strict=True)
}


def test_the_table_has_every_cell_and_the_manual_every_limit():
    assert CELLS.keys() == {(hazard, evidence) for hazard in HAZARDS for evidence in EVIDENCE}
    for hazard in {hazard for (hazard, _), outcome in CELLS.items() if outcome == "limit"}:
        page, words = LIMITS[hazard]
        assert words in (Path(__file__).parents[3] / "docs" / page).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("hazard", "evidence"), [cell for cell in CELLS if CELLS[cell] != "limit"])
def test_a_promise_is_kept_or_withdrawn(hazard, evidence):
    promised = false = 0
    for seed in range(SELECTIONS):
        try:
            with warnings.catch_warnings(action="ignore", category=rsflow.RsflowWarning):
                result, truth = selection(HAZARDS[hazard], EVIDENCE[evidence], seed)
        except rsflow.RsflowError as error:  # a table in which nothing varies is refused
            assert "exact copies" in str(error)
            continue
        promised, false = promised + (result.guarantee is not None), false + is_false(result, truth)
    assert false / SELECTIONS < 0.05 + pcs_error(0.05, SELECTIONS)
    least, most = {"keeps": (0.9, 1), "guards": (0.05, 1), "withdraws": (0, 0.5)}[CELLS[hazard, evidence]]
    assert least <= promised / SELECTIONS <= most
