"""What the page asks for, checked and ready to run."""

from dataclasses import dataclass
from typing import NamedTuple

from jaxorb.app.sources import Orbits
from jaxorb.environment.ephemeris import GM
from jaxorb.estimation.start import Start
from jaxorb.forces import Force, Gravity, Impulse, Spacecraft, ThirdBody, settings
from jaxorb.records import OrbitData

ZONALS = ("J2", "J3", "J4", "J5", "J6")
PLANETS = tuple(body for body in GM if body not in ("sun", "moon"))
OTHERS = {"solar_pressure": "Solar pressure", "solid_tides": "Solid tides", "relativity": "Relativity"}
DRAG = {"nrlmsise00": "NRLMSISE-00", "harris-priester": "Harris-Priester", "ussa76": "USSA76"}


class Ticks(NamedTuple):
    """`field` is the degree and order of a full field, which stands in place of the `zonals`."""

    field: tuple[int, int] | None
    zonals: tuple[str, ...]
    drag: str | None
    bodies: tuple[str, ...]
    others: tuple[str, ...]

    def forces(self) -> list[Force]:
        gravity = Gravity(*self.field) if self.field else Gravity(len(ZONALS) + 1, 0).only(*self.zonals)
        drag = [settings.build("drag", {"model": self.drag})] if self.drag else []
        return [gravity, *drag, *map(ThirdBody, self.bodies), *(settings.build(kind, {}) for kind in self.others)]

    def words(self) -> list[str]:
        planets = [body.capitalize() for body in self.bodies if body in PLANETS]
        zonals = ("J2 to J6",) if self.zonals == ZONALS else self.zonals
        return [
            *([f"{self.field[0]}×{self.field[1]} field"] if self.field else zonals),
            *([DRAG[self.drag]] if self.drag else []),
            *(body.capitalize() for body in self.bodies if body not in PLANETS),
            *([f"{len(planets)} planets"] if len(planets) > 2 else planets),
            *(OTHERS[kind].lower() for kind in self.others),
        ] or ["two bodies"]


@dataclass(frozen=True)
class Scenario:
    """`given` has the spacecraft's changed values. `reference` is one object's data, to measure errors by."""

    orbits: Orbits
    object: str | None
    record: str
    start: Start
    ticks: Ticks
    impulses: tuple[Impulse, ...]
    given: dict[str, float]
    span: float
    step: float
    reference: OrbitData | None

    @property
    def forces(self) -> list[Force]:
        return [*self.ticks.forces(), *self.impulses]

    @property
    def craft(self) -> Spacecraft:
        return self.start.craft_with(self.given)

    @property
    def name(self) -> str:
        return self.start.orbit.name or self.start.orbit.id or "Satellite"

    @property
    def label(self) -> str:
        count = len(self.impulses)
        burns = [f"{count} impulse{'s' * (count > 1)}"] if count else []
        return f"{self.name[:40]}: {', '.join([*self.ticks.words(), *burns])}"
