"""Reading the CCSDS Tracking Data Message (503.0-B), in KVN or XML."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import erfa
import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.constants import SPEED_OF_LIGHT
from jaxorb.formats import fields
from jaxorb.formats.axes import Axes
from jaxorb.formats.ccsds import Block, Field
from jaxorb.formats.iod import VISIBLE
from jaxorb.frames import transform_matrix
from jaxorb.records.track import FARTHEST, WEATHER_LIMITS, Track
from jaxorb.time import Epoch

WEATHER = {"PRESSURE": 100.0, "TEMPERATURE": 1.0, "RHUMIDITY": 0.01}
ZENITH_DELAYS = "TROPO_DRY", "TROPO_WET"
# These are no observations of an orbit, so leaving them out needs no warning.
_ANCILLARY = re.compile(r"CARRIER_POWER|P[CR]_N0|MAG|RCS|PRESSURE|TEMPERATURE|RHUMIDITY|TRANSMIT_FREQ.*")
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_COLOURS = {"GREEN": 5.32e-7, "VISIBLE": VISIBLE, "OPTICAL": VISIBLE}


class _Series(NamedTuple):
    lines: Sequence[int | None]
    epochs: Epoch
    values: Float[np.ndarray, "n"]


class _Unusable(Exception):
    """Sound data that jaxorb has no model for."""


def records(source: Source, content: list[Field]) -> list[Track]:
    """What cannot be modelled is left out with a warning, which is an error if nothing else is left."""
    tracks, omissions = list[Track](), list[tuple[int | None, str]]()
    for segment in _segments(source, content):
        for keys, reader in segment.readers():
            try:
                tracks.append(reader())
            except _Unusable as cause:
                omissions.append((segment.data[keys[0]][0].line, f"{' and '.join(keys)}: {cause}"))
        if others := [key for key in segment.data if key not in segment.used and not _ANCILLARY.fullmatch(key)]:
            omissions.append((segment.data[others[0]][0].line, f"{', '.join(others)}: jaxorb has no model of that"))
    causes = "; ".join(dict.fromkeys(cause for _, cause in omissions))
    if not tracks:
        line = omissions[0][0] if omissions else content[0].line
        raise source.error(
            line, f"the TDM has no range, Doppler or angles that can be used. {causes or 'It is empty'}."
        )
    if omissions:
        source.warn(omissions[0][0], f"left out {causes}.")
    return tracks


def _segments(source: Source, content: list[Field]) -> list["_Segment"]:
    segments, in_data, is_open, time = list[_Segment](), False, False, ""
    for entry in content:
        if entry.key in ("META_START", "METADATA"):
            segments.append(_Segment(source, Block(source, entry.line)))
            in_data, is_open = False, entry.key == "META_START"
        elif not segments or entry.key == "META_STOP":
            continue
        elif entry.key in ("DATA_START", "DATA_STOP"):
            in_data, is_open = True, entry.key == "DATA_START"
        elif entry.key == "EPOCH":
            in_data, time = True, f"{entry.value} "
        elif not in_data:
            segments[-1].metadata.add(entry)
        elif entry.key:
            segments[-1].data[entry.key].append(entry._replace(value=time + entry.value))
        else:
            raise source.error(entry.line, f"this line is not KEYWORD = time value: {entry.value[:40]!r}.")
    if is_open:
        raise source.error(content[-1].line, "the file is cut off: its last segment has no DATA_STOP.")
    return segments


@dataclass
class _Segment:
    source: Source
    metadata: Block
    data: dict[str, list[Field]] = field(default_factory=lambda: defaultdict(list))
    used: set[str] = field(default_factory=set)

    def readers(self) -> Iterator[tuple[tuple[str, ...], Any]]:
        """The keywords of each kind of observation that the segment has, and a function that makes its track."""
        kinds: dict[tuple[str, ...], Any] = {("RANGE",): self._range, ("ANGLE_1", "ANGLE_2"): self._angles}
        for key in self.data:
            if key in ("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED"):
                kinds[key,] = lambda key=key: self._range_rate(key)
            elif key.startswith("RECEIVE_FREQ"):
                kinds[key,] = lambda key=key: self._frequency(key)
        for keys, reader in kinds.items():
            if all(key in self.data for key in keys):
                self.used.update(keys)
                yield keys, reader

    @cached_property
    def _path(self) -> list[str]:
        """The participants along the signal's path. With none given, the second sends to the first."""
        path = re.findall(r"\d+", self.metadata.text("PATH", "2,1"))
        if len(path) < 2:
            raise self.metadata.error("PATH", "a PATH lists two participants or more, such as 1,2,1.")
        return path

    def _legs(self) -> int:
        if self._word("MODE", "SEQUENTIAL") != "SEQUENTIAL" or "PATH" not in self.metadata:
            raise _Unusable("they are differenced, or have no PATH")
        if self._path[:-2] not in ([], self._path[-1:]):
            raise _Unusable("their path runs through a relay or a second station")
        return len(self._path) - 1

    def _range(self) -> Track:
        legs, series, unit = self._legs(), self._series("RANGE", "CORRECTION_RANGE"), self._word("RANGE_UNITS", "KM")
        if unit not in ("KM", "S"):
            raise _Unusable(f"the length of a range unit ({unit[:10]}) is the agency's own")
        # The standard leaves this open. Its examples give kilometres for one leg, and a light time is for the whole.
        metres = fields.KILOMETRE if unit == "KM" else SPEED_OF_LIGHT / legs
        ends = [f"TRANSMIT_DELAY_{x}" for x in self._path[:-1]] + [f"RECEIVE_DELAY_{x}" for x in self._path[1:]]
        delay = sum(self.metadata.number(key, "s", 0.0) for key in ends)
        modulus = metres * self.metadata.number("RANGE_MODULUS", default=0.0)
        if series.values.max() * metres > FARTHEST:
            raise _Unusable(f"in {unit.lower()}, they are too long for an Earth orbit")
        values = series.values * metres - delay * SPEED_OF_LIGHT / legs
        return self._track("range", series, values, two_way=legs == 2, modulus=modulus * (modulus < FARTHEST))

    def _range_rate(self, key: str) -> Track:
        legs, series = self._legs(), self._series(key, "CORRECTION_DOPPLER")
        series, interval = self._centred(series) if key == "DOPPLER_INTEGRATED" else (series, 0.0)
        values = series.values * fields.KILOMETRE
        return self._track("range_rate", series, values, two_way=legs == 2, count_interval=interval)

    def _frequency(self, key: str) -> Track:
        legs, (series, interval) = self._legs(), self._centred(self._series(key, "CORRECTION_RECEIVE"))
        sent, frequency = f"TRANSMIT_FREQ_{self._path[0]}", None
        if (
            f"TRANSMIT_FREQ_RATE_{self._path[0]}" in self.data
            and self._series(sent[:-1] + "RATE_" + sent[-1]).values.any()
        ):
            raise _Unusable("the uplink is ramped")
        if sent in self.data and (legs == 1 or "TURNAROUND_NUMERATOR" in self.metadata):
            uplink = self._series(sent, "CORRECTION_TRANSMIT")
            t = uplink.epochs - series.epochs[0]
            latest = np.searchsorted(np.sort(t), series.epochs - series.epochs[0] + 1e-6) - 1
            frequency = uplink.values[np.argsort(t)][np.maximum(latest, 0)]
            if legs == 2:
                frequency *= self.metadata.number("TURNAROUND_NUMERATOR") / self.metadata.number(
                    "TURNAROUND_DENOMINATOR"
                )
        values = series.values + self.metadata.number("FREQ_OFFSET", "Hz", 0.0)
        return self._track("doppler", series, values, two_way=legs == 2, count_interval=interval, frequency=frequency)

    def _angles(self) -> Track:
        first, second = (self._series(f"ANGLE_{n}", f"CORRECTION_ANGLE_{n}") for n in (1, 2))
        own, other = (np.round(series.epochs - first.epochs[0], 6) for series in (first, second))
        _, rows, partners = np.intersect1d(own, other, return_indices=True)
        if not len(rows):
            raise _Unusable("they share no time")
        if lone := len(first.values) + len(second.values) - 2 * len(rows):
            self.source.warn(first.lines[0], f"left out {lone} angles that are repeated or have no partner.")
        series = _Series([first.lines[row] for row in rows], first.epochs[rows], first.values[rows])
        x, y, kind = np.radians(series.values), np.radians(second.values[partners]), self._word("ANGLE_TYPE")
        if np.abs(y).max() > np.pi / 2:
            raise self.source.error(second.lines[partners[np.abs(y).argmax()]], "ANGLE_2 is beyond 90 degrees.")
        if kind == "RADEC":
            axes = Axes(self.metadata.frame("REFERENCE_FRAME"), series.epochs)
            to_gcrf = transform_matrix(series.epochs, axes.frame, "GCRF")[:, :3, :3] @ axes.rotation(series.epochs)
            x, y = erfa.c2s(erfa.rxp(to_gcrf, erfa.s2c(x, y)))
        elif kind in ("XEYN", "XSYE"):
            up, along_x, along_y = erfa.s2c(x, y).T
            north, east = (along_y, along_x) if kind == "XEYN" else (-along_x, along_y)
            x, y = erfa.c2s(np.column_stack([north, east, up]))
        elif kind != "AZEL":
            raise _Unusable(f"the ANGLE_TYPE {kind[:10]} is not known")
        angles, two_way = np.column_stack([erfa.anp(x), y]), self._path[:-2] == self._path[-1:]
        track = self._track("radec" if kind == "RADEC" else "azel", series, angles, two_way=two_way)
        if self._word("CORRECTIONS_APPLIED", "NO") == "YES" and "CORRECTION_ABERRATION_YEARLY" in self.metadata:
            return replace(track, corrected={*track.corrected, "aberration"})
        return track

    def _track(self, kind: str, series: _Series, values: Float[np.ndarray, "n *k"], **options: Any) -> Track:
        """The station is the last participant on the path, and the object is the one before it."""
        name, station = (self.metadata.text(f"PARTICIPANT_{number}") for number in self._path[-2:])
        if (tag := self._word("TIMETAG_REF", "RECEIVE")) not in ("RECEIVE", "TRANSMIT"):
            raise self.metadata.error("TIMETAG_REF", "TIMETAG_REF is RECEIVE or TRANSMIT.")
        late = f"RECEIVE_DELAY_{self._path[-1]}" if tag == "RECEIVE" else f"TRANSMIT_DELAY_{self._path[0]}"
        epochs = series.epochs + self.metadata.number(late, "s", 0.0) * (-1 if tag == "RECEIVE" else 1)
        # On a path of one leg, it is the satellite that transmits.
        options["time_tag"] = "bounce" if tag == "TRANSMIT" and len(self._path) == 2 else tag.lower()
        band = self._word("RECEIVE_BAND", "") or self._word("TRANSMIT_BAND", "VISIBLE" if kind == "radec" else "")
        stated = re.fullmatch(r"(\d+\.?\d*) ?NM", band)
        options |= {"wavelength": 1e-9 * float(stated[1]) if stated else _COLOURS.get(band), "name": name, "id": name}
        if all(key in self.data and not self._series(key).values.any() for key in ZENITH_DELAYS):
            self.used.update(ZENITH_DELAYS)
            options["corrected"] = ["troposphere"]
        by_row = {"frequency": options.pop("frequency", None), "weather": self._weather(epochs)}

        def part(rows: slice) -> Track:
            own = {key: None if array is None else array[rows] for key, array in by_row.items()}
            return Track(kind, station, epochs[rows], values[rows], **own, **options)  # type: ignore[arg-type]

        return fields.built_or_blamed(self.source, series.lines, part)

    def _weather(self, epochs: Epoch) -> Float[np.ndarray, "n 3"] | None:
        if not all(key in self.data for key in WEATHER):
            return None
        columns = []
        for key, unit in WEATHER.items():
            series = self._series(key)
            t, rows = np.unique(series.epochs - epochs[0], return_index=True)
            columns.append(unit * np.interp(epochs - epochs[0], t, series.values[rows]))
        if np.all(np.column_stack(columns) == np.clip(np.column_stack(columns), *WEATHER_LIMITS)):
            return np.column_stack(columns)
        self.source.warn(series.lines[0], "the weather is not in hPa, K and per cent, so a standard one is assumed.")
        return None

    def _centred(self, series: _Series) -> tuple[_Series, float]:
        interval = self.metadata.number("INTEGRATION_INTERVAL", "s", 0.0)
        if (reference := self._word("INTEGRATION_REF", "MIDDLE")) not in _TO_MIDDLE:
            raise self.metadata.error("INTEGRATION_REF", "INTEGRATION_REF is START, MIDDLE or END.")
        return series._replace(epochs=series.epochs + _TO_MIDDLE[reference] * interval), interval

    def _series(self, key: str, correction: str = "") -> _Series:
        """With the correction added, if the file says that it has not been."""
        lines, rows = [entry.line for entry in self.data[key]], [entry.value.split() for entry in self.data[key]]
        if wrong := [line for line, words in zip(lines, rows, strict=True) if len(words) != 2]:
            raise self.source.error(wrong[0], f"{key} takes a time and one number.")
        with fields.at_line(self.source, self.metadata.line_of("TIME_SYSTEM")):
            scale = fields.time_scale(self.metadata.text("TIME_SYSTEM"))
        values = fields.numbers(self.source, lines, [words[1:] for words in rows], [key])[:, 0]
        if (change := self.metadata.number(correction, default=0.0)) and self._word("CORRECTIONS_APPLIED") == "NO":
            values = values + change
        return _Series(lines, fields.epochs(self.source, lines, [words[0] for words in rows], scale), values)

    def _word(self, key: str, default: str | None = None) -> str:
        return self.metadata.text(key, default).upper()
