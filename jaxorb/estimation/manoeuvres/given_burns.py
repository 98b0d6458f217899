"""The burns among a user's forces. No element set holds one in its span, so a fit's trial orbit flies without them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxorb.estimation.manoeuvres.detection import Manoeuvre
from jaxorb.forces import FiniteBurn, Force, Impulse, Spacecraft
from jaxorb.forces.base import with_seconds_from
from jaxorb.records import ElementSet


class GivenBurns(NamedTuple):
    """The `burns` with their times in seconds from the newest set's epoch, and the `other` forces."""

    burns: Sequence[Impulse | FiniteBurn]
    other: Sequence[Force]

    @staticmethod
    def of(forces: Sequence[Force], newest: ElementSet) -> "GivenBurns":
        """A thrust that lasts for revolutions and has begun is no burn: the sets follow it."""
        burns, other = list[Impulse | FiniteBurn](), []
        for force in forces:
            timed = with_seconds_from(newest.epoch, force) if isinstance(force, Impulse | FiniteBurn) else force
            is_brief = isinstance(timed, FiniteBurn) and (timed.start >= 0 or timed.duration < newest.period)
            if isinstance(timed, Impulse | FiniteBurn) and (is_brief or isinstance(timed, Impulse)):
                burns.append(timed)
            else:
                other.append(force)
        return GivenBurns(burns, other)

    @property
    def has_planned(self) -> bool:
        return any(_time(burn) >= 0 for burn in self.burns)

    def among(self, sets: Sequence[ElementSet], found: Sequence[Manoeuvre], craft: Spacecraft) -> list[Manoeuvre]:
        """The manoeuvres that were `found`, and those of the burns between two of the sets that were not."""
        manoeuvres = list(found)
        for burn in self.burns:
            epoch = sets[-1].epoch + _time(burn)
            later = next((row for row, elements in enumerate(sets) if elements.epoch > epoch), 0)
            if later and not any(one.before <= epoch <= one.after for one in manoeuvres):
                is_impulse = isinstance(burn, Impulse)
                size = np.linalg.norm(burn.delta_v) if is_impulse else burn.thrust * burn.duration / craft.mass  # type: ignore[union-attr]
                ends = sets[later - 1].epoch, sets[later].epoch
                manoeuvres += [Manoeuvre(epoch, (0.0, float(size), 0.0), *ends)] if size else []
        return sorted(manoeuvres, key=lambda one: float(one.epoch - sets[-1].epoch))


def names_a_burn(estimate: str | Iterable[str]) -> bool:
    """Whether a parameter of a burn is to be estimated, for which the trial orbit must fly it after all."""
    names = [estimate] if isinstance(estimate, str) else estimate
    return any(str(name).lower().startswith(("impulse", "finite")) for name in names)


def _time(burn: Impulse | FiniteBurn) -> float:
    return float(burn.time if isinstance(burn, Impulse) else burn.start + burn.duration / 2)
