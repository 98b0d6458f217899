"""What the header of a table of states says: which column is which, and in what unit, frame and time scale."""

import re
from typing import NamedTuple

from jaxorb.errors import InputError
from jaxorb.formats import fields

COMPONENTS = ("x", "y", "z", "vx", "vy", "vz")

_POSITION = re.compile(r"(?:(?:r|p|pos|position) ?)?([xyz])(?: pos| position)?(?: |$)")
_VELOCITY = re.compile(r"(?:(?:v|vel|velocity) ?([xyz])|([xyz]) ?(?:dot|vel|velocity))(?: |$)")
_LENGTHS = {"m": 1.0, "km": 1e3} | {
    f"{prefix}{word}": size for prefix, size in (("", 1.0), ("kilo", 1e3)) for word in ("metres", "meters")
}
_SPEEDS = {
    f"{length}{per}": size
    for length, size in _LENGTHS.items()
    for per in (" s", " sec", " per s", " per sec", " per second", " s 1", "ps", "s")
}
_TIME_WORDS = ("time", "epoch", "date", "datetime", "timestamp", "t", "iso", "jd", "mjd", "utc")
SETTINGS = {
    "frame": ("frame", "ref frame", "reference frame"),
    "scale": ("time scale", "timescale", "time system", "scale"),
    "centre": ("center", "centre", "center name", "central body"),
    "id": ("object id", "id", "norad cat id", "norad id", "norad", "sat id", "satellite id", "prn"),
    "name": ("object name", "name", "object", "satellite", "sat"),
    "segment": ("segment",),
}


class Component(NamedTuple):
    column: int
    unit: float
    frame: str | None


class Time(NamedTuple):
    """A date and a time of day may have a column each. `julian` is "jd" or "mjd" for Julian dates."""

    columns: list[int]
    julian: str | None
    scale: str | None


def words(name: str) -> str:
    """ "VX [km/s]" is "vx km s"."""
    return " ".join(re.findall(r"[a-z0-9]+", name[:200].lower()))


def _component(name: str) -> tuple[str, str] | None:
    """The component that a column holds, and the rest of its name."""
    text = words(name)
    if match := _VELOCITY.match(text):
        return "v" + (match[1] or match[2]), text[match.end() :]
    match = _POSITION.match(text)
    return (match[1], text[match.end() :]) if match else None


def is_header(names: list[str]) -> bool:
    return {"x", "y", "z"} <= {found[0] for found in map(_component, names) if found}


def components(names: list[str]) -> list[Component]:
    found = [(column, *parts) for column, parts in enumerate(map(_component, names)) if parts]
    chosen = []
    for component in COMPONENTS:
        readings, errors = [], []
        for column, _, rest in (entry for entry in found if entry[1] == component):
            try:
                readings.append(Component(column, *_unit_and_frame(names[column], component, rest)))
            except InputError as error:
                errors.append(error)
        if len(readings) > 1:
            raise InputError(f"{len(readings)} columns hold {component}. Keep one.")
        if not readings:
            raise errors[0] if errors else InputError(f"no column holds {component}. A state is x, y, z, vx, vy, vz.")
        chosen += readings
    return chosen


def _unit_and_frame(name: str, component: str, rest: str) -> tuple[float, str | None]:
    units, example = (_SPEEDS, "km_s") if component[0] == "v" else (_LENGTHS, "km")
    parts = rest.split()
    for unit, label in ((parts, []), (parts[1:], parts[:1]), (parts[:-1], parts[-1:])):
        if " ".join(unit) in units:
            return units[" ".join(unit)], fields.frame(label[0].upper()) if label else None
    raise InputError(f"the column {name[:40]!r} gives no known unit. Name it like {component}_gcrf_{example}.")


def time(names: list[str]) -> Time:
    found: dict[int, list[str]] = {}
    for column, name in enumerate(names):
        parts = re.sub(r"\b(m?jd)(?=[a-z])", r"\1 ", words(name)).split()
        if parts and parts[0] in _TIME_WORDS and " ".join(parts) not in SETTINGS["scale"]:
            found[column] = parts
    # Seconds from some start often stand beside the date.
    dated = {column: parts for column, parts in found.items() if not {"s", "sec", "seconds"} & set(parts)}
    if not dated:
        raise InputError("no column holds the date and time. Name one like time_utc, or mjd_tt for a number.")
    pair = [[column for column, parts in dated.items() if parts[0] == word] for word in ("date", "time")]
    columns = [pair[0][0], pair[1][0]] if all(pair) else [min(dated, key=lambda column: dated[column] == ["t"])]
    parts = [part for column in columns for part in dated[column]]
    scales = {fields.time_scale(part) for part in parts if part == "utc" or part not in _TIME_WORDS}
    if len(scales) > 1:
        raise InputError(f"the time is said to be in both {' and '.join(sorted(scales))}.")
    return Time(columns, next((part for part in parts if part in ("jd", "mjd")), None), next(iter(scales), None))
