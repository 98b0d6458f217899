import gc
import ipaddress
import os
import re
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

# Most of a run is compilation. Without LLVM's optimiser that takes half the time, and programs run 5 to 20 times as
# long, which suits tests of short arcs. All the others, and the fullest models against Orekit, get what users get.
UNOPTIMISED = re.compile(
    r"""tests/(
        elements/ | environment/ | forces/ | frames/ | integrate/ | time/ | values/
        | analysis/(test_parameter_names | test_sensitivity | geo/test_against_gazzino | geo/test_linear_model)
        | propagation/test_(adjoint | burns | changing | compilation | dense | derivatives | discontinuities | events)
        | propagation/test_against_orekit.py::test_trajectory\[(?!\w+/drag_nrlmsise00 | \w+/solid_tides-collocation)
        | test_docs.py::test_examples\[(forces | propagating)
    )""",
    re.VERBOSE,
)


def pytest_addoption(parser):
    parser.addoption("--optimise-all", action="store_true", help="compile for every test as for users")


def pytest_configure(config):
    """Keep out of the user's folders. Workers and subprocesses inherit these, and so share compiled programs."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        root = Path(tempfile.mkdtemp(prefix="jaxorb-tests-"))
        config.add_cleanup(partial(shutil.rmtree, root, ignore_errors=True))
        os.environ.update(JAXORB_CACHE=str(root / "cache"), JAXORB_PROGRAM_CACHE_MB="5000")
        # JAX's own cache has the programs that a test's `jit` or `grad` makes.
        os.environ.update(JAX_COMPILATION_CACHE_DIR=str(root / "jax"))
        if not config.getoption("--optimise-all"):
            # The level of jaxorb's own programs, for those of a test's `jit` or `grad` too.
            os.environ["XLA_FLAGS"] = f"--xla_backend_optimization_level=1 {os.environ.get('XLA_FLAGS', '')}".strip()
    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    os.environ.update(JAXORB_DATA=str(folder.parent / f"data-{os.getpid()}"))
    jax.config.update("jax_compilation_cache_dir", str(folder))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A worker takes a whole folder, whose tests share programs. Unoptimised files follow singly, to even the load.

    They come last because their slow programs stay in memory.
    """
    for item in items:
        path = item.nodeid.partition("::")[0]
        if UNOPTIMISED.match(item.nodeid) and not config.getoption("--optimise-all"):
            item.add_marker("unoptimised")
            item.add_marker(pytest.mark.xdist_group(f"unoptimised-{path.replace('/', '-')}"))
        else:
            item.add_marker(pytest.mark.xdist_group(path.removeprefix("tests/").partition("/")[0]))
    items.sort(key=is_unoptimised)
    # Tracing makes millions of objects, and each full collection would walk every imported module again.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    jax.config.update("jax_disable_most_optimizations", is_unoptimised(item))


def is_unoptimised(item):
    return item.get_closest_marker("unoptimised") is not None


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
