import jax
import numpy as np
import pytest

import jaxorb as jo
from tests.support import DAY, EPOCH, FULL, ISS, POINT_MASS, distance, relative

PROPAGATOR = jo.Propagator(FULL, EPOCH, (-DAY, DAY))
T = np.array([DAY, 0.0, -3000.0, *np.arange(1, 40) * 1234.5])


@pytest.fixture(scope="module")
def population():
    rng = np.random.default_rng(1)
    perigee, e = rng.uniform(6.75e6, 7.5e6, 150), rng.choice([0.001, 0.01, 0.3, 0.7], 150)
    perigee[::10] *= 5
    states = np.asarray(jo.elements.from_classical((perigee / (1 - e), e, *rng.uniform(0, 3.1, (4, 150)))))
    return states, rng.uniform(100, 1000, 150), rng.uniform(1, 2, 150)


def test_members_match_their_runs_alone(population):
    states, mass, cr = population
    many = PROPAGATOR.batch(states, T, jo.Spacecraft(mass=mass, cr=cr))
    assert many.states.shape == (150, len(T), 6)
    assert many.ok.all()
    single = PROPAGATOR.replace(method="fehlberg")
    for member in range(0, 150, 7):
        alone = single(states[member], T, jo.Spacecraft(mass=mass[member], cr=cr[member]))
        assert distance(many.states[member], alone.states) < 0.01


def test_bad_members_have_their_own_status_and_harm_no_other(population):
    good = population[0][:20]
    clean = PROPAGATOR.batch(good, T)
    mixed = PROPAGATOR.batch(np.vstack([ISS * [1, 1, 1, 0.98, 0.98, 0.98], ISS * np.inf, ISS / 2, good]), T)
    assert mixed.status[:3].tolist() == [jo.Status.REENTRY, jo.Status.NOT_FINITE, jo.Status.UNDERGROUND]
    assert mixed.ok[3:].all()
    assert 1000 < mixed.reentry_time[0] < 3000
    assert np.isnan(mixed.reentry_time[1:]).all()
    assert np.isnan(mixed.states[1:3]).all()
    assert distance(mixed.states[3:], clean.states) < 1e-6
    assert (mixed.steps[3:] == clean.steps).all()


def test_partials_of_a_batch(population):
    states, mass, _ = (values[:5] for values in population)
    propagator = jo.Propagator([*POINT_MASS, jo.Drag("harris-priester")], EPOCH, (-DAY, DAY))
    many = propagator.partials(states, T, jo.Spacecraft(mass=mass), wrt=("bstar",))
    member = int(np.argmax(np.abs(many.sensitivity["bstar"][:, 0, 0])))
    alone = propagator.partials(states[member], T, jo.Spacecraft(mass=mass[member]), wrt=("bstar",))
    assert relative(many.stm[member], alone.stm, axis=1) < 1e-5
    assert relative(many.sensitivity["bstar"][member], alone.sensitivity["bstar"]) < 1e-5


def test_members_with_their_own_start_times(population):
    states = population[0][:70]
    t0 = np.random.default_rng(2).uniform(-DAY, DAY, 70)
    t0[:4] = DAY, -DAY, 0.0, T[5]
    many = PROPAGATOR.batch(states, T, t0=t0)
    assert many.ok.all()
    for member in (0, 1, 2, 3, 17, 44, 69):
        own_epoch = jo.Propagator(FULL, PROPAGATOR.epoch + t0[member], (-2 * DAY, 2 * DAY))
        assert distance(many.states[member], own_epoch(states[member], T - t0[member]).states) < 0.01


def test_a_reentry_is_timed_from_the_epoch_whenever_its_member_starts():
    falling = ISS * [1, 1, 1, 0.98, 0.98, 0.98]
    many = PROPAGATOR.batch([falling, ISS], [0.0, 600.0], t0=-DAY)
    assert many.status.tolist() == [jo.Status.REENTRY, jo.Status.OK]
    assert 1000 < many.reentry_time[0] + DAY < 3000


@pytest.mark.parametrize(
    ("name", "values", "changed"),
    [
        ("drag.exponent", [2.0, 4.0, 6.0], lambda value: jo.Drag("harris-priester", exponent=value)),
        ("gravity.c[2,2]", [0.0, 1e-6, 3e-6], lambda value: jo.Gravity(8, 8).with_terms(C22=value)),
    ],
)
@pytest.mark.slow
def test_members_with_their_own_force_parameters(name, values, changed):
    many = PROPAGATOR.batch([ISS] * 3, [DAY], parameters={name: values, "bstar": 3e-4})
    assert distance(many.states[0], many.states[2]) > 10
    for states, value in zip(many.states, values, strict=True):
        forces = [changed(value) if type(force) is type(changed(value)) else force for force in FULL]
        alone = jo.Propagator(forces, EPOCH, DAY)(ISS, [DAY], jo.Spacecraft().with_bstar(3e-4))
        assert distance(states, alone.states) < 0.01


def test_start_times_and_parameters_under_jit():
    propagator, t0, gm = jo.Propagator(POINT_MASS, EPOCH, 9000), np.array([0.0, 4000.0]), np.array([3.9e14, 4e14])
    run = jax.jit(lambda gm: propagator.batch([ISS] * 2, [1000.0, 9000.0], t0=t0, parameters={"gravity.gm": gm}))
    for states, start, value in zip(run(gm).states, t0, gm, strict=True):
        alone = jo.Propagator([jo.Gravity(0, 0, gm=value)], EPOCH, (-9000, 9000))(ISS, [1000 - start, 9000 - start])
        assert distance(states, alone.states) < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t0": [0.0, 1.0, 2.0]}, r"t0 has the shape \(3,\), for 2 states"),
        ({"t0": [0.0, 2 * DAY]}, "outside the span"),
        ({"t0": [0.0, np.nan]}, "outside the span"),
        ({"parameters": {"drag.scale": [1.0] * 3}}, r"drag.scale has the shape \(3,\), for 2 states"),
        ({"parameters": {"gravity.c": [1.0, 2.0]}}, r"Name one element, like gravity.c\[0, 0\]"),
        ({"parameters": {"drag.scael": 1.0}}, "Did you mean drag.scale"),
    ],
)
def test_bad_start_times_and_parameters(options, message):
    with pytest.raises(jo.InputError, match=message):
        PROPAGATOR.batch([ISS, ISS], [60.0], **options)
