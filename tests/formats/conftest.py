from pathlib import Path

import pytest

import jaxorb as jo


@pytest.fixture
def read(tmp_path):
    """Read text or bytes from a file whose name says nothing of its format."""

    def from_content(content, **options):
        (tmp_path / "orbit.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return jo.read(tmp_path / "orbit.txt", **options)

    return from_content


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture
def sample(samples):
    return lambda name: (samples / name).read_text()
