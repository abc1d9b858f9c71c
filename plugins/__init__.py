"""The built-in components. They are ordinary plugins, and import only `rsflow`'s public names."""

from pathlib import Path

import rsflow_conf


def declarations(group: str) -> list[Path]:
    """The YAML files that declare the built-in variants of a stage."""
    return sorted((Path(rsflow_conf.__file__).parent / group).glob("*.yaml"))
