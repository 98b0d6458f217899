import logging

import jax
import numpy as np
import pytest

import jaxorb as jo
from tests.support import CRAFT, EPOCH, FULL, ISS, POINT_MASS


@pytest.mark.parametrize("method", ["__call__", "partials", "batch"])
def test_new_numbers_compile_nothing(method, caplog):
    def run(epoch, span, rtol, craft, outputs, members):
        state = np.tile(ISS, (members, 1)) if method == "batch" else ISS
        options = {"wrt": ("cd", "cr")} if method == "partials" else {}
        result = getattr(jo.Propagator(FULL, epoch, span, rtol), method)(
            state, np.linspace(0, span, outputs), craft, **options
        )
        assert np.all(result.ok)

    run(EPOCH, 6000, 1e-12, CRAFT, 5, 3)
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        run("2019-07-01T23:00", 200000, 1e-9, jo.Spacecraft(300, 2, cd=2), 100, 70)
        run("2019-07-01T23:00", -7000, 1e-9, None, 1, 1)
        assert not caplog.records
        jax.jit(lambda x: x + 1)(1.0)
        assert caplog.records


def test_the_solve_is_one_kernel_with_no_host_callback():
    propagator = jo.Propagator(POINT_MASS, EPOCH, 60)
    program = jax.jit(lambda state: propagator(state, [60.0]).states).lower(ISS).as_text()
    assert "xla_cpu_small_call" in program
    assert "callback" not in program


def test_without_the_experimental_api_the_answer_is_the_same(monkeypatch):
    fused = jo.Propagator(POINT_MASS, EPOCH, 600)(ISS, [600.0]).states

    class Unfused(jo.Gravity):
        """A new type, so that the kernel is traced afresh."""

    monkeypatch.setattr("jaxorb._backend.compiler.xla_metadata_call", None)
    np.testing.assert_allclose(jo.Propagator([Unfused(0, 0)], EPOCH, 600)(ISS, [600.0]).states, fused, rtol=1e-12)
