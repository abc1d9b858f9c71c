"""A simulator that changes its case hands the next system another one."""

import time
from collections.abc import Iterable
from typing import cast

from ..contracts.cases import Cases
from ..support.identities import identity_of
from .streams import Streams

FREE_SECONDS, SHARE = 0.5, 0.05  # that the looks may take: so many, and so much of the time besides


class CaseWatch:
    """Looks at a case after each run on it, as far as time allows.

    A run may only have filled a cache, so a change draws no more than a warning.
    """

    def __init__(self, streams: Streams) -> None:
        self.streams, self.cases = streams, cast(Cases, streams.cases)
        self.started, self.spent = time.monotonic(), 0.0
        self.warnings: list[str] = []

    def check(self, finished: Iterable[tuple[int, int]]) -> None:
        for _, replication in finished:
            at, start = self.streams.case_of(replication), time.monotonic()
            if self.warnings or self.spent > FREE_SECONDS + SHARE * (start - self.started):
                return
            item = self.cases.items[at]
            if not isinstance(item, int | float | str) and identity_of(item) != self.cases.contents[at]:
                self.warnings.append(
                    f"A run changed its instance, {self.cases.labels[at]}. Unless it only filled a cache, "
                    "the systems did not meet the same case, and the answer is void. Have it work on a copy."
                )
            self.spent += time.monotonic() - start
