"""The kind of quantity that each named parameter is, for values that come with a unit."""

import re
from functools import lru_cache

from jaxorb._support import units
from jaxorb._support.units import Kind

_KINDS = {
    r"mass": units.MASS,
    r"area|(box_wing|drag)\.(areas|wing_area)": units.AREA,
    r"(time_variable_gravity|box_wing)\.scale|box_wing\.(wing_)?(specular|diffuse)": units.NUMBER,
    r"cd|cr|bstar|gravity\.[cs]|(drag|solid_tides|ocean_tides)\.scale|drag\.(exponent|ap|ap_offset)": units.NUMBER,
    r"earth_radiation\..*|thermal_drag\.spin_axis|finite_burn\.direction": units.NUMBER,
    r"(gravity|relativity|sun|moon|mercury|venus|mars|jupiter|saturn|uranus|neptune|pluto)\.gm": (
        units.GRAVITATIONAL_PARAMETER
    ),
    r"gravity\.radius|position\.[rtn]": units.LENGTH,
    r"impulse\.delta_v|velocity\.[rtn]": units.VELOCITY,
    r"impulse\.(time|isp)|finite_burn\.(start|duration|isp)": units.SECONDS,
    r"finite_burn\.thrust": units.FORCE,
    r"(along_track|ecom|empirical)\..*|thermal_drag\.amplitude": units.ACCELERATION,
    r"thermal_drag\.lag": units.ANGLE,
    r"solar_pressure\.pressure": units.PRESSURE,
    r"drag\.f107(a|_offset)?": units.SOLAR_FLUX,
}
_NUMBERING = re.compile(r"_\d+(?=\.)|\[.*")


@lru_cache(maxsize=1024)
def kind_of(name: str) -> Kind:
    """By the canonical name. The unit of a user's parameter is not known, so it takes only bare numbers."""
    family = _NUMBERING.sub("", name)
    return next((kind for pattern, kind in _KINDS.items() if re.fullmatch(pattern, family)), units.BARE)
