"""Vector tables from JPL Horizons, as text or as CSV."""

import re
from collections.abc import Iterator

import erfa
import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.constants import ARCSECOND, ASTRONOMICAL_UNIT, DAY
from jaxorb.formats import fields
from jaxorb.formats.ccsds import Block, Field
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch
from jaxorb.time.calendar import MJD_ZERO

_COMPONENTS = ("X", "Y", "Z", "VX", "VY", "VZ")
_UNITS = {"KM-S": (1e3, 1.0), "KM-D": (1e3, DAY), "AU-D": (ASTRONOMICAL_UNIT, DAY)}
# Horizons rotates the ICRF about its x axis by the IAU 1976 obliquity, with no frame bias.
_FROM_ECLIPTIC = erfa.rx(-84381.448 * ARCSECOND, np.eye(3))
_EQUATORIAL = ("ICRF", "ICRF/J2000.0")
_SETTING = re.compile(r"([A-Za-z][A-Za-z -]{1,20}):(.*)")
_LABELLED = re.compile(r"([A-Z_a-z]{1,8}) ?= *(\S+)")
_DATE = re.compile(r"A\.D\. (\d{4}-\w{3}-\d\d \d\d:\d\d:\d\d(?:\.\d+)?)")
_SCALE = re.compile(r"(?:JD|Calendar Date \()([A-Z]{2,3}) ?\b")

_Lines = list[tuple[int, str]]


def recognises(source: Source) -> bool:
    return "$$SOE" in source.text and any(line == "$$SOE" for _, line in source.lines)


def records(source: Source) -> Iterator[Ephemeris]:
    header: _Lines = []
    body: _Lines | None = None
    for number, line in source.lines:
        if line == "$$SOE" and body is None:
            body = []
        elif line == "$$EOE" and body is not None:
            yield _table(source, header, body, number)
            header, body = [], None
        else:
            (header if body is None else body).append((number, line))
    if body is not None:
        raise source.error(source.lines[-1][0], "the file is cut off: the table has no $$EOE.")


def _table(source: Source, header: _Lines, body: _Lines, end: int) -> Ephemeris:
    found = ((number, _SETTING.match(line)) for number, line in header)
    named = {" ".join(match[1].split()): (number, match[2].split("{")[0].strip()) for number, match in found if match}
    settings = Block(source, body[0][0] if body else end, (Field(n, key, text) for key, (n, text) in named.items()))
    _check(settings)
    if not body:
        raise source.error(end, "the table is empty.")
    units = settings.text("Output units").split(",")[0].upper()
    if units not in _UNITS:
        raise settings.error("Output units", f"the units {units[:40]!r} are not one of {', '.join(_UNITS)}.")
    titles = next((line for _, line in reversed(header) if _SCALE.match(line)), "")
    lines, times, rows = _csv_rows(source, titles, body) if "," in titles else _text_rows(source, body)
    length, time = _UNITS[units]
    vectors = fields.numbers(source, lines, rows, _COMPONENTS).reshape(-1, 2, 3) * [[length], [length / time]]
    fields.check_states(source, lines, vectors.reshape(-1, 6), "GCRF")
    states = (vectors @ _FROM_ECLIPTIC.T if _is_ecliptic(settings) else vectors).reshape(-1, 6)
    target = settings.text("Target body name", "")
    name, id = parts.groups() if (parts := re.fullmatch(r"(.*) \((-?\d+)\)", target[:200])) else (target, "")
    return Ephemeris(_epochs(settings, titles, lines, times), states, "GCRF", name.removesuffix(" (spacecraft)"), id)


def _check(settings: Block) -> None:
    centre = settings.text("Center body name")
    with fields.at_line(settings.source, settings.fields["Center body name"].line):
        fields.require_earth(centre)
    if settings.text("Center-site name", "BODY CENTER").upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise settings.error("Center-site name", "the origin is a site on the Earth. Ask Horizons for centre 500@399.")
    if not settings.text("Output type", "").upper().startswith("GEOMETRIC CARTESIAN"):
        raise settings.error("Output type", "this is not a table of geometric states. Ask Horizons for a vector table.")


def _is_ecliptic(settings: Block) -> bool:
    """Older tables name the frame on one line, and its plane on another."""
    frame, plane = settings.text("Reference frame"), settings.text("Coordinate systm", "")
    if frame == "Ecliptic of J2000.0" or (frame in _EQUATORIAL and plane.startswith("Ecliptic and Mean Equinox of R")):
        return True
    if frame in _EQUATORIAL and (not plane or plane.startswith("Earth Mean Equator and Equinox of R")):
        return False
    raise settings.error(
        "Reference frame", f"the frame {(plane or frame)[:60]!r} is not the ICRF or the J2000 ecliptic."
    )


def _epochs(settings: Block, titles: str, lines: list[int], times: list[str]) -> Epoch:
    source, label = settings.source, _SCALE.match(titles)
    with fields.at_line(source, settings.line):
        # Since 1962, what Horizons calls UT is UTC.
        scale = fields.time_scale({"UT": "UTC"}.get(label[1], label[1]) if label else "")
    dates = [match[1] for match in map(_DATE.search, times) if match]
    if len(dates) == len(times):
        return fields.epochs(source, lines, dates, scale)
    return fields.julian_epochs(source, lines, [re.split("[ ,=]", text)[0] for text in times], scale, MJD_ZERO)


def _csv_rows(source: Source, titles: str, body: _Lines) -> tuple[list[int], list[str], list[list[str]]]:
    names = [name.strip() for name in titles.rstrip(",").split(",")]
    rows = []
    for number, line in body:
        cells = line.rstrip(",").split(",")
        if len(cells) != len(names):
            raise source.error(number, f"the row has {len(cells)} cells where the header has {len(names)}.")
        rows.append(_state(source, number, dict(zip(names, cells, strict=True))))
    return [number for number, _ in body], [line for _, line in body], rows


def _text_rows(source: Source, body: _Lines) -> tuple[list[int], list[str], list[list[str]]]:
    entries: list[tuple[int, str, list[str]]] = []
    for number, line in body:
        if "A.D." in line or re.fullmatch(r"\d{7}\.\d+", line) or not entries:
            entries.append((number, line, []))
        else:
            entries[-1][2].append(line)
    rows = []
    for number, _, rest in entries:
        text = " ".join(rest)
        pairs = _LABELLED.findall(text) if "=" in text else list(zip(_COMPONENTS, text.split(), strict=False))
        if len(dict(pairs)) < len(pairs):
            raise source.error(number, "two states follow this time. A line may be missing.")
        rows.append(_state(source, number, dict(pairs)))
    return [entry[0] for entry in entries], [entry[1] for entry in entries], rows


def _state(source: Source, line: int, values: dict[str, str]) -> list[str]:
    if missing := [name for name in _COMPONENTS if name not in values]:
        raise source.error(line, f"this state has no {missing[0]}. Ask Horizons for position and velocity (table 2).")
    return [values[name].strip() for name in _COMPONENTS]
