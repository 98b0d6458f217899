from collections.abc import Callable
from typing import Any

import astrojax
import jax
import jax.numpy as jnp
import numpy as np
from astrojax.eop import load_default_eop
from astrojax.integrators import AdaptiveConfig, rkn1210_step
from astrojax.orbit_dynamics import ForceModelConfig, GravityModel, create_orbit_dynamics

from experiments.benchmarks.cases import DAY, TOLERANCES, Case, Tool

CASES = ("8x8",)
# Its twelfth-order steps may be good enough at tolerances looser than the others need.
_LOOSER = [1e-3, 3e-4, 1e-4, 3e-5, 1e-5]


def tool(case: Case, states: np.ndarray) -> Tool:
    astrojax.set_dtype(jnp.float64)
    forces = ForceModelConfig(
        gravity_type="spherical_harmonics",
        gravity_model=GravityModel.from_type("EGM2008_360"),
        gravity_degree=case.degree,
        gravity_order=case.degree,
        third_body_sun=True,
        third_body_moon=True,
    )
    dynamics = jax.jit(create_orbit_dynamics(load_default_eop(), astrojax.Epoch(2023, 1, 1), forces))

    @jax.jit
    def propagate(state: jax.Array, tolerance: jax.Array) -> jax.Array:
        config = AdaptiveConfig(abs_tol=1000 * tolerance, rel_tol=tolerance, max_step=DAY)

        def advance(carry: Any) -> Any:
            t, state, step = carry
            result = rkn1210_step(dynamics, t, state, jnp.minimum(step, DAY - t), config)
            return t + result.dt_used, result.state, result.dt_next

        return jax.lax.while_loop(lambda carry: carry[0] < DAY, advance, (0.0, state, 60.0))[1][:3]

    def prepare(tolerance: float) -> Callable[[], np.ndarray]:
        return lambda: np.asarray(propagate(states, tolerance))

    # Its forces have noise near 1e-12 m/s², and a tighter tolerance than this chases that.
    return Tool(prepare, 1e-14, [[*_LOOSER, *TOLERANCES]])
