"""Element sets as the objects of other packages."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
from sgp4.api import WGS72, Satrec

from jaxorb._support.data_frames import require_pandas, utc_index
from jaxorb.constants import DAY
from jaxorb.errors import JaxorbWarning
from jaxorb.time import Epoch

if TYPE_CHECKING:
    from pandas import DataFrame

    from jaxorb.records.element_set import ElementSet

_SGP4_DAY_ZERO = 33281  # 1949-12-31
_MINUTES_IN_A_DAY = 1440
_LARGEST_ID = 339_999


def initialised_satrec(elements: "ElementSet", number: int = 0) -> Satrec:
    """With only what SGP4 needs. The id plays no part in the theory, and the sgp4 package refuses large ones."""
    per_minute, record = 2 * math.pi / _MINUTES_IN_A_DAY, Satrec()
    record.sgp4init(
        WGS72,
        "i",
        number,
        _sgp4_epoch(elements.epoch),
        elements.bstar,
        elements.mean_motion_dot * per_minute / _MINUTES_IN_A_DAY,
        elements.mean_motion_ddot * per_minute / _MINUTES_IN_A_DAY**2,
        elements.eccentricity,
        math.radians(elements.argument_of_perigee),
        math.radians(elements.inclination),
        math.radians(elements.mean_anomaly),
        elements.mean_motion * per_minute,
        math.radians(elements.raan),
    )
    return record


def _sgp4_epoch(epoch: Epoch) -> float:
    day, second = epoch.day_and_second()
    return int(day) - _SGP4_DAY_ZERO + float(second) / DAY


def to_satrec(elements: "ElementSet") -> Satrec:
    number = int(elements.id)
    if not 0 <= number <= _LARGEST_ID:
        message = f"A Satrec holds ids up to {_LARGEST_ID}, so that of {number} is 0. Its orbit is unharmed."
        warnings.warn(message, JaxorbWarning, stacklevel=3)
        number = 0
    record = initialised_satrec(elements, number)
    # The one number that sgp4init takes holds the epoch only to 0.3 µs.
    record.jdsatepoch, record.jdsatepochF = map(float, elements.epoch.jd_parts())
    record.intldesg = re.sub(r"^\d\d(\d\d)-", r"\1", elements.designator)[:8]
    record.classification, record.ephtype = elements.classification[:1] or "U", elements.ephemeris_type
    record.elnum, record.revnum = elements.element_set_number, elements.revolution
    return record


def element_sets_frame(kind: "type[ElementSet]", sets: Sequence["ElementSet"]) -> "DataFrame":
    names = [field.name for field in fields(kind) if field.name not in ("epoch", "origin")]
    dates = Epoch([elements.epoch for elements in sets]).datetime64()
    columns = {name: [getattr(elements, name) for elements in sets] for name in names}
    return require_pandas().DataFrame(columns, utc_index(np.asarray(dates)))
