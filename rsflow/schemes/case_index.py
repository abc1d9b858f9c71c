"""Where a journal keeps the runs on a fixed list: by the case, whatever its place in today's shuffle."""

import json
from collections.abc import Mapping

from .streams import Streams

A_PASS = 2**32  # what each pass through the list adds to a stored replication


class CaseIndex:
    """Translates between today's replications and a journal's. Without a list, they are the same."""

    def __init__(self, streams: Streams, stored: Mapping[str, str]) -> None:
        """`stored` is the journal's `meta` table."""
        cases, known = streams.cases, json.loads(stored.get("cases", "[]"))
        today = [] if cases is None else [cases.stored_identities[at] for at in streams.order]
        self.identities = list(dict.fromkeys([*known, *today]))  # new cases go at the end
        contents = {identity.partition(":")[0] for identity in known}
        # The number of cases that the journal knows, but with other files
        self.edited = sum(
            identity.partition(":")[0] in contents for identity in self.identities[len(known) :]
        )
        numbers = {identity: number for number, identity in enumerate(self.identities)}
        self._number_at = [numbers[identity] for identity in today]  # by place in the shuffle
        self._place_of = {number: place for place, number in enumerate(self._number_at)}

    @property
    def has_all(self) -> bool:
        """Is every case of the journal on today's list?"""
        return len(self._number_at) == len(self.identities)

    @property
    def meta(self) -> dict[str, str]:
        return {"cases": json.dumps(self.identities)} if self.identities else {}

    def stored(self, replication: int) -> int:
        """Return the journal's number for one of today's replications."""
        if not self._number_at:
            return replication
        passes, place = divmod(replication, len(self._number_at))
        return passes * A_PASS + self._number_at[place]

    def today(self, stored: int) -> int | None:
        """Return today's number for a stored replication, or None if its case is not on today's list."""
        if not self._number_at:
            return stored
        passes, number = divmod(stored, A_PASS)
        return passes * len(self._number_at) + self._place_of[number] if number in self._place_of else None
