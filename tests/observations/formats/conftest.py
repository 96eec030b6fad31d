import pytest

from hpcda.observations.formats import read_observations


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read them as observations."""

    def read(content, name="file", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(tmp_path / name, **options)

    return read
