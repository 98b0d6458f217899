import numpy as np
import pytest

import jaxorb as jo
from jaxorb.cli.model import Model
from jaxorb.estimation import defaults, fitted_weather
from jaxorb.forces import BoxWing, settings
from jaxorb.forces.attitude import ATTITUDES
from tests.support import CRAFT, EPOCH, ISS, distance, orekit, relative

REFERENCE = orekit("box_wing")


@pytest.mark.parametrize("attitude", ATTITUDES)
def test_against_orekit(attitude):
    shape = BoxWing(**REFERENCE["shape"], attitude=attitude)
    for point in orekit("accelerations")["points"]:
        propagator = jo.Propagator([shape, jo.Drag("harris-priester", shape=shape)], point["epoch_utc"], 1.0)
        found = propagator.accelerations(point["state"], 0.0, jo.Spacecraft(**point["spacecraft"]))
        for ours, theirs in (("box_wing", "srp"), ("drag", "drag")):
            if (expected := REFERENCE["points"][point["name"]][attitude][theirs]) is not None:
                assert distance(found[ours], expected) <= 1e-6 * np.linalg.norm(expected), (point["name"], ours)


def test_a_plate_that_faces_the_sun_flies_as_a_sphere_does():
    mirror = BoxWing(0.0, CRAFT.area, "sun-pointing", wing_specular=CRAFT.cr - 1, wing_diffuse=0.0)
    plate, sphere, dark = (
        jo.Propagator([jo.Gravity(0, 0), force], EPOCH, 6000.0)(ISS, [6000.0], CRAFT).states
        for force in (mirror, jo.SolarPressure(), jo.SolarPressure(pressure=0.0))
    )
    assert distance(plate, sphere) < 1e-5 * distance(dark, sphere)


def test_one_three_or_six_numbers_describe_the_same_faces():
    short, long = BoxWing([1, 2, 3], specular=0.3), BoxWing([1, 1, 2, 2, 3, 3], specular=[0.3] * 6)
    state = ISS * [-1, -1, 1, -1, -1, 1]
    assert relative(*(jo.Propagator([x], EPOCH, 1).accelerations(state)["box_wing"] for x in (short, long))) < 1e-14


@pytest.mark.parametrize("attitude", ["yaw-steering", pytest.param("nadir", marks=pytest.mark.slow)])
def test_with_the_sun_exactly_overhead_or_abeam(attitude):
    """Overhead the yaw is undefined, and abeam so is the turn of a nadir-pointing craft's arrays."""
    sun = jo.environment.body_position("sun", EPOCH)
    up, east = sun / np.linalg.norm(sun), np.cross([0, 0, 1], sun) / np.linalg.norm(sun[:2])
    propagator = jo.Propagator([jo.Gravity(0, 0), BoxWing([2, 3, 4], 10, attitude)], EPOCH, 6000.0)
    for state in ([*7e6 * up, *7546 * east], [*7e6 * east, *7546 * np.cross(up, east)]):
        run = propagator.partials(state, [6000.0], CRAFT, "box_wing.areas")
        assert np.isfinite(run.stm).all()
        assert run.steps < 60


@pytest.mark.slow
@pytest.mark.parametrize("attitude", ATTITUDES)
def test_both_methods_follow_the_plates_as_they_turn(attitude):
    shape = BoxWing(**REFERENCE["shape"], attitude=attitude)
    forces = [jo.Gravity(2, 0), shape, jo.Drag("ussa76", shape=shape)]
    propagator, t = jo.Propagator(forces, EPOCH, 43200.0, 1e-13), [43200.0]
    assert distance(propagator(ISS, t, CRAFT).states, propagator.batch([ISS], t, CRAFT).states[0]) < 2e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"areas": [1, 2]}, "1, 3 or 6 numbers for areas"),
        ({"areas": -1}, "cannot be negative"),
        ({"areas": np.nan}, "must be finite"),
        ({"areas": 1, "wing_area": [1, 2]}, "one number for wing_area"),
        ({"areas": 1, "specular": 0.7, "diffuse": [0.1, 0.2, 0.4]}, "add up to over 1"),
        ({"areas": 1, "attitude": "tumbling"}, "attitude"),
    ],
)
def test_a_shape_that_cannot_be(arguments, message):
    with pytest.raises(jo.InputError, match=message):
        BoxWing(**arguments)


def test_counting_solar_pressure_twice_is_a_warning():
    with pytest.warns(jo.JaxorbWarning, match="Keep one"):
        jo.Propagator([BoxWing(1.0), jo.SolarPressure()], EPOCH, 1.0)


def test_a_model_file_gives_the_shape_to_solar_pressure_and_drag():
    lines = ["box_wing.areas=[1,2,3]", "box_wing.attitude=yaw-steering"]
    forces = Model.of(None, None, "ussa76", None, lines).forces(defaults.forces_for(ISS))
    by_name = {force.name: force for force in forces}
    assert "solar_pressure" not in by_name
    assert by_name["drag"].shape == by_name["box_wing"] == BoxWing([1, 2, 3], attitude="yaw-steering")
    assert [settings.build(*settings.describe(force)) for force in forces] == forces
    without = Model.of(None, None, None, None, ["box_wing=false"]).forces(forces)
    assert [force.shape for force in without if force.name in ("drag", "box_wing")] == [None]


def test_a_fit_keeps_the_shape_and_estimates_its_scale():
    shape = BoxWing([1, 2, 3], 8.0)
    forces = defaults.with_piecewise_drag([shape, jo.Drag(shape=shape)], ISS, 86400.0)
    assert fitted_weather.pinned(forces, jo.Epoch(EPOCH), jo.Epoch(EPOCH))[1].shape == shape
    assert [name for name, prior in defaults.priors_for(forces).items() if prior.sigma] == ["box_wing.scale"]
    beside_ecom = defaults.with_options(forces, "ecom5", False)
    assert (beside_ecom[0], beside_ecom[-1].terms["d0"]) == (shape, 0.0)
    assert "box_wing.scale" not in defaults.priors_for(beside_ecom)
