import pytest

import jaxorb as jo


@pytest.fixture(scope="session")
def fit():
    """Three days of the bundled ISS, with every default."""
    return jo.fit(jo.data.sample("iss"), end="2023-01-04")
