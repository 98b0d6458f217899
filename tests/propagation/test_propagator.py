import jax
import numpy as np
import pytest

import jaxorb as jo
from tests.support import CRAFT, DAY, DECAYING_TLE, EPOCH, FULL, ISS, POINT_MASS, distance, kepler


@pytest.fixture(scope="module")
def two_body():
    return jo.Propagator(POINT_MASS, EPOCH, (-DAY, DAY))


@pytest.mark.parametrize(
    "t",
    [[0], [-500, 700], [900, -20000, 0, 900, 5, -20000], [-DAY], [0, -60], [1e-9], list(range(3000, -3000, -2))],
    ids=["zero", "both sides", "unsorted and repeated", "backward", "zero and back", "tiny", "many"],
)
def test_states_come_in_the_order_asked(two_body, t):
    trajectory = two_body(ISS, t)
    assert trajectory.status is jo.Status.OK
    np.testing.assert_allclose(trajectory.states, kepler(ISS, t), rtol=0, atol=2e-3)


def test_one_time_and_none(two_body):
    assert (np.asarray(two_body(ISS, 0.0).states) == ISS).all()
    assert two_body(ISS, []).states.shape == (0, 6)


def test_going_back_retraces_the_way_out():
    end = jo.Propagator(FULL, EPOCH, DAY)(ISS, [DAY], CRAFT).states[0]
    back = jo.Propagator(FULL, jo.Epoch(EPOCH) + DAY, -DAY)(end, [-DAY], CRAFT)
    assert distance(back.states, ISS) < 0.01


@pytest.mark.parametrize("dtype", [np.float32, np.int32, np.int64])
def test_narrow_types_are_computed_in_float64(two_body, dtype):
    state = ISS.astype(dtype)
    states = two_body(jax.numpy.asarray(state), np.array([6000], dtype), jo.Spacecraft(500, 4, 2, 1)).states
    assert states.dtype == np.float64
    assert distance(states, kepler(state.astype(float), 6000)) < 1e-4


def test_a_state_in_kilometres_is_questioned(two_body):
    with pytest.raises(jo.InputError, match=r"inside the Earth.*kilometres"):
        two_body(ISS / 1000, [60])


def test_the_ground_is_met_at_the_right_time(two_body):
    state = ISS * [1, 1, 1, 0.9, 0.9, 0.9]
    trajectory = two_body(state, [100, 3000, -100])
    assert (trajectory.status, trajectory.ok) == (jo.Status.REENTRY, False)
    assert np.isfinite(trajectory.states).all(axis=1).tolist() == [True, False, True]
    impact = jo.transform(
        kepler(state, trajectory.reentry_time), trajectory.epoch + trajectory.reentry_time, "GCRF", "ITRF"
    )
    assert abs(jo.frames.to_geodetic(impact).height) < 0.1
    with pytest.raises(jo.PropagationError, match=r"at 2023-03-15T06:.*re-entered"):
        trajectory.require_ok()


def test_a_decaying_object_re_enters(tmp_path):
    (tmp_path / "decaying.tle").write_text(DECAYING_TLE)
    (elements,) = jo.read(tmp_path / "decaying.tle")
    propagator = jo.Propagator(FULL, elements.epoch, "22d")
    trajectory = propagator(elements.state(), [3600, 21.8 * DAY], jo.Spacecraft().with_bstar(elements.bstar))
    assert trajectory.status == jo.Status.REENTRY
    assert 3600 < trajectory.reentry_time < 5 * DAY
    assert np.isnan(trajectory.states[1]).all()


def test_what_is_not_finite_ends_with_a_status():
    propagator = jo.Propagator(FULL, EPOCH, DAY)
    broken = jo.Propagator([jo.Gravity(8, 8, gm=np.nan), *FULL[1:]], EPOCH, DAY)
    for trajectory in (
        propagator(ISS * np.nan, [60]),
        propagator(ISS, [60], jo.Spacecraft(cd=np.nan)),
        broken(ISS, [60]),
    ):
        assert trajectory.status == jo.Status.NOT_FINITE
        assert np.isnan(trajectory.states).all()


def test_a_traced_time_outside_the_span_is_a_status(two_body):
    trajectory = jax.jit(lambda t: two_body(ISS, t))(np.array([60.0, 2 * DAY, -60.0]))
    assert trajectory.status == jo.Status.OUTSIDE_SPAN
    assert np.isnan(trajectory.states[1]).all()
    assert distance(trajectory.states[::2], kepler(ISS, [60, -60])) < 1e-5


