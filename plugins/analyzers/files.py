"""Writing an analyzer's files."""

import warnings
from pathlib import Path

from rsflow.plugin import RsflowWarning, WarningText, replacing


def write(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(
            content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
        )


def no_folder(analyzer: str) -> str:
    """A warning as well as text: Python callers see no text, and an error would cost them the result."""
    message = f"The analyzer {analyzer} writes files: give out= a folder."
    warnings.warn(WarningText("no-folder", message), RsflowWarning, stacklevel=2)
    return message
