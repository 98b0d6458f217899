import ipaddress
import os
import shutil
import socket
import tempfile
from functools import partial
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings

from jaxorb.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
jax.config.update("jax_numpy_rank_promotion", "raise")


def pytest_configure(config):
    """Keep out of the user's folders. Workers and subprocesses inherit these, and so share compiled programs."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        root = Path(tempfile.mkdtemp(prefix="jaxorb-tests-"))
        config.add_cleanup(partial(shutil.rmtree, root, ignore_errors=True))
        os.environ.update(JAXORB_CACHE=str(root / "cache"), JAXORB_PROGRAM_CACHE_MB="5000")
        # JAX's own cache has the programs that a test's `jit` or `grad` makes.
        os.environ.update(JAX_COMPILATION_CACHE_DIR=str(root / "jax"))
    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    os.environ.update(JAXORB_DATA=str(folder.parent / f"data-{os.getpid()}"))
    jax.config.update("jax_compilation_cache_dir", str(folder))


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *rest, **options):
        assert ipaddress.ip_address(host).is_loopback, f"a test tried to reach {host}"
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("JAXORB_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real orbit files are absent: set JAXORB_TEST_DATA to their folder")
    return folder.resolve()


@pytest.fixture
def jaxorb_command(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder, and return its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return (stop.value.code, *capsys.readouterr())

    return run
