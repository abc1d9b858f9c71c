"""Folders, and files written beside their place and then renamed, so that each is whole or absent."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import RsflowError


def default_folder() -> Path:
    """outputs/DATE/TIME, made distinct from that of a run started in the same second."""
    first = Path("outputs", time.strftime("%Y-%m-%d"), time.strftime("%H-%M-%S"))
    folder, copies = first, 1
    with _writing(first):
        while True:
            try:
                folder.mkdir(parents=True)
                return folder
            except FileExistsError:
                if not folder.exists():
                    raise
                copies += 1
                folder = first.with_name(f"{first.name}-{copies}")


def prepare(out: str | Path) -> Path:
    """The folder, once it is known that it can be written."""
    folder = Path(out).expanduser()
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    return folder


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RsflowError(
            f"Cannot write {path}: {cause}. Give out= a folder that can be written and has room."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A context manager that gives a path to write, which takes the place of `path` if all goes well."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        with _writing(path):
            yield draft
            with open(draft, "rb+") as written:
                os.fsync(written.fileno())
            os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(encoded(text))


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")  # in JSON, that is a surrogate's own escape


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other thread or process holds this lock, on a system that can lock a folder."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child would keep it otherwise
        yield
