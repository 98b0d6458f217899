"""Forces with a factor on them, so that one derivative gives the effect of a whole force."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import Quantity
from jaxorb.forces import Discontinuity, Force, Gravity, Kink, MassDepletion, Surroundings
from jaxorb.forces.base import discontinuities_of
from jaxorb.forces.discontinuity import Reset
from jaxorb.forces.gravity import point_mass


class Wrapped(Force):
    """Stands in for `force`. That is its first field, so the force's numbers keep their places among the leaves."""

    force: Force

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return self.force.acceleration(position, velocity, at)

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return self.force.kinks(position, velocity, at)

    def without_sources(self) -> Force:
        return eqx.tree_at(lambda wrapped: wrapped.force, self, self.force.without_sources())

    @property
    def elementwise(self) -> bool:  # type: ignore[override]
        return self.force.elementwise

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return discontinuities_of(self.force)

    @property
    def mass_depletion(self) -> MassDepletion | None:
        return self.force.mass_depletion

    @property
    def name(self) -> str:
        return self.force.name

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return self.force.needs

    @property
    def central_gm(self) -> Scalar:
        return self.force.central_gm

    @property
    def central_quadrupole(self) -> Scalar:
        return self.force.central_quadrupole


class ScaledForce(Wrapped):
    """A factor on all of a force but its central term: on its impulses and its use of propellant too."""

    whole_force: Scalar = 1.0

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        def scaled_reset(reset: Reset) -> Reset:
            return lambda position, velocity, at: Vector.of(reset(position, velocity, at)) * self.whole_force

        return tuple(replace(x, reset=x.reset and scaled_reset(x.reset)) for x in discontinuities_of(self.force))

    @property
    def mass_depletion(self) -> MassDepletion | None:
        if (burn := self.force.mass_depletion) is None:
            return None
        flow = None if burn.flow is None else burn.flow * self.whole_force
        return burn._replace(flow=flow, ratio=None if burn.ratio is None else burn.ratio**self.whole_force)

    def prepared(self) -> Force:
        return ScaledForce(self.force.prepared(), self.whole_force)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        central = point_mass(position, self.central_gm) if type(self.force).central_gm is not Force.central_gm else None
        whole = Vector.of(self.force.acceleration(position, velocity, at))
        return whole * self.whole_force if central is None else central + (whole - central) * self.whole_force


class ScaledGravity(Wrapped):
    """A factor on each of three groups of harmonics. There is no orbit without the central term, so it has none."""

    force: Gravity
    j2: Scalar = 1.0
    zonals: Scalar = 1.0
    tesserals: Scalar = 1.0

    def prepared(self) -> Force:
        factors = sum(getattr(self, group) * mask for group, mask in self._groups().items())
        tables = jnp.asarray(self.force.c) * factors, jnp.asarray(self.force.s) * factors
        return eqx.tree_at(lambda gravity: (gravity.c, gravity.s), self.force, tables).prepared()

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return self.prepared().acceleration(position, velocity, at)

    def _groups(self) -> dict[str, np.ndarray]:
        degree, order = np.indices(np.shape(self.force.c))
        zonal = (order == 0) & (degree > 0)
        return {"j2": zonal & (degree == 2), "zonals": zonal & (degree != 2), "tesserals": order > 0}

    @property
    def present(self) -> list[str]:
        """The groups that have a term."""
        terms = (np.asarray(self.force.c) != 0) | (np.asarray(self.force.s) != 0)
        return [group for group, mask in self._groups().items() if (terms & mask).any()]


def scaled(force: Force) -> Force:
    return ScaledGravity(force) if isinstance(force, Gravity) else ScaledForce(force)
