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
    for member in range(0, 150, 7):
        alone = PROPAGATOR(states[member], T, jo.Spacecraft(mass=mass[member], cr=cr[member]))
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
