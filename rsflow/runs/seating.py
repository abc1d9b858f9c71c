"""Where a journal keeps the runs on a fixed list: by the case, whatever its place in today's shuffle."""

import json

from .streams import Streams

A_PASS = 2**32  # what each pass through the list adds to a stored replication


class Seating:
    """Without a list, a stored replication is the replication itself."""

    def __init__(self, streams: Streams, stored: dict[str, str]) -> None:
        """`stored` is the journal's `meta` table."""
        cases, known = streams.cases, json.loads(stored.get("cases", "[]"))
        today = [] if cases is None else [cases.stored_identities[at] for at in streams.order]
        self.identities = list(dict.fromkeys([*known, *today]))  # new cases go at the end
        contents = {identity.partition(":")[0] for identity in known}
        # Those that the journal knows, but with other files
        self.edited = sum(
            identity.partition(":")[0] in contents for identity in self.identities[len(known) :]
        )
        seats = {identity: seat for seat, identity in enumerate(self.identities)}
        self._seats = [seats[identity] for identity in today]
        self._places = {seat: place for place, seat in enumerate(self._seats)}

    @property
    def has_all(self) -> bool:
        """Is every case of the journal on today's list?"""
        return len(self._seats) == len(self.identities)

    @property
    def meta(self) -> dict[str, str]:
        return {"cases": json.dumps(self.identities)} if self.identities else {}

    def stored(self, replication: int) -> int:
        if not self._seats:
            return replication
        passes, place = divmod(replication, len(self._seats))
        return passes * A_PASS + self._seats[place]

    def today(self, stored: int) -> int | None:
        """None if its case is not on today's list."""
        if not self._seats:
            return stored
        passes, seat = divmod(stored, A_PASS)
        return passes * len(self._seats) + self._places[seat] if seat in self._places else None
