"""Writing an analyzer's files."""

import os
import threading
import warnings
from contextlib import suppress
from pathlib import Path

from rsflow.plugin import RsflowError


def write(path: Path, content: str | bytes) -> None:
    """Write beside the path and then rename, so that the file is whole or absent."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        with open(draft, "wb") as file:
            file.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise RsflowError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Give out= a folder that can be written and has room."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def no_folder(analyzer: str) -> str:
    """A warning as well as text: Python callers see no text, and an error would cost them the result."""
    message = f"The analyzer {analyzer} writes files: give out= a folder."
    warnings.warn(message, stacklevel=2)
    return message
