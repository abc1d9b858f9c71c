"""Could a machine's drift pass for a difference between the systems that a tool has timed?"""

from rsflow.plugin import Flaw, WarningText

from ..findings import Finding, Findings
from ..runs.account import Account
from ..runs.rows import Rows

_DRIFT = "A machine's speed can drift from one block to the next, and then a command often beats itself."
_ROUNDS = "have rsflow time the programs in rounds: data=command data.time=true."


def blocks(rows: Rows, account: Account) -> Findings:
    """A block is a stretch of time in which a tool makes all the runs of one system."""
    export = rows.frame.export
    if export is None or not export.in_blocks:
        return
    if not export.interleaving:
        cause = "each system was timed in a block of its own"
        yield _not_interleaved(cause, f"{_DRIFT} To allow for that, {_ROUNDS}")
    elif not rows.options.interleaved:
        warning = (
            f"A {export.tool} does not record whether its runs were interleaved. If they were made with "
            f"{export.interleaving}, give interleave=true. If not, a drift in the machine's speed can pass "
            f"for a difference: run it again with that option, or {_ROUNDS}"
        )
        yield _not_interleaved("the file does not record whether the runs were interleaved", warning)
    elif len(rows.frame.files) > 1:
        warning = f"Each file was made at a time of its own. {_DRIFT} Give one file, or {_ROUNDS}"
        yield _not_interleaved("the runs of different files were not interleaved", warning)
    else:
        yield Finding(
            caveat="That rests on your word that the runs were all made together, in a random order."
        )


def _not_interleaved(cause: str, warning: str) -> Finding:
    return Finding(flaw=Flaw(cause, WarningText("not-interleaved", warning)))
