"""Physical constants, in SI units."""

import math

DAY = 86400.0
"""Seconds in a day."""
ARCSECOND = math.pi / 648000
"""Radians in an arcsecond."""
SPEED_OF_LIGHT = 299792458.0
"""In m/s."""
ASTRONOMICAL_UNIT = 149597870700.0
"""In metres."""
STANDARD_GRAVITY = 9.80665
"""In m/s². It converts a specific impulse to an exhaust speed."""

GM_EARTH = 3.986004415e14
"""The Earth's gravitational parameter in m³/s², as in EGM2008."""

EARTH_RADIUS = 6378137.0
"""The equatorial radius of the WGS84 ellipsoid, in metres."""
EARTH_FLATTENING = 1 / 298.257223563
"""The flattening of the WGS84 ellipsoid."""
EARTH_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
"""The square of the WGS84 ellipsoid's first eccentricity."""

EARTH_SPIN = 7.292115146706979e-5
"""The rate of the Earth rotation angle, in rad/s (IERS Conventions 2010, eq. 5.15)."""

SUN_RADIUS = 695700000.0
"""In metres (IAU 2015 Resolution B3)."""

BALLISTIC_PER_BSTAR = 2 / 0.15696615
"""C_D·A/m in m²/kg of a B* of one per Earth radius: 2 over SGP4's reference density, 0.15696615 kg/m²/ER."""

__all__ = [
    "ARCSECOND",
    "ASTRONOMICAL_UNIT",
    "BALLISTIC_PER_BSTAR",
    "DAY",
    "EARTH_ECCENTRICITY_SQUARED",
    "EARTH_FLATTENING",
    "EARTH_RADIUS",
    "EARTH_SPIN",
    "GM_EARTH",
    "SPEED_OF_LIGHT",
    "STANDARD_GRAVITY",
    "SUN_RADIUS",
]
