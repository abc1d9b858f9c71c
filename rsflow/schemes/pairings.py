"""How the runs of different systems go together: not at all, replication by replication, or in rounds."""

import math
from typing import Any

from ..contracts.declarations import Assumes, Problem
from ..contracts.race import Ints
from ..contracts.stages import Estimator
from ..errors import RuleError, require
from .streams import Key, Streams


class Pairing:
    """What holds of paired runs that are made in any order. A subclass overrides what differs."""

    is_paired = True  # the systems are compared on the replications that they share
    in_rounds = False
    # between one system's estimates in two phases: far more than the luck of the best of a million
    errors_to_disagree = 7.0

    assumption = "independent sets of paired runs"  # to follow "assumes"
    taken_as_normal = "outputs"  # by a proof
    unchanged = "an output, or its difference from the leader's, has hardly changed"
    key_to_unequal_runs: tuple[str, ...] = ("Options are compared on the runs that they share.",)

    def refuse(self, problem: Problem, source: str, keys: Any) -> None:
        provides = problem.provides
        mend = (
            ""
            if provides.available is None
            else " If the rows were made in rounds, give crn=true to pair them."
        )
        require(
            not problem.interleave or provides.interleaved,
            f"interleave orders the runs of a function or a program, and data={source} makes none. "
            f"Leave it out.{mend}",
        )

    def unknown_to(self, assumes: Assumes) -> list[str]:
        return []

    def objections(self, assumes: Assumes, estimator: Estimator | None) -> list[str]:
        if self.is_paired and assumes.independent_systems:
            return ["assumes independent systems, and these are correlated (common random numbers)"]
        if self.is_paired and estimator is not None and estimator.known:
            return [
                "cannot use estimator=known on correlated systems, "
                "since it adds two variances for a difference's"
            ]
        return []

    def block_shape(self, problem: Problem, usual: tuple[int, int]) -> tuple[int, int]:
        """Return the systems and the observations for which a block needs room."""
        return usual

    def rounds_in(self, keys: list[Key], first: int, streams: Streams) -> dict[int, list[Key]]:
        """Return, by replication, the runs that must be made together, in their order.

        `first` is the next round that is due. The mapping is empty if the runs may be made as they come.
        """
        return {}

    def independent_values(self, sizes: Ints) -> int:
        """Return how many independent values there are in series of these sizes, one for each system."""
        return sizes.max() if self.is_paired else sizes.sum()  # paired series are much like copies of one

    def words_on_drift(self, problem: Problem) -> tuple[str, str]:
        """Return a sentence on the drift that a guarantee allows for, and one on that which it does not."""
        return "", ""

    def notes_on_unequal_runs(self, problem: Problem) -> list[str]:
        return []


class Independent(Pairing):
    """Each system has random numbers of its own."""

    is_paired = False
    assumption = "independent runs"
    unchanged = ""
    key_to_unequal_runs = ()


class Common(Pairing):
    """The systems share the random numbers, or the case, of each replication."""


class Rounds(Pairing):
    """A round is one replication of each system, made close together in time and in a random order."""

    in_rounds = True
    errors_to_disagree = math.inf  # its own values may drift
    assumption = "rounds that are independent apart from drift"
    taken_as_normal = "differences within rounds"

    def __init__(self, is_paired: bool) -> None:
        self.is_paired = is_paired

    def refuse(self, problem: Problem, source: str, keys: Any) -> None:
        given = {
            "interleave=false": problem.interleave is False,
            "max_unused": keys.max_unused,
            "noisy=false": problem.noisy is False,  # one measurement of a case would pass for exact
            "variances": problem.provides.variances is not None,
        }
        for key, is_given in given.items():
            require(not is_given, f"These runs are made and compared in rounds. Leave {key} out.")

    def unknown_to(self, assumes: Assumes) -> list[str]:
        return [] if assumes.or_rounds else ["does not run its systems in rounds, as interleave needs"]

    def block_shape(self, problem: Problem, usual: tuple[int, int]) -> tuple[int, int]:
        """Make room for a whole stage, since its runs are put in order together."""
        return problem.k, problem.k * problem.average * problem.most_rounds

    def rounds_in(self, keys: list[Key], first: int, streams: Streams) -> dict[int, list[Key]]:
        rounds: dict[int, list[Key]] = {}
        for key in keys:
            rounds.setdefault(key[2], []).append(key)
        are_due = list(rounds) == list(range(first, first + len(rounds)))
        if not are_due or len(set(map(len, rounds.values()))) > 1:
            raise RuleError(
                "Under interleave, a rule must ask for as many runs of each system, no more than "
                "problem.most_rounds, and for none of a system that has missed a round."
            )
        return {
            number: sorted(each, key=lambda key: streams.lot(*key[1:])) for number, each in rounds.items()
        }

    def words_on_drift(self, problem: Problem) -> tuple[str, str]:
        """Drift cancels in a difference of means, but not in a limit, a statistic or a share of the best."""
        if problem.question.limits or problem.provides.statistics or problem.delta_share:
            return "", "That is of the rounds in which each option ran, with any drift in them."
        return "It allows for slow drift that affects all options alike.", ""

    def notes_on_unequal_runs(self, problem: Problem) -> list[str]:
        if not (problem.question.limits or problem.provides.statistics):  # all else is on shared runs
            return []
        return [
            "A system with fewer runs left in an earlier round. If there was drift, its percentiles, ratios "
            "and limited metrics cannot be held against the others'."
        ]
