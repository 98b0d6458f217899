"""Every force: derivatives against differences, finite everywhere, and the same in a block as alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from tests.support import CRAFT, EPOCH, ISS, distance, orekit, relative

# Each with one of its parameters, and a step for it.
FORCES = {
    "gravity": (jo.Gravity(4, model="egm96"), "gravity.s[2,2]", 1e-6),
    "pluto": (jo.ThirdBody("pluto", gm=1e28), "pluto.gm", 1e27),
    "flux": (jo.Drag("nrlmsise00"), "drag.f107_offset", 0.01),
    "ap": (jo.Drag("nrlmsise00", f107=150, ap=15), "drag.ap", 0.01),
    "ussa76": (jo.Drag("ussa76", scale=[1, 2], breaks=[-5]), "drag.scale[1]", 0.1),
    "harris-priester": (jo.Drag("harris-priester"), "drag.exponent", 1e-3),
    "conical": (jo.SolarPressure(), "solar_pressure.pressure", 1e-7),
    "cylindrical": (jo.SolarPressure("cylindrical"), "cr", 0.1),
    "relativity": (jo.Relativity(lense_thirring=True, de_sitter=True), "relativity.gm", 1e12),
    "tides": (jo.SolidTides(pole_tide=True), "solid_tides.scale", 0.1),
    "ocean": (jo.forces.OceanTides(4, pole_tide=True), "ocean_tides.scale", 0.1),
    "changes": (jo.forces.TimeVariableGravity(4), "time_variable_gravity.scale", 0.1),
    "nadir": (jo.forces.BoxWing([2, 3, 4], 10), "box_wing.specular", 0.01),
    "yaw-steering": (jo.forces.BoxWing([2, 3, 4], 10, "yaw-steering"), "box_wing.areas[2]", 0.1),
    "shape": (jo.Drag("ussa76", shape=jo.forces.BoxWing([2, 3, 4], 10, "sun-pointing")), "drag.wing_area", 0.1),
    "radiation": (jo.EarthRadiation(), "earth_radiation.infrared", 0.1),
    "ecom9": (jo.Ecom("ecom9", d0=-1e-7, y0=1e-9, b1s=2e-9, y1c=1e-9), "ecom.d1s", 1e-9),
    "ecom2": (jo.Ecom("ecom2", d0=-1e-7, d2c=1e-9, d4s=1e-9), "ecom.d4c", 1e-9),
    "thermal": (jo.ThermalDrag((1, 2, 3)), "thermal_drag.lag", 1e-4),
    "empirical": (jo.Empirical((1e-9, 0, 0), (0, 1e-9, 0), (0, 0, 1e-9)), "empirical.sine[1]", 1e-9),
}
SLOW = ("ap", "changes", "nadir")
SUNLIT = ISS * [-1, -1, 1, -1, -1, 1]


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in FORCES])
def test_derivatives(name):
    force, parameter, step = FORCES[name]
    value = float(jo.ParameterSet.of([force], CRAFT)[parameter])

    @jax.jit
    def acceleration(unknowns):
        model = jo.ParameterSet.of([force], CRAFT).with_values({parameter: unknowns[6]})
        return sum(jo.Propagator(model.forces, EPOCH, 1).accelerations(unknowns[:6], 0.0, model.craft).values())

    jacobian, point = jax.jit(jax.jacrev(acceleration)), np.append(SUNLIT, value)
    steps = np.array([30, 30, 30, 0.1, 0.1, 0.1, step]) * (1e5 if name == "pluto" else 1) ** np.array([1] * 3 + [0] * 4)
    expected = np.array([(acceleration(point + shift) - acceleration(point - shift)) / 2 for shift in np.diag(steps)]).T
    found = np.asarray(jacobian(point)) * steps
    assert relative(found[:, :6], expected[:, :6]) < 1e-4
    assert relative(found[:, 6], expected[:, 6]) < 1e-5

    over_the_pole = jo.transform([0, 0, 6.8e6, 7600, 0, 0], EPOCH, "ITRF", "GCRF")
    in_shadow = [-6.8e6, 6e5, 3e5, 0, -7600, 0]
    on_the_axes = [[0, 0, -7e6, 0, 7500, 0], [4.2e7, 0, 0, 0, 3075, 0]]
    for state in (over_the_pole, in_shadow, *on_the_axes, *(p["state"] for p in orekit("accelerations")["points"])):
        assert np.isfinite(jacobian(np.append(state, value))).all()


class Sail(jo.Force):
    """Not elementwise, and too large a product for one kernel."""

    weights: jax.Array

    def acceleration(self, position, velocity, at):
        direction = position.to_array() / jnp.linalg.norm(position.to_array())
        return 1e-7 * self.weights.T @ jnp.tanh(self.weights @ direction) / at.craft.mass


@pytest.mark.parametrize(
    "forces",
    [
        [FORCES[name][0] for name in ("flux", "relativity", "tides", "ocean", "radiation")],
        pytest.param(
            [FORCES[name][0] for name in ("ussa76", "cylindrical", "ecom2", "thermal", "empirical")],
            marks=pytest.mark.slow,
        ),
        [Sail(np.random.default_rng(0).normal(size=(64, 3)) * 100)],
    ],
    ids=["first", "second", "a user's"],
)
def test_a_batch_feels_what_one_satellite_does(forces):
    # The two have different methods, and the user's force is so rough that they agree only at a tight tolerance.
    propagator, t = jo.Propagator([jo.Gravity(0, 0), *forces], EPOCH, (-6000, 6000), 1e-15), [6000.0, -6000.0]
    alone = propagator(SUNLIT, t, CRAFT).states
    assert distance(propagator.batch([ISS, SUNLIT], t, CRAFT).states[1], alone) < 1e-4
    assert distance(jo.Propagator([jo.Gravity(0, 0)], EPOCH, propagator.span)(SUNLIT, t).states, alone) > 0.1
