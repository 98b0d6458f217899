"""The spacecraft as a file states it, which may be only in part."""

from typing import NamedTuple

from jaxorb.forces import Spacecraft


class StatedCraft(NamedTuple):
    """The mass in kg, the areas in m² and the coefficients of an OPM or an OCM. None is a value that it leaves out."""

    mass: float | None = None
    solar_area: float | None = None
    cr: float | None = None
    drag_area: float | None = None
    cd: float | None = None

    @staticmethod
    def of(craft: Spacecraft) -> "StatedCraft":
        return StatedCraft(*map(float, (craft.mass, craft.area, craft.cr, craft.area, craft.cd)))

    def completed(self) -> "StatedCraft":
        """One area stands for the other, and the usual spacecraft gives whatever is still missing."""
        areas = [area for area in (self.drag_area, self.solar_area) if area]
        usual = StatedCraft.of(Spacecraft(area=areas[0]) if areas else Spacecraft())
        return usual._replace(**{name: value for name, value in self._asdict().items() if value is not None})

    def sphere(self) -> Spacecraft:
        """A sphere has one area, so each coefficient is scaled to keep its product with its own area."""
        mass, solar, cr, drag, cd = (value or 0.0 for value in self.completed())
        area = drag or solar
        return Spacecraft(mass, area, cd * (drag / area), cr * (solar / area)) if area else Spacecraft(mass, 0, cd, cr)
