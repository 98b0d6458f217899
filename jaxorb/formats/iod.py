"""The IOD lines in which amateur observers report a satellite's direction."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import erfa
import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError
from jaxorb.formats import fields
from jaxorb.frames.rotations import rotation
from jaxorb.records.catalogue_number import parse_id
from jaxorb.records.track import Track
from jaxorb.time import Epoch

VISIBLE = 5.5e-7  # m

# The format has fixed columns, but mail and web pages change the spaces between them.
_HEAD = re.compile(
    r"(?P<id>[A-Z\d]\d{0,4})\s+\d\d\s*\d{3}[A-Z]{0,3}\s+(?P<site>\d{4})\s+(?:[A-Z]\s+)?(?P<time>\d{12,17})\b", re.I
)
_DIRECTION = re.compile(
    r"\s+(?:(?P<time_error>\d\d)\s+)?(?P<format>\d)(?P<equinox>\d)?\s+"
    r"(?P<first>\d{3,7})\s*(?P<sign>[+-])(?P<second>\d{2,6})(?:\s+(?P<error>\d\d))?(?:\s|$)"
)
# What follows the time where there is only a brightness.
_NO_DIRECTION = re.compile(r"(\s+\d\d)?\s*($|[A-Z])", re.I)
# For each format: the kind, the layout of the two angles, and the degrees in a unit of the stated error.
_FORMATS = {
    "1": ("radec", "HHMMSSs", "DDMMSS", 1 / 3600),
    "2": ("radec", "HHMMmmm", "DDMMmm", 1 / 60),
    "3": ("radec", "HHMMmmm", "DDdddd", 1.0),
    "4": ("azel", "DDDMMSS", "DDMMSS", 1 / 3600),
    "5": ("azel", "DDDMMmm", "DDMMmm", 1 / 60),
    "6": ("azel", "DDDdddd", "DDdddd", 1.0),
    "7": ("radec", "HHMMSSs", "DDdddd", 1.0),
}
_EQUINOXES = {"1": 1855.0, "2": 1875.0, "3": 1900.0, "4": 1950.0, "6": 2050.0}


class _Observation(NamedTuple):
    epoch: Epoch
    angles: tuple[float, float]
    sigma: float
    time_sigma: float


def recognises(source: Source) -> bool:
    return any(_HEAD.match(line) for _, line in source.lines[:100])


def records(source: Source) -> Iterator[Track]:
    """Lines of prose, and those that report only a brightness or the weather, are passed over."""
    found: dict[tuple[str, str, str, bool], list[_Observation]] = defaultdict(list)
    for number, line in source.lines:
        with fields.at_line(source, number):
            if not (head := _HEAD.match(line)):
                if re.match(r"\w?\d+\s+\d\d\b|.*\d{13}", line) and not re.match(r"\d{4}\s+[CO]\s", line):
                    raise InputError("this looks like an IOD line, but its object, site or time is damaged or cut off.")
            elif direction := _DIRECTION.match(line, head.end()):
                if not direction["error"] and found and source.text.endswith(line) and number == source.lines[-1][0]:
                    raise InputError("the file seems cut off in this line. If it is whole, add a line end.")
                kind, one = _observation(head["time"], direction)
                found[_number(head["id"]), head["site"], kind, bool(one.sigma)].append(one)
            elif not _NO_DIRECTION.match(line, head.end()):
                raise InputError("the angles are damaged or cut off. They look like 25 1216076+260652 37.")
    for (id, site, kind, has_sigma), rows in found.items():
        epochs, angles, sigma, time_sigma = zip(*rows, strict=True)
        errors = np.array(sigma) if has_sigma else None
        options = {"wavelength": VISIBLE, "time_sigma": float(np.median(time_sigma)), "id": id}
        yield Track(kind, site, Epoch(list(epochs)), np.array(angles), errors, **options)  # type: ignore[arg-type]


def _number(text: str) -> str:
    try:
        return str(int(text) if text.isdecimal() else parse_id(text.upper()))
    except ValueError:
        raise InputError(f"{text} is not a catalogue number.") from None


def _observation(time: str, found: re.Match[str]) -> tuple[str, _Observation]:
    if found["format"] not in _FORMATS:
        raise InputError(f"the angle format is {found['format']}, and IOD has 1 to 7.")
    kind, first_layout, second_layout, unit = _FORMATS[found["format"]]
    time = time.ljust(17, "0")
    epoch = fields.epoch(
        f"{time[:4]}-{time[4:6]}-{time[6:8]}T{time[8:10]}:{time[10:12]}:{time[12:14]}.{time[14:]}", "UTC"
    )
    first, second = _degrees(found["first"], first_layout), _degrees(found["second"], second_layout)
    if first > 360 or second > 90:
        raise InputError(f"the direction {found['first']}{found['sign']}{found['second']} is out of range.")
    angles = np.radians([first, -second if found["sign"] == "-" else second])
    if kind == "radec":
        longitude, latitude = erfa.c2s(erfa.s2c(*angles) @ _to_equinox(found["equinox"] or "0", epoch))
        angles = np.array([erfa.anp(longitude), latitude])
    sigma = np.radians(unit * _error(found["error"]))
    return kind, _Observation(epoch, (angles[0], angles[1]), sigma, _error(found["time_error"]))


def _degrees(digits: str, layout: str) -> float:
    """Upper case is a whole number of hours, degrees, minutes or seconds, and lower case the decimals of the last."""
    digits, total, unit = digits.ljust(len(layout), "0"), 0.0, 60 * (15.0 if layout[0] == "H" else 1.0)
    for part in re.finditer(r"(.)\1*", layout):
        value = int(digits[part.start() : part.end()])
        unit /= 10 ** len(part[0]) if part[0].islower() else 60
        if part[1] in "MS" and value > 60:
            raise InputError(f"the angle {digits} has {value} minutes or seconds, so it is not laid out as {layout}.")
        total += value * unit
    return total


def _error(code: str | None) -> float:
    """A mantissa, and an exponent plus eight."""
    return int(code[0]) * 10.0 ** (int(code[1]) - 8) if code else 0.0


def _to_equinox(code: str, epoch: Epoch) -> np.ndarray:
    """The rotation from the GCRF."""
    if code in ("0", "5"):
        return rotation(epoch, "MOD" if code == "0" else "EME2000", "IAU2006")
    if code not in _EQUINOXES:
        raise InputError(f"the equinox code is {code}, and IOD has 0 to 6.")
    return erfa.pmat06(*(erfa.epj2jd if code == "6" else erfa.epb2jd)(_EQUINOXES[code]))
