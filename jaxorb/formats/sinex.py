"""Station positions, velocities, eccentricities and post-seismic motion from SINEX files."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.formats import fields
from jaxorb.records.site_history import Eccentricity, PostSeismic, Solution
from jaxorb.time.calendar import day_number

_DATE = r"(\d{2,4}:\d{3}:\d{5})"
_SPAN = re.compile(rf"(\w+)\s+(\S+)\s+(\S+)\s+\w\s+{_DATE}\s+{_DATE}(.*)")
_ESTIMATE = re.compile(rf"\d+\s+(\w+)\s+(\S+)\s+(\S+)\s+(\S+)\s+{_DATE}\s+(\S+)\s+\S\s+(\S+)\s+(\S+)")
_RELAXATION = re.compile(r"([AT])(EXP|LOG)_([ENUH])")
_UNITS = {"STA": "M", "VEL": "M/Y"}
_NEVER = 1e6  # an MJD after any date


@dataclass
class Sites:
    """What SINEX files say, by site code."""

    solutions: dict[str, list[Solution]] = field(default_factory=lambda: defaultdict(list))
    eccentricities: dict[str, list[Eccentricity]] = field(default_factory=lambda: defaultdict(list))
    post_seismic: dict[str, list[PostSeismic]] = field(default_factory=lambda: defaultdict(list))


def recognises(source: Source) -> bool:
    return any(line.upper().startswith("%=SNX") for _, line in source.lines[:30])


def add_to(sites: Sites, source: Source) -> None:
    spans: dict[tuple[str, ...], tuple[float, float]] = {}
    # By code, point and solution: the line, and each parameter's epoch, value and sigma.
    estimates: dict[tuple[str, ...], tuple[int, dict[str, tuple[float, ...]]]] = {}
    amplitudes: dict[tuple[str, ...], float] = {}
    for number, block, line in _data_lines(source):
        with fields.at_line(source, number):
            if not (found := (_ESTIMATE if block == "SOLUTION/ESTIMATE" else _SPAN).match(line)):
                raise InputError(f"this line of {block} is damaged.")
            if block == "SOLUTION/EPOCHS":
                spans[found.groups()[:3]] = _mjd(found[4], -_NEVER), _mjd(found[5], _NEVER)
            elif block == "SITE/ECCENTRICITY":
                sites.eccentricities[found[1]].append(_eccentricity(found))
            elif found[1][:3] in _UNITS:
                if found[6] != _UNITS[found[1][:3]]:
                    raise InputError(f"{found[1]} is in {found[6][:10].lower()}, where SINEX has m and m/y.")
                values = _mjd(found[5], 0.0), fields.number(found[7], found[1]), fields.number(found[8], "its sigma")
                estimates.setdefault(found.groups()[1:4], (number, {}))[1][found[1]] = values
            elif term := _RELAXATION.fullmatch(found[1]):
                key, value = (found[2], found[5], term[2], term[3]), fields.number(found[7], found[1])
                if term[1] == "A":
                    amplitudes[key] = value
                elif key in amplitudes and value > 0:
                    axis, start = min("ENUH".index(term[3]), 2), _mjd(found[5], 0.0)
                    sites.post_seismic[found[2]].append(
                        PostSeismic(start, axis, term[2] == "LOG", amplitudes[key], value)
                    )
    for site, (number, parameters) in estimates.items():
        with fields.at_line(source, number):
            sites.solutions[site[0]].append(_solution(site, parameters, spans.get(site, (-_NEVER, _NEVER))))


def _data_lines(source: Source) -> Iterator[tuple[int, str, str]]:
    if not any(line.upper().startswith("%ENDSNX") for _, line in source.lines[-30:]):
        raise source.error(source.lines[-1][0], "the file is cut off: SINEX ends with %ENDSNX.")
    block = ""
    for number, line in source.lines:
        text = line.upper()
        if re.match(r"[+-][A-Z]+/", text):
            block = text[1:].split()[0] if text[0] == "+" else ""
        elif block in ("SOLUTION/EPOCHS", "SOLUTION/ESTIMATE", "SITE/ECCENTRICITY") and text[0] != "*":
            yield number, block, text


def _mjd(text: str, unknown: float) -> float:
    year, day, second = map(int, text.split(":"))
    if not (year or day or second):
        return unknown
    year += 0 if year > 99 else 2000 if year <= 50 else 1900
    return day_number(dt.date(year, 1, 1)) + day - 1 + second / DAY


def _eccentricity(found: re.Match[str]) -> Eccentricity:
    # Large offsets fill their columns, and run into each other.
    axes, values = found[6].strip()[:3], re.findall(r"-?\d*\.\d+", found[6])
    if axes not in ("XYZ", "UNE") or len(values) != 3:
        raise InputError("an eccentricity is XYZ or UNE, and three numbers of metres.")
    offset = np.array(values, float)[:: -1 if axes == "UNE" else 1]
    return Eccentricity(found[2], _mjd(found[4], -_NEVER), _mjd(found[5], _NEVER), offset, axes == "UNE")


def _solution(key: tuple[str, ...], parameters: dict[str, tuple[float, ...]], span: tuple[float, float]) -> Solution:
    needed = [kind + axis for kind in _UNITS for axis in "XYZ" if kind == "STA" or "VELX" in parameters]
    if missing := [name for name in needed if name not in parameters]:
        raise InputError(f"solution {key[2]} of {key[0]} has no {missing[0]}.")
    epochs, values, sigmas = np.transpose([parameters[name] for name in needed])
    velocity = values[3:] if len(values) == 6 else np.zeros(3)
    return Solution(key[1], *span, epochs[0], values[:3], velocity, float(sigmas[:3].max()))