@pytest.mark.parametrize("miss", [0.0, 1500e3])
def test_the_moon_is_met_at_its_surface(miss):
    epoch = jo.Epoch("2024-12-04T23:50")

    def moon(t):
        return jo.environment.body_position("moon", epoch + t)

    state = np.append(moon(0.0) + np.array([2e7, miss, 0]), moon(0.5) - moon(-0.5) + [-1000, 0, 0])
    propagator = jo.Propagator(FULL, epoch, DAY)
    trajectory = propagator(state, [3600, DAY], CRAFT)
    assert trajectory.status == jo.Status.IMPACT
    assert np.isfinite(trajectory.states).all(axis=1).tolist() == [True, False]
    last = propagator(state, (end := float(trajectory.end_time)) - 1e-4, CRAFT).states
    assert np.linalg.norm(last[:3] - moon(end)) == pytest.approx(1737.4e3, abs=1)
    assert propagator.batch([state, ISS], [DAY], CRAFT).status.tolist() == [jo.Status.IMPACT, jo.Status.OK]


def test_a_run_that_bogs_down_spends_its_step_budget():
    stiff = jo.Propagator([jo.Gravity(0, 0, gm=3.986e24)], EPOCH, "30d")
    whirling = np.array([7e6, 0, 0, 0, np.sqrt(3.986e24 / 7e6), 0]) * [1, 1, 1, 1, 1.01, 1]
    trajectory = stiff(whirling, [1.0, 30 * DAY])
    assert trajectory.status == jo.Status.STEP_BUDGET
    assert 100_000 < trajectory.steps < 101_000
    assert np.isfinite(trajectory.states).all(axis=1).tolist() == [True, False]


def test_the_step_budget_grows_with_the_span_unless_it_is_given():
    year = jo.Propagator(POINT_MASS, EPOCH, "60d", 1e-16, "fehlberg")
    eccentric = np.asarray(jo.elements.from_classical((7e6, 0.05, 1.0, 2.0, 3.0, 0.5)))
    assert year(eccentric, [60 * DAY]).require_ok().steps > 100_000
    capped = year.replace(max_steps=30, method="auto")
    assert (capped(ISS, [DAY]).status, capped.batch([ISS], [DAY]).status[0]) == (jo.Status.STEP_BUDGET,) * 2
    with pytest.raises(jo.PropagationError, match="max_steps"):
        capped(ISS, [DAY]).require_ok()


def test_a_users_force_may_return_an_array():
    class Push(jo.Force):
        size: float = 1e-3

        def acceleration(self, position, velocity, at):
            return self.size * jax.numpy.array([1.0, 0.0, 0.0])

    partials = jo.Propagator([Push()], EPOCH, 100).partials(ISS, [100], wrt="push.size")
    np.testing.assert_allclose(partials.states[0, :3], ISS[:3] + 100 * ISS[3:] + [5, 0, 0], rtol=0, atol=1e-6)
    np.testing.assert_allclose(partials.sensitivity["push.size"][0], [5000, 0, 0, 100, 0, 0], atol=1e-8)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda p: p(ISS, [2 * DAY]), "outside the span"),
        (lambda p: p(ISS, [np.nan]), "outside the span"),
        (lambda p: p(ISS[:3], [0]), r"shape \(6,\)"),
        (lambda p: p(np.stack([ISS, ISS]), [0]), "Use `batch`"),
        (lambda p: p(ISS, ["soon"]), "t: .soon. is not a duration"),
        (lambda p: p.batch([ISS] * 3, [0], jo.Spacecraft(cd=[1, 2])), "cd has the shape"),
        (lambda p: p.partials(ISS, [0], wrt=("cdd",)), "Did you mean cd"),
        (lambda p: p.partials(ISS, [0], wrt=("gravity.c[5,0]",)), "out of range"),
        (lambda p: jo.Propagator([jo.Gravity], EPOCH, 1), "not a force"),
        (lambda p: jo.Propagator([jo.Gravity(2), jo.Gravity(4)], EPOCH, 1), "listed 2 times"),
        (lambda p: jo.Propagator(FULL, EPOCH, 1, rtol=0), "rtol"),
        (lambda p: jo.Propagator(FULL, EPOCH, 1, method="euler"), "not a known method"),
        (lambda p: jo.Propagator(FULL, EPOCH, 1, max_steps=0), "max_steps"),
        (lambda p: p.replace(parameters={"cd": 2.0}), "belongs to the spacecraft"),
        (lambda p: p.dense(ISS / 1000), "inside the Earth"),
        (lambda p: p.dense(ISS)(2 * DAY), "outside the span"),
        (lambda p: jax.jit(lambda state: p.dense(state).end_time)(ISS), "under jit"),
        (lambda p: jo.Gravity(2, 3), "order"),
        (lambda p: jo.Gravity(500), "to degree 180"),
        (lambda p: jo.ThirdBody("earth"), "not a known body"),
        (lambda p: jo.Spacecraft(mass=0), "mass"),
    ],
)
def test_mistakes_are_named(two_body, mistake, cause):
    with pytest.raises(jo.InputError, match=cause):
        mistake(two_body)
