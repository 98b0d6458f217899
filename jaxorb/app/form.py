"""From what is in the page's fields to a scenario, with each mistake laid at its own field."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeAlias

from jaxorb.app import sources
from jaxorb.app.sampling import longest_span
from jaxorb.app.scenario import DRAG, OTHERS, ZONALS, Scenario, Ticks
from jaxorb.app.sources import Conjunctions, Loaded, Orbits
from jaxorb.constants import DAY, EARTH_FLATTENING, EARTH_RADIUS, SPEED_OF_LIGHT
from jaxorb.environment.ephemeris import GM
from jaxorb.errors import InputError, JaxorbError, choose
from jaxorb.estimation import Fit
from jaxorb.estimation.start import Start, start_of
from jaxorb.forces import Impulse
from jaxorb.frames.rotations import frame_name
from jaxorb.records import OrbitData, Station
from jaxorb.records.conjunction_message import checked_radius
from jaxorb.time import Epoch, duration

MOST_DEGREE, MOST_IMPULSES, MOST_ROWS = 70, 8, 200_000
CRAFT = ("mass", "area", "cd", "cr")
# The unit and the range of each field of a ground station.
SITE = {
    "latitude": ("°", -90, 90),
    "longitude": ("°", -180, 360),
    "height": (" m", -1000, 50_000),
    "mask": ("°", 0, 90),
}


# The browser sends what it likes, so each field's value is checked where it is read.
FormValues: TypeAlias = dict[str, Any]


class Mistakes(InputError):
    """A message for each field that cannot be used."""

    def __init__(self, by_field: dict[str, str]) -> None:
        super().__init__(" ".join(by_field.values()))
        self.by_field = by_field


class Form:
    """`values` are the fields' by id, with "impulses" as a mapping of rows. `upload` finds files by their key."""

    def __init__(self, values: FormValues, upload: Callable[[str], Loaded]) -> None:
        self._values, self._upload = values, upload
        self._mistakes: dict[str, str] = {}

    def scenario(self) -> Scenario:
        orbits, object = self.orbits()
        record = (
            "last" if self._text("source") == "state" else choose("record", self._text("record"), ("first", "last"))
        )
        with self._field(self._source_field):
            start = start_of(orbits.content, object, record, self._text("start-state"))
            if math.hypot(*start.orbit.states[0, :3]) < EARTH_RADIUS * (1 - EARTH_FLATTENING):
                raise InputError("This position is inside the Earth.")
        self._stop_at_mistakes()
        span = 0.0
        with self._field("span"):
            span = self._span(start)
        with self._field("step"):
            if not (step := duration(self._text("step"))) > 0 or abs(span) / step > MOST_ROWS:
                raise InputError(f"The step must be above zero, and give at most {MOST_ROWS:,} states.")
        with self._field("size"):
            ticks = self._ticks()
        with self._field("reference"):
            reference = self._reference()
        impulses, given = self._impulses(span), orbits.craft | self._craft()
        self._stop_at_mistakes()
        return Scenario(orbits, object, record, start, ticks, impulses, given, span, step, reference)

    @cached_property
    def source(self) -> Loaded:
        readers: dict[str, Callable[[], Loaded]] = {
            "sample": lambda: sources.sample(self._text("sample")),
            "paste": lambda: sources.pasted(self._values.get("paste") or ""),
            "state": self._typed,
            "file": lambda: self._dropped("file"),
        }
        kind = choose("source", self._text("source"), readers)
        with self._field(self._source_field):
            found = readers[kind]()
            if kind == "paste" and isinstance(found, Orbits) and len(found.objects) > 1:
                raise InputError(f"This holds {len(found.objects)} objects. Paste one, or drop in the file.")
        self._stop_at_mistakes()
        return found

    def orbits(self) -> tuple[Orbits, str | None]:
        """The chosen source, and the object where it holds several."""
        orbits = _without_messages(self.source)
        return orbits, (self._text("file-object") or None) if len(orbits.objects) > 1 else None

    def site(self) -> tuple[Station, float]:
        """The ground station, and its elevation mask in radians."""
        given = {}
        for field, (unit, least, most) in SITE.items():
            with self._field(field):
                if not (text := self._text(field)) or not least <= (value := _number(text)) <= most:
                    raise InputError(f"Give a {field} from {least:,} to {most:,}{unit}.")
                given[field] = math.radians(value) if unit == "°" else value
        self._stop_at_mistakes()
        return Station("the site", given["latitude"], given["longitude"], given["height"]), given["mask"]

    def radius(self) -> float | None:
        """The hard-body radius in m, or None for the messages' own."""
        return checked_radius(_number(text)) if (text := self._text("radius")) else None

    @property
    def _source_field(self) -> str:
        return "position" if (kind := self._text("source")) == "state" else kind

    def _typed(self) -> Loaded:
        state: list[float] = []
        with self._field("epoch"):
            epoch, frame = Epoch(self._text("epoch")), frame_name(self._text("state-frame"))
        for field, most in (("position", 1e7), ("velocity", SPEED_OF_LIGHT / 1e6)):
            with self._field(field):
                if len(words := re.findall(r"[^\s,;\[\]()]+", self._text(field))) != 3:
                    raise InputError(f"Give three numbers, not {len(words)}.")
                state += map(_number, words)
                if not 0 < math.hypot(*state[-3:]) < most:
                    raise InputError("This is no Earth orbit. The units are km and km/s.")
        self._stop_at_mistakes()
        return sources.typed(epoch, frame, state)

    def _span(self, start: Start) -> float:
        span, longest = duration(self._text("span")), longest_span(start.orbit.states[0])
        if abs(span) < 1:
            raise InputError("Give a span of a second or more, like 90min or 7d. A negative one runs backward.")
        if abs(span) > longest:
            raise InputError(f"The page draws up to {longest // DAY:g} days of this orbit. The command has no limit.")
        return span

    def _ticks(self) -> Ticks:
        ticked = {name for field in ("zonals", "bodies", "planets", "others") for name in self._values.get(field) or ()}
        zonals, bodies, others = (tuple(name for name in names if name in ticked) for names in (ZONALS, GM, OTHERS))
        drag, field = choose("drag model", self._text("drag"), ("none", *DRAG)), None
        if self._values.get("full"):
            size = re.fullmatch(r"(\d{1,3})(?: ?[x×] ?(\d{1,3}))?", self._text("size").lower())
            if not size or not int(size[2] or size[1]) <= int(size[1]) <= MOST_DEGREE:
                raise InputError(f"Give a degree up to {MOST_DEGREE} and an order no higher, like 20x20.")
            field = int(size[1]), int(size[2] or size[1])
        return Ticks(field, zonals, None if drag == "none" else drag, bodies, others)

    def _craft(self) -> dict[str, float]:
        given = {}
        for name in filter(self._text, CRAFT):
            with self._field(name):
                given[name] = _number(self._text(name))
                if given[name] < 0 or (name == "mass" and given[name] == 0):
                    raise InputError("The mass must be above zero." if name == "mass" else "This cannot be negative.")
        return given

    def _impulses(self, span: float) -> tuple[Impulse, ...]:
        impulses: list[Impulse] = []
        for key, row in self._values.get("impulses", {}).items():
            with self._field(f"impulse-{key}"):
                time, *change, isp, frame = (_tidy(row.get(part)) for part in ("time", *"123", "isp", "frame"))
                burn = Impulse(time, [_number(part or "0") for part in change], frame, _number(isp) if isp else None)
                # The state at an impulse's own time is that on arrival, so one at the very end would do nothing.
                if span and not (0 <= burn.time < span or span < burn.time < 0):
                    raise InputError(f"{time} is not within the span of {self._text('span')}.")
                if any(other.time == burn.time for other in impulses):
                    raise InputError("Another impulse has this time. Add the two together.")
                if len(impulses) == MOST_IMPULSES:
                    raise InputError(f"The page takes up to {MOST_IMPULSES} impulses.")
                impulses.append(burn)
        return tuple(impulses)

    def _reference(self) -> OrbitData | None:
        if not self._values.get("reference"):
            return None
        content = _without_messages(self._dropped("reference")).content
        if isinstance(content, Fit):
            raise InputError("A saved fit is not a table of states. Drop it in as the satellite.")
        return content.select(self._text("reference-object") or None)

    def _dropped(self, field: str) -> Loaded:
        """A drop leaves the key of what was read, or the reason why nothing was."""
        outcome = self._values.get(field) or {}
        if "error" in outcome:
            raise InputError(outcome["error"])
        return self._upload(outcome.get("key", ""))

    def _text(self, field: str) -> str:
        return _tidy(self._values.get(field))

    @contextmanager
    def _field(self, field: str) -> Iterator[None]:
        try:
            yield
        except Mistakes:
            raise
        except JaxorbError as error:
            self._mistakes[field] = str(error)

    def _stop_at_mistakes(self) -> None:
        if self._mistakes:
            raise Mistakes(self._mistakes)


def _without_messages(found: Loaded) -> Orbits:
    if isinstance(found, Conjunctions):
        raise InputError("This is a CDM, where an orbit is needed. Drop it in as the satellite to see its encounter.")
    return found


def _tidy(value: object) -> str:
    return "" if value is None else str(value).strip().replace("−", "-")


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a number.")
