"""What each force's options mean, against closed forms and published sizes."""

import numpy as np
import pytest

import jaxorb as jo
from jaxorb import data
from jaxorb.constants import GM_EARTH, SPEED_OF_LIGHT
from jaxorb.environment import body_position, read_icgem, sunlit_fraction
from tests.support import CRAFT, DAY, EPOCH, ISS, POINT_MASS, distance, kepler, relative

LAGEOS = np.asarray(jo.elements.from_classical((12270e3, 0.0045, np.radians(109.84), 1.0, 2.0, 0.0)))
MAS_PER_YEAR = np.radians(1 / 3.6e6) / (365.25 * DAY)


def pull(force, state=ISS, epoch=EPOCH, t=0.0):
    (value,) = jo.Propagator([force], epoch, (-DAY, DAY)).accelerations(state, t, CRAFT).values()
    return np.asarray(value)


def node_rate(force):
    """From the mean torque round one orbit."""
    states = kepler(LAGEOS, np.arange(16) / 16 * float(jo.elements.to_classical(LAGEOS).period()))
    propagator = jo.Propagator([force], EPOCH, 1)
    torque = np.mean([np.cross(s[:3], *propagator.accelerations(s).values()) for s in states], axis=0)
    momentum = np.cross(LAGEOS[:3], LAGEOS[3:])
    return np.cross(momentum, torque)[2] / (momentum[:2] @ momentum[:2])


def test_frame_dragging_and_geodesic_precession_turn_the_node_of_lageos():
    assert node_rate(jo.Relativity(lense_thirring=True)) / MAS_PER_YEAR == pytest.approx(30.7, rel=0.02)
    # 19.2 mas a year about the pole of the ecliptic.
    precession = 19.2 * (1 / np.linalg.norm(body_position("sun", EPOCH) / 1.496e11)) ** 3
    axis, normal = np.array([0, -np.sin(0.4091), np.cos(0.4091)]), np.cross(LAGEOS[:3], LAGEOS[3:])
    expected = precession * np.cross(normal, np.cross(axis, normal))[2] / (normal[:2] @ normal[:2])
    assert node_rate(jo.Relativity(de_sitter=True)) / MAS_PER_YEAR == pytest.approx(expected, rel=0.02)


def test_schwarzschild_on_a_circle():
    state = [7e6, 0, 0, 0, np.sqrt(GM_EARTH / 7e6), 0]
    assert pull(jo.Relativity(), state)[0] == pytest.approx(3 * GM_EARTH**2 / SPEED_OF_LIGHT**2 / 7e6**3)


def test_single_terms_against_the_closed_form_of_j2():
    gravity = jo.Gravity(6, 2, gm=4e14, radius=6378e3).with_terms(J2=1e-3).only("J2")
    position = np.asarray(jo.transform(ISS[:3], EPOCH, "GCRF", "ITRF"))
    radius = np.linalg.norm(position)
    shape = 5 * (position[2] / radius) ** 2 - np.array([1, 1, 3])
    expected = 4e14 * position / radius**3 * (1.5e-3 * (6378e3 / radius) ** 2 * shape - 1)
    assert relative(jo.transform(pull(gravity), EPOCH, "GCRF", "ITRF"), expected) < 1e-11
    whole = jo.Gravity(6, 2)
    parts = pull(whole.only("J3", "S22")) + pull(whole.without("J3", "S22")) - pull(whole.only())
    assert relative(parts, pull(whole)) < 1e-14
    with pytest.raises(jo.InputError, match="not a term of a 6x2"):
        whole.without("C33")


def test_the_three_bundled_fields_nearly_agree():
    best = pull(jo.Gravity(20))
    assert all(1e-8 < np.linalg.norm(pull(jo.Gravity(20, model=name)) - best) < 5e-6 for name in ("egm96", "jgm3"))


def test_the_permanent_tide_is_counted_once():
    with pytest.warns(jo.JaxorbWarning, match="zero_tide=True"):
        jo.Propagator([jo.Gravity(2, model="jgm3"), jo.SolidTides()], EPOCH, 1)
    in_the_field = pull(jo.Gravity(2, 0, model="jgm3")) - pull(jo.Gravity(2, 0, model="egm96"))
    assert relative(pull(jo.SolidTides()) - pull(jo.SolidTides(zero_tide=True)), in_the_field) < 0.01


def test_the_pole_tide_is_the_wobbles_centrifugal_potential():
    """With k2 = 0.3077, C21 = −k2 Ω²R³ m1 / (√15 GM), and S21 likewise."""
    orientation, years = jo.Epoch(EPOCH).earth_orientation(), 23.2
    mean = np.radians(np.array([55.0 + 1.677 * years, 320.5 + 3.460 * years]) / 3.6e6)
    c21, s21 = -0.3077 * 3.4614e-3 / np.sqrt(15) * np.array([orientation.xp - mean[0], mean[1] - orientation.yp])
    bare = jo.Gravity(2, 1).only()
    expected = pull(bare.with_terms(C21=c21, S21=s21)) - pull(bare)
    assert relative(pull(jo.SolidTides(pole_tide=True)) - pull(jo.SolidTides()), expected) < 0.03


ICGEM = """modelname TEST
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
max_degree 2
end_of_head ====
gfct 2 0 -4.8e-4 0 0 0 20200101
trnd 2 0 1e-8 0 0 0
acos 2 0 1e-9 0 0 0 0.5
gfc 2 1 0 0
gfc 2 2 2.4D-06 -1.4d-06
"""


