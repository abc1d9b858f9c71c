"""Checks of long runs that the rule batches by itself."""

from ...contracts.race import UNSETTLED
from ..recorder import deviations
from ..series import ROUND_OFF
from .observed import Findings, Observed, withdrawn

CONSTANT_RUNS = (
    "No system's output changed in its whole run. If the model is random, either it seems to ignore its "
    "random stream, or it changes only rarely (give a larger procedure.n0)."
)
NOT_SETTLED = "The selection was given up, since a system's run never settled. Its leader is no answer."


def examine_long_runs(observed: Observed) -> Findings:
    """Check that the runs settled, and that some output varied."""
    problem, recorders = observed.problem, observed.recorders
    if observed.status == UNSETTLED:
        return withdrawn("a system's run never settled", "never-settled", NOT_SETTLED)
    can_vary = not all(name in problem.provides.exact for name in problem.metrics)
    has_varied = any((deviations(each) > ROUND_OFF * abs(each.origin)).any() for each in recorders)
    if can_vary and not has_varied and recorders[0].count.min() >= 5:
        return withdrawn("no output varied", "constant-output", CONSTANT_RUNS)
    return Findings()
