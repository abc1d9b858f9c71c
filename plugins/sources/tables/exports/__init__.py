"""Readers of particular tools' results files. Each knows its tool's marks, and returns None without them."""

from rsflow.plugin import Content, Export

from . import google_benchmark, hyperfine, jaamsim, mesa, netlogo, omnetpp, scikit_learn

READERS = google_benchmark, hyperfine, jaamsim, mesa, netlogo, omnetpp, scikit_learn


def read(content: Content) -> Export | None:
    return next(filter(None, (reader.read(content) for reader in READERS)), None)
