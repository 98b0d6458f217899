"""The numbers, times, frames and names that every format holds."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.constants import DAY, EARTH_SPIN
from jaxorb.errors import FileFormatError, InputError
from jaxorb.frames.rotations import frame_name
from jaxorb.time import Epoch
from jaxorb.time.calendar import SCALES, ClockReading, parse_time

KILOMETRE = 1000.0

_FIRST_DAY, _LAST_DAY = 15020, 124592  # 1900-01-01 and 2199-12-31
_SCALE_ALIASES = {"TDT": "TT", "GPST": "GPS", "GMT": "UTC", "UTCG": "UTC", "Z": "UTC"}
# The realisations of the ITRF differ by centimetres.
_REALISATION = re.compile(r"(ITRF|IGS|IGB)[-_ ]?\d{2,4}|WGS[-_ ]?84|ECF")
_FRACTION = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
_NEAREST, _FARTHEST, _FASTEST = 6.2e6, 5e9, 1e5


@contextlib.contextmanager
def at_line(source: Source, line: int | None) -> Iterator[None]:
    """Give the file and the line to an error that has neither."""
    try:
        yield
    except FileFormatError:
        raise
    except InputError as error:
        raise source.error(line, str(error)) from None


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


def numbers(
    source: Source, lines: Sequence[int | None], rows: Sequence[Sequence[str]], names: Sequence[str]
) -> Float[np.ndarray, "rows names"]:
    values: list[float] = []
    try:
        for row in rows:
            values.extend([number(text, name) for text, name in zip(row, names, strict=True)])
    except InputError as error:
        raise source.error(lines[len(values) // len(names)], str(error)) from None
    return np.reshape(values, (len(rows), len(names)))


def time_scale(label: str) -> str:
    name = _SCALE_ALIASES.get(label.strip().upper(), label.strip().upper())
    if name not in SCALES:
        raise InputError(f"the time system {label[:40]!r} is not supported. The known ones are {', '.join(SCALES)}.")
    return name


def frame(label: str) -> str:
    return "ITRF" if _REALISATION.fullmatch(label.strip().upper()) else frame_name(label[:40])


def require_earth(centre: str) -> None:
    if centre.strip().upper() not in ("EARTH", "EARTH (399)", "399"):
        raise InputError(f"the centre is {centre[:40]}, and jaxorb reads only orbits about the Earth.")


def require_day(day: float) -> None:
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError("the time is outside the years 1900 to 2199.")


def _reading(text: str, scale: str) -> ClockReading:
    day, second, named = parse_time(text[:80])
    require_day(day)
    # CCSDS allows a closing Z in any time system, where it only marks the end.
    if named not in (None, scale) and scale != "UTC" and text[-1] not in "Zz":
        raise InputError(f"{text!r} is in {named}, but the file says that its times are in {scale}.")
    used = named if named and scale == "UTC" else scale
    if second >= DAY:
        Epoch(text.rstrip("Zz"), used)  # Refuses a leap second on a day that has none.
    return ClockReading(day, second, used)


def epoch(text: str, scale: str) -> Epoch:
    day, second, used = _reading(text, scale)
    return Epoch.from_day(day, float(second), used or scale)


def epochs(source: Source, lines: Sequence[int | None], texts: Sequence[str], scale: str) -> Epoch:
    readings: list[ClockReading] = []
    try:
        for text in texts:
            readings.append(_reading(text, scale))
            if readings[-1].scale != readings[0].scale:
                raise InputError(f"the time scale changes from {readings.pop(0).scale} to {readings[-1].scale}.")
    except InputError as error:
        raise source.error(lines[len(readings)], str(error)) from None
    days, seconds, scales = zip(*readings, strict=True)
    return Epoch.from_day(np.array(days), np.array(seconds, float), scales[0])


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
    return Epoch.from_mjd(whole - zero, fraction, scale)


def check_states(source: Source, lines: Sequence[int | None], states: Float[np.ndarray, "n 6"]) -> None:
    """Refuse what no Earth orbit can be, which nearly always means a wrong unit."""
    bounded = np.clip(states, -1e30, 1e30)
    radius, speed = np.linalg.norm(bounded[:, :3], axis=1), np.linalg.norm(bounded[:, 3:], axis=1)
    for wrong, values, cause in (
        (radius < _NEAREST, radius, "the position is {:.6g} km from the centre, inside the Earth"),
        (radius > _FARTHEST, radius, "the position is {:.6g} km away, too far for an orbit about the Earth"),
        (speed > _FASTEST + EARTH_SPIN * radius, speed, "the speed is {:.6g} km/s"),
    ):
        if wrong.any():
            row = int(np.argmax(wrong))
            raise source.error(lines[row], cause.format(values[row] / KILOMETRE) + ". Are the units right?")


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


def time_texts(times: Epoch) -> list[str]:
    """UTC to the microsecond, or to the nanosecond where that would lose something."""
    texts = times.iso(digits=9)
    return [text[:-3] for text in texts] if all(text.endswith("000") for text in texts) else texts


def one_line(text: object) -> str:
    """A name without the line ends and control characters that would let it pass for more than a name."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())
