"""No GPU is at hand, so these show what can be shown without one."""

import os
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest

import jaxorb as jo
from jaxorb._backend import hardware
from jaxorb.integrate.gauss_jackson import HISTORY, Sums
from jaxorb.propagation import batch, dynamics, fixed_step_kernel
from jaxorb.propagation.propagator import tables_of
from tests.support import CRAFT, EPOCH, FULL, ISS, POINT_MASS

T = np.array([600.0, 6000.0])
FORCES = (*FULL[:4], jo.Drag("nrlmsise00"))


def for_cuda(function, *arguments):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text
    assert "xla_cpu" not in text
    return text


def test_a_program_traced_for_the_cpu_sheds_its_workarounds_when_lowered_for_cuda():
    propagator = jo.Propagator(FULL, EPOCH, 6000)
    for_cuda(lambda state: propagator(state, T, CRAFT).states, ISS)


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    """Trace as a machine with a GPU would. A setting that JAX's caches are keyed by keeps these traces apart."""
    monkeypatch.setattr(hardware, "platform", lambda: "gpu")
    monkeypatch.setattr(hardware, "devices", lambda: jax.devices())
    with jax.default_matmul_precision("highest"):
        yield


@pytest.mark.usefixtures("as_on_a_gpu")
@pytest.mark.parametrize("method", ["collocation", "fehlberg"])
def test_propagation_partials_and_gradients_lower_for_cuda(method):
    propagator = jo.Propagator(FORCES, EPOCH, 6000, method=method)
    text = for_cuda(lambda state: propagator(state, T, CRAFT).states, ISS)
    assert "optimization_barrier" not in text
    assert "stablehlo.atan2" in text
    for_cuda(lambda state: propagator.partials(state, T, CRAFT, wrt=("cd", "cr")).stm, ISS)
    light = jo.Propagator(POINT_MASS, EPOCH, 6000, method=method)
    for_cuda(jax.grad(lambda states: light.batch(states, T).states.sum()), np.tile(ISS, (8, 1)))


@pytest.mark.usefixtures("as_on_a_gpu")
def test_the_block_that_a_gpu_is_given_lowers_for_cuda(monkeypatch):
    class LoweredError(Exception):
        pass

    def lower(run, options):
        with jax.default_matmul_precision("highest"):
            for_cuda(lambda run: dynamics.integrate(run, options), run)
        raise LoweredError(run.state.shape)

    monkeypatch.setattr(batch, "integrate_now", lower)
    with pytest.raises(LoweredError, match=r"\(4096, 6\)"):
        jo.Propagator(FORCES, EPOCH, 6000).batch([ISS, ISS], T, CRAFT)


@pytest.mark.usefixtures("as_on_a_gpu")
def test_the_block_of_fits_in_step_lowers_for_cuda():
    forces = [jo.Gravity(2), jo.Drag(), jo.SolarPressure("none"), jo.AlongTrack(1.0)]
    tables, shape = tables_of(jo.Propagator(forces, EPOCH, 6000)), (3, fixed_step_kernel.COLUMNS, 16)
    sums = Sums(np.ones(shape), np.ones(shape), np.ones((HISTORY, *shape)))
    arguments = jo.ParameterSet.of(forces), tables, sums, np.ones(2), np.ones((240, 3, 16))
    for_cuda(partial(fixed_step_kernel._advance, "conical"), *arguments)


@pytest.mark.slow
def test_blocks_are_shared_among_devices_with_the_same_answers(tmp_path):
    states = ISS * np.random.default_rng(0).uniform(1, 1.01, (500, 6))
    np.save(tmp_path / "states.npy", states)
    script = f"""
import jax, numpy as np, jaxorb as jo
from jaxorb.propagation import batch
used, integrate = set(), batch.integrate_now
def watched(run, options):
    outcome = integrate(run, options)
    used.update(device.id for device in outcome.states.devices())
    return outcome
batch.integrate_now = watched
propagator = jo.Propagator([jo.Gravity(0, 0)], "{EPOCH}", 6000)
np.save("found.npy", propagator.batch(np.load("states.npy"), [600, 6000]).states)
print(sorted(used))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.stdout.strip() == "[0, 1]", run.stderr
    expected = jo.Propagator(POINT_MASS, EPOCH, 6000).batch(states, T).states
    np.testing.assert_allclose(np.load(tmp_path / "found.npy"), expected, rtol=1e-13)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
@pytest.mark.parametrize("words", [["batch", "--start", "2023-01-05", "-o", "out"], ["fit"], ["fit", "--all"]])
def test_asking_for_a_gpu_that_is_not_there(words, jaxorb_command):
    code, _, messages = jaxorb_command(*words, jo.data.sample("iss"), "--device", "gpu")
    assert (code, "finds no GPU" in messages, "cuda" in messages) == (2, True, True)
