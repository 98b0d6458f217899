"""Compiled programs from one process to the next. Forgetting what is in memory stands for a new process."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from jaxorb._backend import compile_cache, fingerprint, installation
from jaxorb._backend.compile_cache import call_cached
from jaxorb._backend.installation import INSTALLATION
from jaxorb._backend.packed import Packed
from jaxorb._backend.program_store import ProgramStore
from jaxorb._support.polynomials import horner
from jaxorb.environment.ephemeris import GM
from jaxorb.integrate import tableau
from tests.support import EPOCH, FULL, ISS, POINT_MASS

KEYS = [digit * 64 for digit in "abcd"]
POLYNOMIAL = np.array([1.0, 1.0, 1.0]), np.array(2.0)
SCALE = 2.0

SECOND_RUN = f"""
import sys, jax, numpy as np, jaxorb as jo
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.jit, before = None, dict(jax.config.values)
print(jo.Propagator([jo.Gravity(0, 0)], "{EPOCH}", 600).partials({ISS.tolist()}, [600.0]).stm[0, 0, 3].item())
assert all(jax.config.values[name] == value for name, value in before.items()) and "diffrax" not in sys.modules
"""


@pytest.fixture(autouse=True)
def never_patched(monkeypatch):
    monkeypatch.setattr(INSTALLATION, "was_patched", False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXORB_CACHE", str(tmp_path))
    return tmp_path / "programs"


@pytest.fixture
def run(folder, monkeypatch):
    """Call a function as a new process would, and say how much of the work that took."""
    assert compile_cache._content_shows_constants()
    work, lower, compile = [], compile_cache._lower, jax.stages.Lowered.compile
    counted = {"_lower": lambda call: work.append("traced") or lower(call), "_slot": compile_cache._slot.__wrapped__}
    for name, value in counted.items():
        monkeypatch.setattr(compile_cache, name, value)
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *given: work.append("compiled") or compile(*given))
    # These patches are not to count as changes to the package.
    for module in (compile_cache, fingerprint, installation):
        monkeypatch.setitem(INSTALLATION.modules, module.__name__, [])

    def run(function, *arguments):
        work.clear()
        return np.asarray(call_cached(function, (), arguments)).tolist(), work[-1] if work else "loaded"

    return run


def test_a_new_process_neither_traces_nor_changes_a_setting():
    compile_cache._slot.cache_clear()
    first = jo.Propagator(POINT_MASS, EPOCH, 600).partials(ISS, [600.0]).stm[0, 0, 3].item()
    second = subprocess.run([sys.executable, "-c", SECOND_RUN], capture_output=True, text=True)
    assert second.stdout == f"{first}\n" and second.returncode == 0, second.stderr


def test_own_code_is_loaded_without_tracing(run):
    assert [run(horner, *POLYNOMIAL) for _ in range(2)] == [(7.0, "compiled"), (7.0, "loaded")]
    assert run(horner, np.ones(4), 2.0) == (15.0, "compiled")


def test_a_users_code_is_traced_so_that_no_edit_is_missed(run, monkeypatch):
    table = np.ones(5000)

    def users(index):
        return SCALE * jnp.asarray(table)[index]

    assert [run(users, 2500) for _ in range(2)] == [(2.0, "compiled"), (2.0, "traced")]
    monkeypatch.setitem(globals(), "SCALE", 3.0)
    assert run(users, 2500) == (3.0, "compiled")
    table = np.where(np.arange(5000) == 2500, 1 + 2**-50, 1.0)
    assert run(users, 2500) == (3 + 3 * 2**-50, "compiled")
    assert [run(pick, 1.0, 2.0)[0] for pick in (lambda x, y: -x, lambda x, y: -y)] == [-1.0, -2.0]


def test_a_table_is_seen_in_any_kind_of_array_and_at_any_depth(run):
    def inside_a_loop(table):
        helper = jax.jit(lambda index: jnp.asarray(table)[index])
        return lambda index: jax.lax.fori_loop(0, index, lambda _, total: total + helper(index), 0.0)

    for size in (4, 400, 400_000):
        for kind in (np.array, jnp.array, partial(np.array, dtype=np.float32)):
            tables = [kind(np.where(np.arange(size) == 2, entry, size)) for entry in (1.0, 5.0, 1.0)]
            assert [run(inside_a_loop(table), 2)[0] for table in tables] == [2.0, 10.0, 2.0]


def test_so_is_a_random_key_or_a_mutable_array(run):
    def draw(key):
        return lambda: jax.random.uniform(key[150])

    def read(array):
        return lambda: array[...].sum()

    keys = [jax.random.split(jax.random.key(seed), 300) for seed in (1, 2)]
    assert [run(draw(key))[0] for key in keys] == [draw(key)() for key in keys]
    assert [run(read(jax.new_ref(jnp.full(300, entry))))[0] for entry in (1.0, 2.0)] == [300.0, 600.0]


def test_nothing_is_stored_by_a_jax_that_hides_its_tables(run, folder, monkeypatch):
    monkeypatch.setattr(compile_cache, "_content", lambda lowered, text: "the same for every table")
    monkeypatch.setattr(compile_cache, "_content_shows_constants", compile_cache._content_shows_constants.__wrapped__)
    assert run(horner, *POLYNOMIAL) == (7.0, "compiled") and list(folder.iterdir()) == []


def test_clearing_jaxs_caches_forgets_the_programs_in_memory(folder):
    script = """
