import pytest
from rsflow_plugins.sources.tables import exports, read_runs


@pytest.fixture
def read(tmp_path):
    """Reads this content as a file."""

    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_runs(path, [exports.read], **options)

    return read
