"""The ILRS's Consolidated Laser Ranging Data format, versions 1 and 2: normal points, full rate and quick look."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.constants import DAY, SPEED_OF_LIGHT
from jaxorb.errors import InputError
from jaxorb.formats import fields
from jaxorb.records.track import TIME_TAGS, WEATHER_LIMITS, Track
from jaxorb.time import Epoch
from jaxorb.time.calendar import day_number

_FORMAT_HEADER = re.compile(r"h1\s+crd\b", re.IGNORECASE)
_RECORD = re.compile(r"[HC]\d|\d\d")
# How many fields are read of each kind of record.
_FIELDS = {"H1": 3, "H2": 3, "H3": 5, "H4": 21, "C0": 4, "10": 6, "11": 5, "20": 5}
_MISSING = ("na", "-na", "-1")
_TWO_WAY, _NOISE = "2", "1"
# A record lies within half a day of this many seconds after its session's start.
_MIDDLE = 6 * 3600.0


def recognises(source: Source) -> bool:
    return any(_FORMAT_HEADER.match(line) for _, line in source.lines[:100])


@dataclass
class _Session:
    """`ranges` are seconds of the day and times of flight, by system configuration and epoch event."""

    line: int
    header: list[str]
    station: str
    name: str
    id: str
    wavelengths: dict[str, float]
    ranges: dict[tuple[str, int], list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))
    weather: list[list[float]] = field(default_factory=list)

    def tracks(self) -> Iterator[Track]:
        corrected = [name for name, at in (("troposphere", 15), ("centre_of_mass", 16)) if self.header[at] == "1"]
        for (configuration, event), rows in self.ranges.items():
            if configuration not in self.wavelengths:
                raise InputError(f"no C0 record gives the wavelength of the configuration {configuration[:20]!r}.")
            seconds, flight = np.transpose(rows)
            epochs = self._epochs(seconds)
            yield Track(
                "range",
                self.station,
                epochs,
                flight * SPEED_OF_LIGHT / 2,
                two_way=True,
                time_tag=TIME_TAGS[event],
                wavelength=self.wavelengths[configuration],
                weather=self._weather_at(epochs),
                corrected=corrected,
                name=self.name,
                id=self.id,
            )

    def _epochs(self, seconds: Float[np.ndarray, "n"]) -> Epoch:
        """Seconds of the day start again at midnight."""
        try:
            year, month, day, hour, minute = map(int, self.header[2:7])
            first = day_number(dt.date(year, month, day))
        except (ValueError, OverflowError):
            raise InputError(f"the session's start, {' '.join(self.header[2:8])[:40]}, is not a date.") from None
        fields.require_day(first)
        # Some stations count on past 86,400 instead.
        days = np.round((3600 * hour + 60 * minute + _MIDDLE - seconds) / DAY).astype(int)
        return Epoch.from_day(first + days, seconds)

    def _weather_at(self, epochs: Epoch) -> Float[np.ndarray, "n 3"] | None:
        if not self.weather:
            return None
        seconds, *columns = np.transpose(self.weather)
        t = self._epochs(seconds) - epochs[0]
        order = np.argsort(t)
        return np.column_stack([np.interp(epochs - epochs[0], t[order], column[order]) for column in columns])


def records(source: Source) -> Iterator[Track]:
    one_way, without_weather = [], []
    for session in _sessions(source):
        if session.header[20] != _TWO_WAY:
            one_way.append(session.line)
            continue
        with fields.at_line(source, session.line):
            tracks = list(session.tracks())
        without_weather += [session.line] * any(x.weather is None and "troposphere" not in x.corrected for x in tracks)
        yield from tracks
    if one_way:
        source.warn(one_way[0], f"left out {len(one_way)} sessions that are not of two-way ranges.")
    if without_weather:
        cause = "sessions have no usable weather record (20). A standard atmosphere is assumed, good to some 10 cm."
        source.warn(without_weather[0], f"{len(without_weather)} {cause}")


def _sessions(source: Source) -> Iterator[_Session]:
    """The station, the target and the configurations hold until they are given again."""
    session, station, target, wavelengths, has_begun = None, "", ("", ""), dict[str, float](), False
    for number, line in source.lines:
        words = line.split()
        kind, has_begun = words[0].upper(), has_begun or bool(_FORMAT_HEADER.match(line))
        if not has_begun or line.startswith(("00", "#")):
            continue
        if session and kind in ("H1", "H2", "H3", "H4", "H8", "H9"):
            yield session
            session = None
        try:
            _check(kind, words)
            if kind == "H2":
                station = next((word for word in words[2:] if re.fullmatch(r"\d{4}", word)), words[2])
            elif kind == "H3":
                target = words[1], str(int(words[4])) if words[4].isdecimal() and int(words[4]) else words[1]
            elif kind == "H4":
                if not (station and target[0]):
                    raise InputError("a session (H4) comes before its station (H2) and its target (H3).")
                session = _Session(number, words, station, *target, wavelengths)
            elif kind == "C0":
                wavelengths[words[3].lower()] = 1e-9 * fields.number(words[2], "the wavelength")
            elif kind in ("10", "11", "20"):
                if session is None:
                    raise InputError("this record is in no session: an H4 is missing.")
                (_add_weather if kind == "20" else _add_range)(session, words)
        except InputError as error:
            raise source.error(number, str(error)) from None
    if session:
        raise source.error(source.lines[-1][0], "the file is cut off: its last session has no H8 record.")


def _check(kind: str, words: list[str]) -> None:
    if not _RECORD.fullmatch(kind):
        raise InputError(f"this is not a CRD record: it begins {words[0][:20]!r}.")
    if len(words) < _FIELDS.get(kind, 0):
        raise InputError(f"this {kind} record has only {len(words)} fields. The file may be cut off.")
    if kind == "H1" and fields.number(words[2], "the version") >= 3:
        raise InputError(f"this is version {words[2]} of CRD, and jaxorb reads 1 and 2.")


def _add_range(session: _Session, words: list[str]) -> None:
    if session.header[20] != _TWO_WAY or (words[0] == "10" and words[5] == _NOISE):
        return
    if words[4] not in ("0", "1", "2"):
        raise InputError(f"the epoch event is {words[4][:20]!r}, where a two-way range has 0, 1 or 2.")
    row = _second(words[1]), fields.number(words[2], "the time of flight")
    if not 5e-4 < row[1] < 30:
        raise InputError(f"a time of flight of {row[1]:g} s is not that of an Earth orbit.")
    session.ranges[words[3].lower(), int(words[4])].append(row)


def _add_weather(session: _Session, words: list[str]) -> None:
    if any(word.lower() in _MISSING for word in words[2:4]):
        return
    # Water vapour delays light by millimetres, so a range is of use without it.
    humidity = "50" if words[4].lower() in _MISSING else words[4]
    values = np.array([fields.number(word, "the weather") for word in (*words[2:4], humidity)]) * [100.0, 1.0, 0.01]
    if np.all(values == np.clip(values, *WEATHER_LIMITS)):
        session.weather.append([_second(words[1]), *values])


def _second(text: str) -> float:
    if not 0 <= (second := fields.number(text, "the time of day")) < 2 * DAY:
        raise InputError(f"{text[:20]} is not a number of seconds of the day.")
    return second
