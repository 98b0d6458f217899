"""The ILRS's Consolidated Prediction Format, versions 1 and 2."""

import re

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.formats import fields, lagrange
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch

_FORMAT_HEADER = re.compile(r"h1\s+cpf\b", re.IGNORECASE)
_FRAMES = {"0": "ITRF", "1": "TOD", "2": "EME2000"}
_COLUMNS = "the direction flag", "the day", "the time of day", "the leap second flag", "x", "y", "z"


def recognises(source: Source) -> bool:
    return any(_FORMAT_HEADER.match(line) for _, line in source.lines[:30])


def records(source: Source) -> list[Ephemeris]:
    """One table for each prediction in the file. Velocities come from the positions."""
    lines = [(number, line.split()) for number, line in source.lines]
    starts = [index for index, (_, line) in enumerate(source.lines) if _FORMAT_HEADER.match(line)]
    return [_table(source, lines[start:end]) for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]


def _table(source: Source, lines: list[tuple[int, list[str]]]) -> Ephemeris:
    if not any(words[0] == "99" for _, words in lines):
        raise source.error(lines[-1][0], "the file is cut off: a prediction ends with the record 99.")
    line, header = next(((number, words) for number, words in lines if words[0].upper() == "H2"), (lines[0][0], []))
    if len(header) < 20 or header[19] not in _FRAMES:
        raise source.error(line, "the H2 record is missing, or its frame is not 0, 1 or 2.")
    rows = [(number, words[1:8]) for number, words in lines if words[0] == "10"]
    if short := [number for number, words in rows if len(words) < len(_COLUMNS)]:
        raise source.error(short[0], f"a position record has {len(_COLUMNS) + 1} fields, and this has fewer.")
    if not rows:
        raise source.error(line, "the prediction has no position records.")
    numbers, texts = zip(*rows, strict=True)
    values, frame = fields.numbers(source, numbers, texts, _COLUMNS), _FRAMES[header[19]]
    if values[:, 0].any():
        raise source.error(numbers[0], "these are the separate legs of a lunar or planetary prediction, not an orbit.")
    for row in (values[:, 1].argmin(), values[:, 1].argmax()):
        with fields.at_line(source, numbers[row]):
            fields.require_day(values[row, 1])
    epochs, positions = Epoch.from_day(values[:, 1].astype(int), values[:, 2]), values[:, 4:]
    if len(back := np.flatnonzero(np.diff(t := epochs - epochs[0]) <= 0)):
        raise source.error(numbers[back[0] + 1], "this time is not after the one before.")
    fields.check_states(source, numbers, np.pad(positions, [(0, 0), (0, 3)]), frame)
    states = np.hstack([positions, lagrange.velocities(t, positions, fixed=frame == "ITRF")])
    known = lagrange.report_missing(source, states, line)
    name = next((word for word in lines[0][1][4:] if not word.isdecimal()), "")
    return Ephemeris(epochs[known], states[known], frame, name, str(int(header[3])) if header[3].isdecimal() else "")
