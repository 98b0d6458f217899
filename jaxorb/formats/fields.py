"""The numbers, times, frames and names that every format holds."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import TypeVar

import erfa
import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from jaxorb._support.text_input import Source
from jaxorb.constants import DAY, EARTH_SPIN
from jaxorb.errors import DataRangeError, FileFormatError, InputError
from jaxorb.frames.rotations import frame_name
from jaxorb.records.ephemeris import PlannedManoeuvre
from jaxorb.time import Epoch
from jaxorb.time.calendar import MJD_ZERO, SCALES, ClockReading, parse_time

_Record = TypeVar("_Record")

KILOMETRE = 1000.0
MOST_STATES = 10_000_000
# Turns with the Earth, but lacks the polar motion of ITRF, which is some 10 m in low orbit.
PSEUDO_FIXED = "PEF"

_FIRST_DAY, _LAST_DAY = 15020, 124592  # 1900-01-01 and 2199-12-31
_SCALE_ALIASES = {"TDT": "TT", "GPST": "GPS", "GMT": "UTC", "UTCG": "UTC", "Z": "UTC"}
_SCALE_ALIASES |= {"GALILEO": "GPS", "NAVIC": "GPS", "QZSS": "GPS", "BEIDOU": "BDT"}
# Scales that only files use, each with the one that it is converted through.
_THROUGH = {"TCG": "TT", "TCB": "TDB", "BDT": "GPS"}
_GPS_MINUS_BDT = 14.0
_PSEUDO_FIXED = ("PEF", "TDR", "GTOD", "GRC", "EFG", "TIRS")
# The realisations of the ITRF differ by centimetres.
_REALISATION = re.compile(r"(ITRF|IGS|IGB)[-_ ]?\d{2,4}|WGS[-_ ]?84|ECF|ECR")
_OF_THE_EARTH = {"MOD_EARTH": "MOD", "TOD_EARTH": "TOD", "TEMEOFDATE": "TEME"}
_YEAR_LAST = re.compile(r"\s*(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})(?!\d)(.*)", re.ASCII)
_TWELVE_HOURS = re.compile(r"(.*[ T])(0?[1-9]|1[0-2])(:[\d:.,]+) ?([AP])M(.*)", re.IGNORECASE | re.ASCII)
_FRACTION = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
_NEAREST, _FAR, _FARTHEST, _FASTEST = 6.2e6, 5e9, 5e12, 1e5


@contextlib.contextmanager
def at_line(source: Source, line: int | None) -> Iterator[None]:
    """Give the file and the line to an error that has neither."""
    try:
        yield
    except (FileFormatError, DataRangeError):
        raise
    except InputError as error:
        raise source.error(line, str(error)) from None


def built_or_blamed(source: Source, lines: Sequence[int | None], build: Callable[[slice], _Record]) -> _Record:
    """The record of all the rows. If that is refused, the error names the first row at fault, found by bisection."""
    try:
        return build(slice(None))
    except InputError as error:
        sound, faulty, cause = 0, len(lines), error
    while faulty - sound > 1:
        try:
            build(slice(middle := (sound + faulty) // 2))
            sound = middle
        except InputError as error:
            faulty, cause = middle, error
    raise source.error(lines[sound], str(cause))


def number(text: str, name: str = "the value") -> float:
    try:
        value = float(text)
    except ValueError:
        # Fortran writes 1.5D+03.
        fortran = re.fullmatch(r"([+-]?\d*\.\d+)[dD]([+-]?\d+)", text.strip())
        value = float(f"{fortran[1]}e{fortran[2]}") if fortran else math.nan
    if not math.isfinite(value) or "_" in text:
        raise InputError(f"{name} is {text[:40]!r}, which is not a number." if text else f"{name} is missing.")
    return value


def require_count(source: Source, count: int, line: int | None = None) -> None:
    if count > MOST_STATES:
        raise source.error(line, f"it has more than {MOST_STATES:,} states. Split it.")


def numbers(
    source: Source, lines: Sequence[int | None], rows: Sequence[Sequence[str]], names: Sequence[str]
) -> Float[np.ndarray, "rows names"]:
    require_count(source, len(rows))
    values: list[float] = []
    try:
        for row in rows:
            values.extend([number(text, name) for text, name in zip(row, names, strict=True)])
    except InputError as error:
        raise source.error(lines[len(values) // len(names)], str(error)) from None
    return np.reshape(values, (len(rows), len(names)))


def time_scale(label: str) -> str:
    name = _SCALE_ALIASES.get(label.strip().upper(), label.strip().upper())
    if name not in (known := (*SCALES, *_THROUGH)):
        raise InputError(f"the time system {label[:40]!r} is not supported. The known ones are {', '.join(known)}.")
    return name


def frame(label: str) -> str:
    """One of jaxorb's frames, or `PSEUDO_FIXED`, which `Axes` converts."""
    name = label.strip().upper()
    if name in _PSEUDO_FIXED:
        return PSEUDO_FIXED
    return "ITRF" if _REALISATION.fullmatch(name) else _OF_THE_EARTH.get(name) or frame_name(label[:40])


