"""A simulator that changes its case hands the next system another one."""

import time
from collections.abc import Iterable
from typing import cast

from ..contracts.cases import Cases
from ..errors import WarningText
from ..support.identities import identity_of
from .streams import Streams

FREE_SECONDS, SHARE = 0.5, 0.05  # that the looks may take: so many, and so much of the time besides


class CaseWatch:
    """Looks at a case after each run on it, as far as time allows.

    A run may only have filled a cache, so a change draws no more than a warning.
    """

    def __init__(self, streams: Streams) -> None:
        self.cases = cast(Cases, streams.cases)
        self.started, self.spent = time.monotonic(), 0.0
        self.warnings: list[str] = []

    def check(self, runs: Iterable[tuple[Streams, int]]) -> None:
        """Check the cases of these finished runs, each given by its phase's streams and its replication."""
        for streams, replication in runs:
            at, start = streams.case_of(replication), time.monotonic()
            if self.warnings or self.spent > FREE_SECONDS + SHARE * (start - self.started):
                return
            item = self.cases.items[at]
            if not isinstance(item, int | float | str) and identity_of(item) != self.cases.contents[at]:
                text = (
                    f"A run changed its instance, {self.cases.labels[at]}. Unless it only filled a cache, "
                    "the systems did not meet the same case, and the answer is void. Have it work on a copy."
                )
                self.warnings.append(WarningText("changed-case", text))
            self.spent += time.monotonic() - start
