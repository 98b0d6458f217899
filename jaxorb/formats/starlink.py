"""Starlink's ephemerides, in the "modified ITC" layout that Space-Track takes from operators."""

import re
from pathlib import PurePath

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.formats import fields
from jaxorb.formats.axes import Axes, check_covariances, symmetric
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch

_TIME = re.compile(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)", re.ASCII)
_STATE = re.compile(r"\d{13}(\.\d*)?\s+[+-]?\d*\.\d", re.ASCII)
_STOP = re.compile(r"ephemeris_stop\s*:\s*(\d[\d-]+[ T]+[\d:.]+)", re.IGNORECASE)
_HEADER = re.compile(r"created\s*:|ephemeris_(start|source)\s*:", re.IGNORECASE)
# Only the file's name tells the object.
_FILE_NAME = re.compile(r"MEME_(\d{1,9})_([^_]+)_", re.IGNORECASE | re.ASCII)
_COMPONENTS = ["x", "y", "z", "vx", "vy", "vz"]


def recognises(source: Source) -> bool:
    head = [line for _, line in source.lines[:30]]
    return any(line.lower().startswith("ephemeris_start") for line in head) or (
        any(line.upper() == "UVW" for line in head) and any(map(_STATE.match, head))
    )


def records(source: Source) -> list[Ephemeris]:
    """States in EME2000, km and UTC, each followed by the lower triangle of its covariance. Joined files stay apart."""
    lines = [(number, line) for number, line in source.lines if line[0] != "#"]
    starts = [0] + [
        index for index in range(1, len(lines)) if lines[index][1][0].isalpha() and _follows_data(lines, index)
    ]
    return [_table(source, lines[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=True)]


def _follows_data(lines: list[tuple[int, str]], index: int) -> bool:
    return bool(_HEADER.match(lines[index][1])) and index >= 4 and bool(_STATE.match(lines[index - 4][1]))


def _table(source: Source, lines: list[tuple[int, str]]) -> Ephemeris:
    first = next((index for index, (_, line) in enumerate(lines) if _STATE.match(line)), None)
    if not first:
        raise source.error(lines[-1][0], "the file is cut off: it needs a header, and then states.")
    numbers, times, rows = _entries(source, lines[first:])
    if lines[-1] == source.lines[-1]:
        fields.check_ending(source, [row[-1] for row in rows[-20:]])
    values = fields.numbers(source, numbers, rows, [*_COMPONENTS, *["a covariance"] * 21][: len(rows[0])])
    epochs, states = fields.epochs(source, numbers, times, "UTC"), fields.KILOMETRE * values[:, :6]
    fields.check_states(source, numbers, states, "EME2000")
    _check_span(source, lines[:first], epochs)
    covariance = None
    if values[:, 6:].any():
        matrices = symmetric(values[:, 6:])
        check_covariances(source, numbers, matrices)
        # The header's last line names the covariance's axes.
        number, label = lines[first - 1]
        with fields.at_line(source, number):
            covariance = Axes("EME2000", epochs).covariance(fields.KILOMETRE**2 * matrices, epochs, states, label)
        covariance[~matrices.any(axis=(1, 2))] = np.nan
    named = _FILE_NAME.search(PurePath(source.name).name)
    name, id = (named[2], str(int(named[1]))) if named else ("", "")
    return Ephemeris(epochs, states, "EME2000", name, id, covariance)


def _entries(source: Source, lines: list[tuple[int, str]]) -> tuple[list[int], list[str], list[list[str]]]:
    numbers, times, rows = list[int](), list[str](), list[list[str]]()
    for number, line in lines:
        words = line.split()
        if time := _TIME.fullmatch(words[0]):
            numbers.append(number)
            times.append("{}-{}T{}:{}:{}".format(*time.groups()))
            rows.append(words[1:])
        elif rows:
            rows[-1] += words
        else:
            raise source.error(number, f"the time {words[0][:40]!r} is not YYYYDDDhhmmss.sss.")
    width = 6 if len(rows) > 1 and len(rows[0]) == 6 else 27
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != width:
            cause = f"this state is cut off or damaged: it has {len(row)} numbers with its covariance, not {width}."
            raise source.error(number, cause)
    return numbers, times, rows


def _check_span(source: Source, header: list[tuple[int, str]], epochs: Epoch) -> None:
    """The file has no end mark. People do trim these files, so a short one is only a warning."""
    for number, line in header:
        if stop := _STOP.search(line):
            with fields.at_line(source, number):
                missing = fields.epoch(stop[1], "UTC") - epochs[-1]
            if missing > 1:
                source.warn(
                    number, f"the states end at {epochs[-1]} UTC, before the ephemeris_stop. It may be cut off."
                )
