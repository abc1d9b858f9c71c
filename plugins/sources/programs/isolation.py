"""What the user says outright about isolated runs: data.copy and data.share."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from rsflow.plugin import require

from .paths import is_within, whole_path


@dataclass(frozen=True)
class Isolation:
    """The absolute paths of the files and folders that each run gets a copy of, and that all runs share."""

    copy: Sequence[str]
    share: Sequence[str]
    lists_inputs: bool  # data.copy was given, so the files beside the named ones are not needed

    def shares(self, path: str) -> bool:
        return _is_among(path, self.share)

    def copies(self, path: str) -> bool:
        return _is_among(path, self.copy) and not self.shares(path)


def checked_isolation(
    copy: list[str] | str | None, share: list[str] | str | None, folder: str, templates: Sequence[str]
) -> Isolation:
    """Read the two keys, whose relative paths start from `folder`, and refuse what cannot be done."""
    isolation = Isolation(
        _paths("data.copy", copy, folder), _paths("data.share", share, folder), copy is not None
    )
    require(
        not isolation.shares(folder),
        "data.share holds the working folder, so nothing would be isolated. "
        "List the files and folders within it, or leave data.isolate out.",
    )
    for key, paths in ("data.copy", isolation.copy), ("data.template", templates):
        for path in paths:
            require(
                not isolation.shares(path),
                f"{key} gives each run its own {path}, but data.share covers that too. "
                "In data.share, list only what the runs share.",
            )
    return isolation


def _paths(key: str, given: list[str] | str | None, folder: str) -> list[str]:
    names = [given] if isinstance(given, str) else given or []
    paths = [whole_path(folder, os.path.expanduser(name)) for name in names]
    for name, path in zip(names, paths, strict=True):
        require(
            name and os.path.exists(path),
            f"{key} lists {name!r}, which does not exist. Mend the name, or create it first.",
        )
    return paths


def _is_among(path: str, listed: Sequence[str]) -> bool:
    return any(
        is_within(path, each) or is_within(os.path.realpath(path), os.path.realpath(each)) for each in listed
    )
