import pytest

from rsflow.api import replay_config


@pytest.fixture(autouse=True)
def never_compiled(interpreted):
    """These selections are short, and wait for their programs."""


@pytest.fixture
def model(here):
    """Writes the shell script ./model."""

    def write(body):
        (here / "model").write_text(f"#!/bin/sh\n{body}\n")
        (here / "model").chmod(0o755)

    return write


@pytest.fixture
def one_run(here):
    """What a command's first system gives. Keywords are keys under data."""

    def run(command, **keys):
        keys = keys if "factors" in keys else {"systems": [1, 2]} | keys
        config = {f"data.{key}": value for key, value in keys.items()}
        return replay_config({"data": "command", "data.command": command} | config, 0, 0)

    return run
