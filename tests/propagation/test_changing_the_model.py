"""Users' tables and arrays, and propagators whose forces change. With no gravity, the right paths are parabolas."""

import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.environment.quantities import Quantity
from tests.support import CRAFT, DAY, EPOCH, FULL, ISS, distance

REST = np.array([7e6, 0, 0, 0, 0, 0.0])


class Tabulated(jo.Force):
    """`level` goes into a table, and `factor` does not."""

    level: float
    factor: float = 1.0

    @property
    def needs(self):
        return (Quantity("push", 0, lambda epoch, models: np.full((*epoch.shape, 1), self.level)),)

    def acceleration(self, position, velocity, at):
        return jo.Vector(self.factor * at[self.needs[0]][0], 0.0, 0.0)


def speed(propagator):
    return propagator(REST, 100.0).states[3]


def test_two_forces_may_mean_different_things_by_one_name():
    propagator = jo.Propagator([Tabulated(1.0), Tabulated(0.25)], EPOCH, 100)
    assert [float(each[0]) for each in propagator.accelerations(REST).values()] == [1.0, 0.25]

    class Ambiguous(Tabulated):
        @property
        def needs(self):
            return Tabulated(1.0).needs + Tabulated(2.0).needs

    with pytest.raises(jo.InputError, match="two quantities named 'push'"):
        jo.Propagator([Ambiguous(1.0)], EPOCH, 100)


def test_the_tables_follow_the_forces_however_they_are_changed():
    propagator = jo.Propagator([Tabulated(1.0)], EPOCH, 100)
    for changed in (
        propagator.replace(forces=[Tabulated(3.0)]),
        propagator.replace(parameters={"tabulated.level": 3.0}),
        eqx.tree_at(lambda p: p.forces[0].level, propagator, 3.0),
        pickle.loads(pickle.dumps(propagator.replace(parameters={"tabulated.level": 3.0}))),
    ):
        assert (speed(changed), speed(propagator)) == pytest.approx((300, 100))
    assert jax.jit(speed)(propagator.replace(forces=[Tabulated(2.0)])) == pytest.approx(200)


def test_a_number_that_feeds_a_table_has_no_derivative_and_says_so():
    propagator = jo.Propagator([Tabulated(2.0)], EPOCH, 100)
    assert jax.grad(lambda x: speed(propagator.replace(parameters={"tabulated.factor": x})))(1.0) == pytest.approx(200)
    for mistake in (
        lambda: propagator.partials(REST, [100.0], wrt="tabulated.level"),
        lambda: propagator.batch([REST] * 2, [100.0], parameters={"tabulated.level": [1.0, 2.0]}),
        lambda: jax.grad(lambda x: speed(propagator.replace(parameters={"tabulated.level": x})))(1.0),
        lambda: jax.grad(lambda x: speed(eqx.tree_at(lambda p: p.forces[0].level, propagator, x)))(1.0),
    ):
        with pytest.raises(jo.InputError, match="'push' depends on a parameter"):
            mistake()


def test_a_replaced_propagator_is_a_new_one():
    small = jo.Propagator(FULL[:1], EPOCH, 600, 1e-6)
    changed = small.replace(forces=FULL, parameters={"Drag.Exponent": 6}, span="1d", rtol=1e-12, method="fehlberg")
    expected = jo.Propagator([*FULL[:-1], jo.Drag("harris-priester", exponent=6)], EPOCH, DAY, method="fehlberg")
    assert distance(changed(ISS, [DAY], CRAFT).states, expected(ISS, [DAY], CRAFT).states) == 0
    assert (small.span, len(small.forces), small.method, changed.method) == ((0, 600), 1, "auto", "fehlberg")


def test_other_space_weather_reaches_the_tables():
    def drag(flux):
        return jo.Drag(space_weather=jo.environment.SpaceWeather(60000, 60040, np.tile([flux, flux, 10.0], (40, 1))))

    quiet = jo.Propagator([drag(80.0)], EPOCH, 600)
    expected = jo.Propagator([drag(200.0)], EPOCH, 600).accelerations(ISS)["drag"]
    assert np.linalg.norm(expected) > 3 * np.linalg.norm(quiet.accelerations(ISS)["drag"])
    for changed in (quiet.replace(forces=[drag(200.0)]), eqx.tree_at(lambda p: p.forces, quiet, (drag(200.0),))):
        np.testing.assert_array_equal(changed.accelerations(ISS)["drag"], expected)


def test_integer_and_boolean_arrays_keep_their_type():
    class Shuffled(jo.Force):
        order: np.ndarray
        mask: jax.Array
        push: np.ndarray

        def acceleration(self, position, velocity, at):
            return jnp.asarray(self.push)[self.order] * ~self.mask

    force = Shuffled(np.array([2, 0, 1]), jnp.array([False, False, True]), np.array([1, 2, 3]))
    partials = jo.Propagator([force], EPOCH, 100).partials(REST, 100.0, wrt="shuffled.push")
    np.testing.assert_allclose(partials.states[3:], [300, 100, 0])
    np.testing.assert_allclose(partials.sensitivity["shuffled.push"][3:], [[0, 0, 100], [100, 0, 0], [0, 0, 0]])


@pytest.mark.parametrize(
    "result", [np.ones(2), (1.0, 2.0, 3.0, 4.0), 1.0, None, np.ones((3, 3)), jo.Vector(np.ones(2), 0.0, 0.0)], ids=repr
)
def test_an_acceleration_has_three_components(result):
    class Odd(jo.Force):
        def acceleration(self, position, velocity, at):
            return result

    with pytest.raises(jo.InputError, match="force odd must"):
        jo.Propagator([Odd()], EPOCH, 100)(REST, [100.0])