def require_earth(centre: str) -> None:
    if centre.strip().upper() not in ("EARTH", "EARTH (399)", "399"):
        raise InputError(f"the centre is {centre[:40]}, and jaxorb reads only orbits about the Earth.")


def require_day(day: float) -> None:
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError("the time is outside the years 1900 to 2199.")


def _from_day(day: ArrayLike, second: ArrayLike, scale: str) -> Epoch:
    if scale == "BDT":
        second = np.add(second, _GPS_MINUS_BDT)
    elif scale in _THROUGH:
        convert = erfa.tcgtt if scale == "TCG" else erfa.tcbtdb
        second = DAY * convert(np.add(day, MJD_ZERO), np.divide(second, DAY))[1]
    return Epoch.from_day(day, second, _THROUGH.get(scale, scale))


def _year_first(texts: Sequence[str]) -> list[str]:
    """Dates as spreadsheets write them. Those that stay ambiguous are left for `parse_time` to refuse.

    With dots the day comes first. Otherwise a number above 12, anywhere in the column, shows which is the day.
    """
    matches = [_YEAR_LAST.fullmatch(text[:80]) for text in texts]
    day_first = any(match[2] == "." or int(match[1]) > 12 for match in matches if match)
    month_first = any(int(match[3]) > 12 for match in matches if match)
    if day_first != month_first:
        layout = r"\4-\3-\1\5" if day_first else r"\4-\1-\3\5"
        return [match.expand(layout) if match else text for match, text in zip(matches, texts, strict=True)]
    return list(texts)


def _reading(text: str, scale: str) -> ClockReading:
    if ("M" in text or "m" in text) and (clock := _TWELVE_HOURS.fullmatch(text[:80])):
        text = f"{clock[1]}{int(clock[2]) % 12 + 12 * (clock[4] in 'Pp')}{clock[3]}{clock[5]}"
    day, second, named = parse_time(text[:80])
    require_day(day)
    # CCSDS allows a closing Z in any time system, where it only marks the end.
    if named not in (None, scale) and scale != "UTC" and text[-1] not in "Zz":
        raise InputError(f"{text!r} is in {named}, but the file says that its times are in {scale}.")
    used = named if named and scale == "UTC" else scale
    if second >= DAY:
        Epoch(text.rstrip("Zz"), _THROUGH.get(used, used))  # Refuses a leap second on a day that has none.
    return ClockReading(day, second, used)


def epoch(text: str, scale: str) -> Epoch:
    day, second, used = _reading(_year_first([text])[0], scale)
    return _from_day(day, float(second), used or scale)


def epochs(source: Source, lines: Sequence[int | None], texts: Sequence[str], scale: str) -> Epoch:
    readings: list[ClockReading] = []
    try:
        for text in _year_first(texts):
            readings.append(_reading(text, scale))
            if readings[-1].scale != readings[0].scale:
                raise InputError(f"the time scale changes from {readings.pop(0).scale} to {readings[-1].scale}.")
    except InputError as error:
        raise source.error(lines[len(readings)], str(error)) from None
    days, seconds, scales = zip(*readings, strict=True)
    return _from_day(np.array(days), np.array(seconds, float), scales[0])


def julian_epochs(source: Source, lines: Sequence[int | None], texts: Sequence[str], scale: str, zero: float) -> Epoch:
    """From Julian dates that are `zero` on MJD 0. One float would hold a date only to 40 µs, so each is split."""
    values = numbers(source, lines, [[text] for text in texts], ["the Julian date"])[:, 0]
    for row in (int(values.argmin()), int(values.argmax())):
        with at_line(source, lines[row]):
            require_day(values[row] - zero)
    whole = np.floor(values)
    fraction = [
        float(Decimal(text.lower().replace("d", "e")) - int(day)) for text, day in zip(texts, whole, strict=True)
    ]
    days, part = np.divmod(whole - zero, 1)
    more, part = np.divmod(part + fraction, 1)
    return _from_day((days + more).astype(int), part * DAY, scale)