import jax, jaxorb
from jaxorb._backend.compile_cache import cached_jit
scaled = cached_jit(lambda x: x * scale)
for scale in (2.0, 3.0):
    jax.clear_caches()
    print(scaled(1.0))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "2.0\n3.0\n"


def test_only_jaxorbs_own_forces_have_a_description():
    class Drag(jo.Drag):
        __module__, __qualname__ = jo.Drag.__module__, "Drag"

    def described(*forces):
        return fingerprint.description(jax.tree.structure([Packed.of(force.without_sources()) for force in forces]))

    others = jo.Drag(), jo.SolidTides(), jo.Relativity(), jo.Ecom(), jo.EarthRadiation(), jo.Impulse(1.0, (1, 0, 0))
    kinds = [*FULL, *others, jo.SolarPressure(shadow="none"), jo.Relativity(lense_thirring=True)]
    assert len({described(force) for force in kinds} - {None}) == len(kinds)
    assert described(Drag()) is None
    assert fingerprint.description(partial(horner, lambda: 0)) is None


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(jo.Drag, "acceleration", lambda *given: 0),
        lambda patch: patch.setattr(jo.Drag, "central_gm", 1.0),
        lambda patch: patch.setattr("jaxorb.forces.relativity.SPEED_OF_LIGHT", 1.0),
        lambda patch: patch.setitem(GM, "sun", 1.0),
        lambda patch: patch.setattr(jo.Drag.acceleration, "__code__", jo.Drag.acceleration.__code__.replace()),
        lambda patch: patch.setattr("jaxorb.integrate.fehlberg.Fehlberg78.advance", None),
        lambda patch: patch.setattr(installation, "IMPORTED_AT", 0.0),
    ],
    ids=["method", "inherited", "constant", "entry", "code", "module imported later", "file edited since the import"],
)
def test_a_changed_jaxorb_is_traced(run, monkeypatch, change):
    run(horner, *POLYNOMIAL)
    change(monkeypatch)
    assert run(horner, *POLYNOMIAL) == (7.0, "traced")


def test_an_array_edited_in_place_counts_and_is_not_forgotten_when_put_back(run):
    run(horner, *POLYNOMIAL)
    tableau.B[0], weight = 1.0, tableau.B[0]
    try:
        assert run(horner, *POLYNOMIAL) == (7.0, "traced")
    finally:
        tableau.B[0] = weight
    assert run(horner, *POLYNOMIAL) == (7.0, "loaded")
    assert [run(horner, np.ones(4), 2.0)[1] for _ in range(2)] == ["compiled", "traced"]


def test_every_module_that_a_program_can_run_is_watched_for_patches():
    """One that is imported later than the package has to end with a call of `watch_module`."""
    root = Path(jo.__file__).parent
    packages = "_backend", "time", "frames", "elements", "environment", "forces", "integrate", "measurements"
    paths = [path for package in (*packages, "propagation") for path in (root / package).rglob("[!_]*.py")]
    modules = [import_module(".".join(path.relative_to(root.parent).with_suffix("").parts)) for path in paths]
    # That one only keeps a released import path working.
    assert {module.__name__ for module in modules} - INSTALLATION.modules.keys() == {"jaxorb.propagation.parameters"}


def test_an_updated_table_or_an_editable_library_counts(tmp_path, monkeypatch):
    def digest():
        monkeypatch.setattr(installation, "IMPORTED_AT", time.time() + 60)
        fresh = installation.Installation(users_tables=INSTALLATION.users_tables)
        fresh.files = fresh._list_files()
        installation._digest.cache_clear()
        return fresh.digest()

    monkeypatch.setenv("JAXORB_DATA", str(tmp_path))
    digests = [digest()]
    for name, text in [("notes.txt", ""), ("SW-All.csv", "1"), ("SW-All.csv", "2"), ("finals2000A.all", "")]:
        (tmp_path / name).write_text(text)
        digests.append(digest())
    assert digests[0] == digests[1] and len(set(digests) - {None}) == 4 and INSTALLATION.digest() is None
    # Where the backport of importlib.metadata is loaded, the class is its own.
    monkeypatch.setattr(
        type(metadata.distribution("jax")), "read_text", lambda *given: '{"dir_info": {"editable": true}}'
    )
    assert digest() is None


