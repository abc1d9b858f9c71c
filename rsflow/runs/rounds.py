"""The order of runs under `interleave`: a round is one replication of each system, in a random order."""

from ..errors import RuleError
from .journal import Key
from .streams import Streams


def rounds_of(keys: list[Key], first: int, streams: Streams) -> dict[int, list[Key]]:
    """A block's runs by replication. They must be whole rounds, from `first`, the next one that is due."""
    rounds: dict[int, list[Key]] = {}
    for key in keys:
        rounds.setdefault(key[1], []).append(key)
    if list(rounds) != list(range(first, first + len(rounds))) or len(set(map(len, rounds.values()))) > 1:
        raise RuleError(
            "Under interleave, a rule must ask for as many runs of each system, no more than "
            "problem.most_rounds, and for none of a system that has missed a round."
        )
    return {number: sorted(each, key=lambda key: streams.lot(*key)) for number, each in rounds.items()}
