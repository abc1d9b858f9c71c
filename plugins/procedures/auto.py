"""Choosing a procedure from what the source declares. docs/methods/procedures.md has the measurements."""

from collections.abc import Iterator

from rsflow import plugin as rs

from .anytime import Anytime

RINOTT_UP_TO = 3


class Auto(rs.Procedure):
    """The cheapest procedure whose promise holds for your data. basis= and guarantee= narrow its choice."""

    name = "auto"
    n0: int | None = None

    assumes = rs.Assumes(
        or_budget=True,
        or_share=True,
        or_long_run=True,
        or_statistics=True,
        or_cases=True,
        or_ranges=True,
        or_rounds=True,
        answers=(*Anytime().assumes.answers, "precision"),
    )

    def candidates(self, problem: rs.Problem) -> Iterator[rs.Candidate]:
        provides = problem.provides
        if problem.question.measures:
            yield rs.Candidate("interval", "there is nothing to choose, only something to measure")
            return
        if provides.long_run:
            yield rs.Candidate(
                "anytime", "each system is one long run, whose warm-up and batches it finds itself"
            )
        if provides.cases is not None:
            yield rs.Candidate("anytime", "it compares the systems case by case, and allows for a fixed list")
        elif provides.rounds:
            yield rs.Candidate("anytime", "it runs the systems in rounds, and compares them within each")
        elif provides.available is not None:
            if provides.binary and not provides.long_run:
                yield rs.Candidate("anytime", "the runs are finished and 0/1, which it allows for")
            yield rs.Candidate("subset", "the runs are finished, so it says what they can show")
            yield rs.Candidate("anytime", "the runs are finished, so it says what they can show")
        elif provides.long_run:  # these serve where an estimator is named, or a stronger basis
            yield rs.Candidate(
                "knpp", "each system is one long run, whose variance it estimates by batches as the run grows"
            )
            yield rs.Candidate(
                "kn_plus", "each system is one long run, and there are too many to update every pair"
            )
            yield rs.Candidate(
                "dudewicz_dalal",
                "each system is one long run, and it selects within delta whatever the means",
            )
        else:
            yield from _replications(problem)


def _replications(problem: rs.Problem) -> Iterator[rs.Candidate]:
    good, independent = "it selects within delta whatever the means", problem.provides.independent_systems
    if independent:
        yield rs.Candidate("biz", "the variances are known, and then it needs the fewest runs")
        yield rs.Candidate(
            "paulson", "the variances are known but unequal, and its promise is proved for that"
        )
    envelope = rs.Candidate("envelope", f"{good}, and the variances are known")
    if problem.basis != "heuristic":  # it is proved, which anytime's cheaper form is not
        yield envelope
    yield rs.Candidate("anytime", "it suits skewed outputs too, and may be stopped early")
    if problem.provides.binary:
        yield rs.Candidate("paulson_bernoulli", "the outputs are 0/1, for which its promise is exact")
    # The rest serve where an estimator is named.
    named = "it can use this estimator"
    yield envelope
    yield rs.Candidate("biz_guarded", f"{named}, and needs the fewest runs")
    yield rs.Candidate("kn", f"{named}, and gains from any common random numbers")
    yield rs.Candidate("kt", f"{named}, and there are too many systems for kn")
    if problem.k <= RINOTT_UP_TO:
        yield rs.Candidate("rinott", f"{good}, and there are too few systems for screening to pay")
    yield rs.Candidate("gsp", f"{good}, and {named}")
    yield rs.Candidate("screen_select", f"{good}, under common random numbers too")