@pytest.mark.parametrize(
    ("change", "work"),
    [
        (lambda patch: patch.setattr(installation, "_digest", lambda files: "another release"), "traced"),
        (lambda patch: patch.setattr(fingerprint, "_processor", lambda: "no AVX"), "compiled"),
        (lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true"), "compiled"),
    ],
)
def test_another_installation_or_machine_has_its_own_entries(run, monkeypatch, change, work):
    run(horner, *POLYNOMIAL)
    change(monkeypatch)
    assert [run(horner, *POLYNOMIAL) for _ in range(2)] == [(7.0, work), (7.0, "loaded")]


def test_jaxs_settings_count(run):
    run(horner, *POLYNOMIAL)
    with jax.default_matmul_precision("bfloat16"):
        assert run(horner, *POLYNOMIAL) == (7.0, "compiled")
    with jax.numpy_rank_promotion("allow"):
        assert run(horner, *POLYNOMIAL) == (7.0, "traced")
    assert compile_cache._options()
    jax.config.update("jax_disable_most_optimizations", True)
    assert compile_cache._options() is None and run(horner, *POLYNOMIAL) == (7.0, "compiled")
    with jax.debug_nans(), pytest.raises(FloatingPointError):
        run(jnp.log, -1.0)


def test_a_callback_is_never_stored(run, folder):
    def users(x):
        return jax.pure_callback(np.negative, x, x)

    assert [run(users, 1.0) for _ in range(2)] == [(-1.0, "compiled")] * 2
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
        lambda content: content.replace(b"version 1", b"version 2"),
    ],
    ids=["empty", "cut", "one bit", "later version"],
)
def test_a_damaged_entry_is_replaced(run, folder, damage):
    run(horner, *POLYNOMIAL)
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [run(horner, *POLYNOMIAL) for _ in range(2)] == [(7.0, "compiled"), (7.0, "loaded")]


def test_version_1_opens_under_its_own_key_alone(folder):
    store = ProgramStore.open()
    checksum = bytes.fromhex("dd94664b4f8c6f3812158c6dae03ab882ba67183181ae1c5f91548db649b1cfe")
    for key in KEYS[:2]:
        (folder / f"{key}.entry").write_bytes(b"jaxorb compiled program, version 1\n" + checksum + b"content")
        (folder / f"{key}.entry").chmod(0o600)
    assert [store.read(key) for key in KEYS[:3]] == [b"content", None, None]


@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777, None], ids=["group", "others", "sticky", "another owner"])
def test_a_folder_that_another_can_write_to_is_refused(run, folder, monkeypatch, mode):
    run(horner, *POLYNOMIAL)
    before = sorted(folder.iterdir())
    folder.chmod(mode) if mode else monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    with pytest.warns(jo.JaxorbWarning, match="Another user can write") as caught:
        assert [run(horner, *POLYNOMIAL), run(jnp.negative, 1.0)] == [(7.0, "compiled"), (-1.0, "compiled")]
    assert len(caught) == 1 and sorted(folder.iterdir()) == before


def test_so_is_such_an_entry(folder):
    store = ProgramStore.open()
    store.write(KEYS[0], b"content")
    (folder / f"{KEYS[0]}.entry").chmod(0o666)
    assert store.read(KEYS[0]) is None


def test_it_can_be_turned_off_and_needs_no_folder(run, folder, monkeypatch):
    monkeypatch.setenv("JAXORB_PROGRAM_CACHE_MB", "0")
    assert run(horner, *POLYNOMIAL) == (7.0, "compiled") and not folder.exists()
    monkeypatch.setenv("JAXORB_PROGRAM_CACHE_MB", "lots")
    with pytest.raises(jo.InputError, match="JAXORB_PROGRAM_CACHE_MB"):
        run(horner, *POLYNOMIAL)
    monkeypatch.delenv("JAXORB_PROGRAM_CACHE_MB")
    folder.touch()
    assert run(horner, *POLYNOMIAL) == (7.0, "compiled")


def test_those_longest_unused_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setenv("JAXORB_PROGRAM_CACHE_MB", "0.0035")
    store = ProgramStore.open()
    for name in ("notes.txt", f"{KEYS[3]}.killed.partial"):
        (folder / name).write_bytes(bytes(1000))
        os.utime(folder / name, (0, 0))
    for age, key in zip((300, 200, 100), KEYS, strict=False):
        store.write(key, bytes(1000))
        os.utime(folder / f"{key}.entry", (time.time() - age,) * 2)
    store.read(KEYS[0])
    store.write(KEYS[3], bytes(1000))
    store.write(KEYS[1], bytes(4000))
    assert sorted(path.name[0] for path in folder.iterdir()) == ["a", "c", "d", "n"]


def test_writers_at_once_never_show_half_an_entry(folder):
    store, contents = ProgramStore.open(), [bytes([number]) * 300_000 for number in range(4)]

    def write_and_read(content):
        store.write(KEYS[0], content)
        return store.read(KEYS[0])

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, contents * 20)) <= set(contents)
    assert len(list(folder.iterdir())) == 1
