import jax
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import GM_EARTH
from tests.support import orekit

POINTS = orekit("accelerations")["points"]
FORCES = {
    "gravity_8x8": jo.Gravity(8, 8),
    "gravity_70x70": jo.Gravity(70, 70),
    **{body: jo.ThirdBody(body) for body in ("sun", "moon", "venus", "jupiter")},
    "srp": jo.SolarPressure(),
    "drag_harris_priester": jo.Drag("harris-priester"),
    "drag_nrlmsise00": jo.Drag("nrlmsise00"),
    "relativity": jo.Relativity(),
    "solid_tides": jo.SolidTides(),
    "solid_tides_step1_only": jo.SolidTides(frequency_dependent=False),
    "albedo_knocke_exact": jo.EarthRadiation(),
}
# On Orekit's own inputs, NRL's Fortran differs from Orekit's NRLMSISE-00 by up to 0.32%. Ours follows the Fortran.
LIMITS = {"albedo_knocke_exact": 0.01, "drag_nrlmsise00": 0.005}


@jax.jit
def acceleration(propagator, state, craft):
    (value,) = propagator.accelerations(state, 0.0, craft).values()
    return value


def at(point, force):
    return (
        jo.Propagator([force], point["epoch_utc"], 1.0),
        np.array(point["state"]),
        jo.Spacecraft(**point["spacecraft"]),
    )


@pytest.mark.parametrize("name", FORCES)
def test_accelerations(name):
    for point in (point for point in POINTS if point["accelerations"][name] is not None):
        propagator, state, craft = at(point, FORCES[name])
        found, expected = np.asarray(acceleration(propagator, state, craft)), point["accelerations"][name]
        if name.startswith("gravity"):
            found = found + GM_EARTH * state[:3] / np.linalg.norm(state[:3]) ** 3
        assert np.linalg.norm(found - expected) <= LIMITS.get(name, 1e-6) * np.linalg.norm(expected), point["name"]