def test_an_icgem_file(tmp_path):
    path = tmp_path / "field.gfc"
    path.write_text(ICGEM, encoding="utf-16")
    assert read_icgem(path, "2024-01-01").c[2].tolist() == pytest.approx([-4.8e-4 + 4.1e-8, 0, 2.4e-6], abs=1e-14)
    with pytest.warns(jo.JaxorbWarning, match="varies in time"):
        assert jo.Gravity(2, model=path).s[2, 2] == -1.4e-6
    for text, cause in [
        (ICGEM.replace("2.4D", "2.4x"), "line 10"),
        (ICGEM.replace("degree 2", "degree 3") + "gfc 3 0 1e-6 0", "cut off"),
    ]:
        path.write_text(text)
        with pytest.raises(jo.FileFormatError, match=cause):
            read_icgem(path, EPOCH)


def test_real_icgem_files(real_data):
    for path in (real_data / "formats/gravity").iterdir():
        assert read_icgem(path, EPOCH).c[2, 0] == pytest.approx(-4.84165e-4, rel=2e-5)


def test_a_users_kernel(tmp_path):
    kernel = data.FOLDER / "de440.bsp"
    assert distance(body_position("mars", EPOCH, kernel), body_position("mars", EPOCH)) == 0
    with pytest.raises(jo.FileFormatError, match="does not give moon"):
        jo.Propagator([jo.ThirdBody("moon")], "1985-01-01", 60, ephemeris=kernel)
    for name, content in (("text.bsp", b"no"), ("short.bsp", kernel.read_bytes()[:200_000])):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(jo.FileFormatError, match=name):
            body_position("moon", EPOCH, tmp_path / name)


@pytest.mark.parametrize(("model", "edge"), [("cylindrical", 6378137.0), ("on-off", 6378137.0 * (1 + 4e7 / 1.5e11))])
def test_sharp_shadows(model, edge):
    place = jo.Vector(np.array([-4e7, -4e7, -4e7, 4e7]), edge + np.array([-1100, 0, 1100, -edge]), 0.0)
    assert np.asarray(sunlit_fraction(place, jo.Vector(1.5e11, 0.0, 0.0), model)) == pytest.approx(
        [0, 0.5, 1, 1], abs=0.01
    )


@pytest.mark.slow
def test_the_shadow_models_give_nearly_the_same_impulse():
    ends = {
        model: jo.Propagator([*POINT_MASS, jo.SolarPressure(model)], EPOCH, DAY)(ISS, [DAY], CRAFT).states
        for model in ("conical", "on-off", "none")
    }
    assert distance(ends["conical"], ends["on-off"]) < 1e-3 * distance(ends["conical"], ends["none"])


def test_ecom_axes():
    sun, state = body_position("sun", EPOCH), np.array([1e7, -2e7, 1.4e7, 3000, 2000, 700])
    towards = (sun - state[:3]) / np.linalg.norm(sun - state[:3])
    panel = np.cross(towards, state[:3]) / np.linalg.norm(np.cross(towards, state[:3]))
    expected = (towards + 2 * panel + 3 * np.cross(towards, panel)) * (
        1.495978707e11 / np.linalg.norm(sun - state[:3])
    ) ** 2
    assert relative(pull(jo.Ecom(d0=1, y0=2, b0=3), state), expected) < 1e-7


def test_empirical_accelerations_follow_the_argument_of_latitude():
    state = np.asarray(jo.elements.from_classical((7e6, 0.1, 1.0, 2.0, 0.3, 0.4)))
    found = jo.frames.rtn_matrix(state) @ pull(jo.Empirical((1, 0, 0), (0, 1, 0), (0, 0, 1)), state)
    np.testing.assert_allclose(found, [1, np.cos(0.7), np.sin(0.7)], atol=1e-8)


def test_thermal_drag_brakes_when_the_axis_lies_in_the_orbit():
    circle = np.asarray(jo.elements.from_classical((12270e3, 0, 0, 0, 0, np.arange(8) * np.pi / 4)))
    along = [np.mean([pull(jo.ThermalDrag(axis), s) @ s[3:] for s in circle]) / 5699.6 for axis in np.eye(3)[::2]]
    assert along == pytest.approx([-3.5e-12 * np.sin(np.radians(55)), 0], rel=1e-3, abs=1e-20)


def test_piecewise_drag_equals_runs_joined_at_the_break():
    def run(drag, epoch, state, span):
        return jo.Propagator([*POINT_MASS, drag], epoch, span)(state, [span], CRAFT).states[0]

    whole = run(jo.Drag("ussa76", scale=[1.0, 30.0], breaks=[1234.5]), EPOCH, ISS, 6000)
    middle = run(jo.Drag("ussa76"), EPOCH, ISS, 1234.5)
    assert distance(whole, run(jo.Drag("ussa76", scale=30.0), jo.Epoch(EPOCH) + 1234.5, middle, 4765.5)) < 1e-4


def test_steps_follow_ecoms_turn_at_noon():
    """Its axes reverse within minutes when the Sun is near the orbit's plane. Stepping across cost 5 cm a day."""
    sun, later = (body_position("sun", jo.Epoch(EPOCH) + t) for t in (0.0, 1000.0))
    sun, pole = (vector / np.linalg.norm(vector) for vector in (sun, np.cross(sun, later)))
    propagator = jo.Propagator([jo.Gravity(0, 0), jo.Ecom(d0=-1e-7, y0=1e-9, b0=2e-9)], EPOCH, 86400.0)
    for angle in np.radians([0.0, 0.1, 0.4, 2.0, 3.0, 4.0]):
        state = np.r_[-26.56e6 * pole, 3874 * (sun * np.cos(angle) + np.cross(pole, sun) * np.sin(angle))]
        usual, converged = (propagator.replace(rtol=rtol)(state, [86400.0]).states for rtol in (1e-12, 1e-15))
        assert distance(usual, converged) < 2e-3
