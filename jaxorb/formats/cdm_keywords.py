"""The keywords of the conjunction data message (CCSDS 508.0-B-1), in the standard's order and with its units."""

from typing import TypeAlias

import numpy as np

from jaxorb.formats.ccsds import STATE

# The unit of each keyword, or the layout of the XML element that has this name.
Layout: TypeAlias = dict[str, "str | Layout"]


def _bare(keywords: str) -> Layout:
    return dict.fromkeys(keywords.split(), "")


def _covariance_unit(row: int, column: int) -> str:
    """Each of the nine rows has powers of metres, seconds and kilograms."""
    powers = [(1, 0, 0)] * 3 + [(1, 1, 0)] * 3 + [(2, 0, 1)] * 2 + [(1, 2, 0)]
    metres, seconds, kilograms = np.add(powers[row], powers[column]).tolist()
    below = [unit if power == 1 else f"{unit}**{power}" for unit, power in (("kg", kilograms), ("s", seconds)) if power]
    return f"m**{metres}" + (f"/({'*'.join(below)})" if len(below) > 1 else "".join(f"/{unit}" for unit in below))


_ROWS = ("R", "T", "N", "RDOT", "TDOT", "NDOT", "DRG", "SRP", "THR")
_ALL_COVARIANCE = {
    f"C{_ROWS[row]}_{_ROWS[column]}": _covariance_unit(row, column)
    for row in range(len(_ROWS))
    for column in range(row + 1)
}
COVARIANCE = dict(list(_ALL_COVARIANCE.items())[:21])
RELATIVE_STATE = {
    f"RELATIVE_{kind}_{axis}": unit for kind, unit in (("POSITION", "m"), ("VELOCITY", "m/s")) for axis in "RTN"
}

HEADER = _bare("CREATION_DATE ORIGINATOR MESSAGE_FOR MESSAGE_ID")
RELATIVE: Layout = {
    "COMMENT": "",
    "TCA": "",
    "MISS_DISTANCE": "m",
    "RELATIVE_SPEED": "m/s",
    "relativeStateVector": {**RELATIVE_STATE},
    **_bare("START_SCREEN_PERIOD STOP_SCREEN_PERIOD SCREEN_VOLUME_FRAME SCREEN_VOLUME_SHAPE"),
    **{f"SCREEN_VOLUME_{axis}": "m" for axis in "XYZ"},
    **_bare("SCREEN_ENTRY_TIME SCREEN_EXIT_TIME COLLISION_PROBABILITY COLLISION_PROBABILITY_METHOD"),
}
SEGMENT: Layout = {
    "metadata": _bare(
        """OBJECT OBJECT_DESIGNATOR CATALOG_NAME OBJECT_NAME INTERNATIONAL_DESIGNATOR OBJECT_TYPE
        OPERATOR_CONTACT_POSITION OPERATOR_ORGANIZATION OPERATOR_PHONE OPERATOR_EMAIL EPHEMERIS_NAME COVARIANCE_METHOD
        MANEUVERABLE ORBIT_CENTER REF_FRAME GRAVITY_MODEL ATMOSPHERIC_MODEL N_BODY_PERTURBATIONS SOLAR_RAD_PRESSURE
        EARTH_TIDES INTRACK_THRUST"""
    ),
    "data": {
        "COMMENT": "",
        "odParameters": {
            **_bare("TIME_LASTOB_START TIME_LASTOB_END"),
            **dict.fromkeys(("RECOMMENDED_OD_SPAN", "ACTUAL_OD_SPAN"), "d"),
            **_bare("OBS_AVAILABLE OBS_USED TRACKS_AVAILABLE TRACKS_USED"),
            "RESIDUALS_ACCEPTED": "%",
            "WEIGHTED_RMS": "",
        },
        "additionalParameters": {
            **dict.fromkeys(("AREA_PC", "AREA_DRG", "AREA_SRP"), "m**2"),
            "MASS": "kg",
            **dict.fromkeys(("CD_AREA_OVER_MASS", "CR_AREA_OVER_MASS"), "m**2/kg"),
            "THRUST_ACCELERATION": "m/s**2",
            "SEDR": "W/kg",
        },
        "stateVector": {**STATE},
        "covarianceMatrix": {**_ALL_COVARIANCE},
    },
}


def units(layout: Layout) -> dict[str, str]:
    """Every keyword of a layout, however deep."""
    found: dict[str, str] = {}
    for key, entry in layout.items():
        found |= {key: entry} if isinstance(entry, str) else units(entry)
    return found
