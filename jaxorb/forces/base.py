"""What a force is."""

import abc
import re
from collections.abc import Sequence
from typing import ClassVar

import equinox as eqx
import jax

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import MOON, SUN, Quantity
from jaxorb.errors import InputError
from jaxorb.forces.discontinuity import Discontinuity, Kink, SwitchingTimes
from jaxorb.forces.mass import MassDepletion
from jaxorb.forces.surroundings import Surroundings
from jaxorb.time import Epoch


class Force(eqx.Module):
    """An acceleration in GCRF. Its float fields can be differentiated and fitted as "name.field".

    Attributes:
        elementwise: A force sees one satellite at a time, unless it sets this. It is then handed whole blocks, as
            vectors whose components are arrays, and promises to use only elementwise operations on them.
        repeatable: Whether a propagator may hold several, named "name", "name_2" and so on.
    """

    elementwise: ClassVar[bool] = False
    repeatable: ClassVar[bool] = True

    @abc.abstractmethod
    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        """Evaluate the force.

        Args:
            position: In GCRF, in m.
            velocity: In GCRF, in m/s.
            at: The time, the spacecraft and the tabulated quantities.

        Returns:
            The GCRF acceleration in m/s², as a `Vector` or an array of three.
        """

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        """Where the force jumps or bends, and the impulses that it gives."""
        return ()

    @property
    def breaks(self) -> SwitchingTimes:
        """All the force's switching times, in seconds from the epoch. Overriding this declares further ones."""
        groups = [each.times for each in self.discontinuities if not callable(each.switch)]
        return groups[0] if len(groups) == 1 else tuple(time for group in groups for time in group)

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        """Declare switching functions by their values, which suits a force that wraps another model.

        Args:
            position: In GCRF, in m.
            velocity: In GCRF, in m/s.
            at: The time, the spacecraft and the tabulated quantities.

        Returns:
            Switching functions besides those of `discontinuities`, always as many.
        """
        return ()

    @property
    def mass_depletion(self) -> MassDepletion | None:
        """For a burn, its time and the propellant that it uses. Any other force has None."""
        return None

    def prepared(self) -> "Force":
        """Do, once for each run, the work that depends on neither the state nor the time.

        Returns:
            An equal force that is cheaper to evaluate.
        """
        return self

    def without_sources(self) -> "Force":
        """Drop the data that only the tables need, so that new data compile nothing.

        Returns:
            A force that is equal once its `needs` are tabulated.
        """
        return self

    def check(self, forces: Sequence["Force"]) -> None:
        """Raise or warn if this force does not go with the others.

        Args:
            forces: All the propagator's forces, this one included.
        """

    @property
    def name(self) -> str:
        """The prefix of the force's parameters: its class's name in snake case."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def description(self) -> str:
        """A few words for reports."""
        return self.name.replace("_", " ")

    @property
    def needs(self) -> tuple[Quantity, ...]:
        """The functions of time to tabulate, besides the Earth's rotation."""
        return SUN, MOON

    @property
    def central_gm(self) -> Scalar:
        """The GM, in m³/s², of the point mass at the Earth's centre that this force includes."""
        return 0.0

    @property
    def central_quadrupole(self) -> Scalar:
        """GM·J2·R², in m⁵/s², of the Earth's oblateness that this force includes. It affects speed alone."""
        return 0.0


class BuiltIn(Force):
    """One of jaxorb's own forces."""

    elementwise: ClassVar[bool] = True
    repeatable: ClassVar[bool] = False
    # Whether the derivative by the state is costly, and under a millionth of the central attraction's.
    weak_gradient: ClassVar[bool] = False

    def with_rough_gradient(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        """Evaluate the force for `Propagator.partials(..., approximate=True)`.

        Args:
            position: In GCRF, in m.
            velocity: In GCRF, in m/s.
            at: The time, the spacecraft and the tabulated quantities.

        Returns:
            The acceleration in m/s², with exact derivatives by the parameters and cheap ones by the state.
        """
        if self.weak_gradient:
            position, velocity = jax.lax.stop_gradient((position, velocity))
        return self.acceleration(position, velocity, at)

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return ()


def force_names(forces: Sequence[Force]) -> list[str]:
    names = [force.name for force in forces]
    counts = [names[: index + 1].count(name) for index, name in enumerate(names)]
    return [name if count == 1 else f"{name}_{count}" for name, count in zip(names, counts, strict=True)]


def discontinuities_of(force: Force) -> tuple[Discontinuity, ...]:
    """Those that a force lists, and the times that it declares by overriding `breaks`."""
    overrides = type(force).breaks is not Force.breaks
    return (*force.discontinuities, *([Discontinuity(force.breaks)] if overrides else []))


def switching_times(force: Force) -> list[Scalar | Epoch]:
    return [time for each in discontinuities_of(force) for time in each.times]


def with_seconds_from(epoch: Epoch, force: Force) -> Force:
    """A force that switches at dates, with each of its dates replaced by seconds from the epoch."""

    def has_dates(force: Force) -> bool:
        groups = (each.times for each in discontinuities_of(force))
        return any(isinstance(x, Epoch) for x in jax.tree.leaves(list(groups)))

    if not has_dates(force):
        return force
    force = jax.tree.map(lambda leaf: as_float(leaf - epoch) if isinstance(leaf, Epoch) else leaf, force)
    if has_dates(force):
        raise InputError(f"{force.name} switches at a date that is not one of its fields, or is a static one.")
    return force
