"""A simulator that changes its case hands the next system another one."""

from collections.abc import Iterable
from typing import cast

from ..contracts.cases import Cases
from ..errors import require
from ..support.identities import identity_of, is_plain_data
from .streams import Streams


class CaseWatch:
    """Looks at the case of each system's first run. An object may only have filled a cache, so it warns."""

    def __init__(self, streams: Streams) -> None:
        self.streams, self.cases = streams, cast(Cases, streams.cases)
        self.checked: set[int] = set()
        self.warnings: list[str] = []

    def check(self, finished: Iterable[tuple[int, int]]) -> None:
        for system, replication in finished:
            at = self.streams.case_of(replication)
            if system not in self.checked and identity_of(self.cases.items[at]) != self.cases.contents[at]:
                message = (
                    f"A run changed its instance, {self.cases.labels[at]}, so the systems may not meet the "
                    "same case. Have the simulator work on a copy."
                )
                require(not is_plain_data(self.cases.items[at]), message)
                self.warnings = self.warnings or [message]
            self.checked.add(system)
