"""Compiled programs from one process to the next. Forgetting what is in memory stands for a new process."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from jaxorb._backend import compile_cache, fingerprint
from jaxorb._backend.compile_cache import call_cached
from jaxorb._backend.packed import Packed
from jaxorb._backend.program_store import ProgramStore
from jaxorb._support.polynomials import horner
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


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXORB_CACHE", str(tmp_path))
    return tmp_path / "programs"


@pytest.fixture
def run(folder, monkeypatch):
    """Call a function as a new process would, and say how much of the work that took."""
    work, lower, compile = [], compile_cache._lower, jax.stages.Lowered.compile
    counted = {"_lower": lambda call: work.append("traced") or lower(call), "_slot": compile_cache._slot.__wrapped__}
    for name, value in counted.items():
        monkeypatch.setattr(compile_cache, name, value)
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *given: work.append("compiled") or compile(*given))
    # These patches are not to count as changes to the package.
    patched = compile_cache.__name__, fingerprint.__name__
    others = [entry for entry in fingerprint._namespaces if entry[0].get("__name__") not in patched]
    monkeypatch.setattr(fingerprint, "_namespaces", others)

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
        lambda patch: patch.setattr(fingerprint, "IMPORTED_AT", 0.0),
    ],
    ids=["method", "inherited", "constant", "file edited since the import"],
)
def test_a_changed_jaxorb_is_traced(run, monkeypatch, change):
    run(horner, *POLYNOMIAL)
    change(monkeypatch)
    assert run(horner, *POLYNOMIAL) == (7.0, "traced")


@pytest.mark.parametrize(
    ("change", "work"),
    [
        (lambda patch: patch.setattr(fingerprint, "_package", lambda: "another release"), "traced"),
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
