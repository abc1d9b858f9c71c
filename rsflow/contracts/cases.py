"""A fixed list of cases, on which all the systems are run."""

import reprlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..errors import RsflowError
from ..support.identities import identity_of


@dataclass(frozen=True, eq=False)
class Cases:
    """A system's value is its mean over the list.

    All systems meet the cases in one shuffled order, so replications r and r + len(cases) are of one case.
    """

    items: Sequence[Any]
    names: Sequence[str] | None = None  # if the user gave any
    noisy: bool = False  # a case's output is random, so the list is passed through again and again

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def labels(self) -> list[str]:
        """For messages."""
        brief = reprlib.Repr()
        brief.maxlevel, brief.maxstring, brief.maxother = 2, 80, 80
        return [brief.repr(each) for each in (self.items if self.names is None else self.names)]

    @cached_property
    def contents(self) -> list[str | None]:
        """A digest of each, as it was before any run; None where there can be none."""
        return [identity_of(item) for item in self.items]

    @cached_property
    def identities(self) -> list[str]:
        """They depend neither on the order of the list nor on what else it holds."""
        return self._told_apart(self.contents)

    @cached_property
    def stored_identities(self) -> list[str]:
        """For a journal: the same, but they change with any file that a case names."""
        if self.names is None and None in self.contents:
            raise RsflowError(
                f"A journal must know each case again, and {self.labels[self.contents.index(None)]} cannot "
                "be pickled. Give instances as a mapping from a name to each case, or give journal=false."
            )
        return self._told_apart([identity_of(item, with_files=True) for item in self.items])

    def _told_apart(self, digests: Sequence[str | None]) -> list[str]:
        """A case that is listed twice counts twice."""
        copies: Counter[str] = Counter()
        found = []
        for position, digest in enumerate(digests):
            identity = str(digest if self.names is None else identity_of((self.names[position], digest)))
            found.append(f"{identity}#{copies[identity]}" if copies[identity] else identity)
            copies[identity] += 1
        return found