def after(
    source: Source, lines: Sequence[int | None], origin: Epoch, seconds: Float[np.ndarray, "n"], scale: str
) -> Epoch:
    """Times counted from an origin in the seconds of a scale. Those of UTC are SI seconds, leap seconds included."""
    for row in (int(seconds.argmin()), int(seconds.argmax())):
        with at_line(source, lines[row]):
            require_day(float(origin.mjd("TAI")) + seconds[row] / DAY)
    if scale not in ("TDB", "UT1", "TCG", "TCB"):
        return origin + seconds
    through = _THROUGH.get(scale, scale)
    day, second = origin.day_and_second(through)
    return Epoch.from_day(day, second + seconds * (1 - {"TCG": erfa.ELG, "TCB": erfa.ELB}.get(scale, 0.0)), through)


def check_states(source: Source, lines: Sequence[int | None], states: Float[np.ndarray, "n 6"], frame: str) -> None:
    """Refuse what no Earth orbit can be, which nearly always means a wrong unit."""
    bounded = np.clip(states, -1e30, 1e30)
    radius, speed = np.linalg.norm(bounded[:, :3], axis=1), np.linalg.norm(bounded[:, 3:], axis=1)
    for wrong, values, cause in (
        (radius < _NEAREST, radius, "the position is {:.6g} km from the centre, inside the Earth"),
        (_too_far(bounded, frame), radius, "the position is {:.6g} km away, too far for an orbit about the Earth"),
        (speed > _FASTEST + EARTH_SPIN * radius, speed, "the speed is {:.6g} km/s"),
    ):
        if wrong.any():
            row = int(np.argmax(wrong))
            raise source.error(lines[row], cause.format(values[row] / KILOMETRE) + ". Are the units right?")


def _too_far(states: Float[np.ndarray, "n 6"], frame: str) -> Bool[np.ndarray, "n"]:
    """Metres taken for kilometres put a low orbit at 7 million km, where an escape may truly be.

    An escape shows itself: the table crosses that distance gradually, or moves along the radius where it is nearest.
    """
    position, velocity = states[:, :3], states[:, 3:]
    radius = np.linalg.norm(position, axis=1)
    far = radius > _FAR
    if far.any():
        row = np.flatnonzero(far)[np.argmin(radius[far])]
        spin = EARTH_SPIN * (frame in ("ITRF", PSEUDO_FIXED))
        inertial = velocity[row] + np.cross([0.0, 0.0, spin], position[row])
        speed = np.linalg.norm(inertial)
        is_radial = abs(position[row] @ inertial) > 0.9 * radius[row] * speed
        if speed < _FASTEST and (is_radial or 3 * radius[~far].max(initial=0.0) > radius[row]):
            return radius > _FARTHEST
    return far


def check_ending(source: Source, column: Sequence[str]) -> None:
    """Refuse a file that stops inside its last number, as far as the numbers above that one can show."""
    *above, last = (text.partition("[")[0].strip() for text in column[-20:])
    if not above or not all(map(_FRACTION.fullmatch, above)):
        return
    if not last or not source.text[-len(last) :].replace(",", ".").endswith(last):
        return

    def decimals(text: str) -> int:
        return len(text.partition(".")[2])

    # Numbers that are printed in full vary in length by a digit or two. Those in a short fixed format do not.
    lengths = set(map(decimals, above))
    is_fixed = len(above) >= 5 and len(lengths) == 1 and max(lengths) < 10
    lost_digits = decimals(last) + (1 if is_fixed else 3) <= min(lengths)
    exponents = {len(text.lower().partition("e")[2]) for text in above}
    if lost_digits or len(last.lower().partition("e")[2]) < min(exponents):
        raise source.error(
            source.lines[-1][0], f"the file seems cut off in the number {last!r}. If it is whole, add a line end."
        )


def flagged(start: Epoch, end: Epoch) -> PlannedManoeuvre:
    """A manoeuvre of which a file says only that it fell between two times."""
    return PlannedManoeuvre(start, float(end - start), 0.0, "RTN", (math.nan, math.nan, math.nan))


def time_texts(times: Epoch) -> list[str]:
    """UTC to the microsecond, or to the nanosecond where that would lose something."""
    texts = times.iso(digits=9)
    return [text[:-3] for text in texts] if all(text.endswith("000") for text in texts) else texts


def one_line(text: object) -> str:
    """A name without the line ends and control characters that would let it pass for more than a name."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())
