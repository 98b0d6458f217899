"""States as CSV. The header names the time scale, the frame and the units."""

import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.text_input import Source, Table
from jaxorb.errors import InputError
from jaxorb.formats import delimited, fields, state_header
from jaxorb.formats.axes import Axes
from jaxorb.formats.state_header import COMPONENTS, SETTINGS, words
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch
from jaxorb.time.calendar import MJD_ZERO

Stm: TypeAlias = Float[ArrayLike, "n 6 6"]

_COVARIANCE = {
    f"cov_{COMPONENTS[row]}_{COMPONENTS[column]}": (row, column) for row in range(6) for column in range(row + 1)
}
_NOTE = re.compile(r"[#\s\"]*([A-Za-z_ ]{1,30})[:=]\s*([^,;\t\"]+)")


def state_names(frame: str) -> list[str]:
    return [f"{name}_{frame.lower()}_{'m' if index < 3 else 'm_s'}" for index, name in enumerate(COMPONENTS)]


def columns(tables: Ephemeris | Sequence[Ephemeris], stm: Stm | None = None) -> dict[str, Sequence[str | float]]:
    """The columns, all in the first table's frame. Several tables are told apart by three more columns.

    Those of a covariance and an STM are named cov_<row>_<column> and stm_<row>_<column>, and are in SI units.
    """
    tables = [tables] if isinstance(tables, Ephemeris) else tables
    frame = tables[0].frame
    tables = [table if table.frame == frame else table.to_frame(frame) for table in tables]
    result: dict[str, Sequence[str | float]] = {
        "time_utc": [text for table in tables for text in fields.time_texts(table.epochs)]
    }
    states = np.concatenate([table.states for table in tables])
    result |= zip(state_names(frame), states.T.tolist(), strict=True)
    if len(tables) > 1:
        labels = [(fields.one_line(table.id), fields.one_line(table.name), n) for n, table in enumerate(tables, 1)]
        for index, name in enumerate(("object_id", "object_name", "segment")):
            result[name] = [label[index] for label, table in zip(labels, tables, strict=True) for _ in table.states]
    if stm is not None:
        for row, column in np.ndindex(6, 6):
            result[f"stm_{COMPONENTS[row]}_{COMPONENTS[column]}"] = np.asarray(stm)[:, row, column].tolist()
    if any(table.covariance is not None for table in tables):
        covariance = np.concatenate(
            [np.full((len(table), 6, 6), np.nan) if table.covariance is None else table.covariance for table in tables]
        )
        result |= {name: covariance[:, row, column].tolist() for name, (row, column) in _COVARIANCE.items()}
    return result


def to_text(tables: Ephemeris | Sequence[Ephemeris], stm: Stm | None = None) -> str:
    return delimited.to_text(columns(tables, stm))


def from_text(source: Source, table: Table) -> Iterator[Ephemeris]:
    """A line above the header, such as "# frame: ITRF", stands for a column of that value."""
    matches = (_NOTE.match(line) for number, line in source.lines[:40] if number < table.line)
    notes = {words(match[1]): match[2].strip() for match in matches if match}
    if table.rows:
        fields.check_ending(source, [cells[-1] for _, cells in table.rows[-20:]])
    lines: list[int | None] = [line for line, _ in table.rows]
    return records(source, table.header, [cells for _, cells in table.rows], lines, table.line, notes)


def records(
    source: Source,
    header: list[str],
    rows: Sequence[Sequence[str]],
    lines: Sequence[int | None],
    header_line: int | None,
    notes: dict[str, str],
) -> Iterator[Ephemeris]:
    """One table for each object, segment, frame and time scale."""
    with fields.at_line(source, header_line):
        components, time = state_header.components(header), state_header.time(header)
    names = [words(name) for name in header]
    places = {key: next((names.index(n) for n in known if n in names), None) for key, known in SETTINGS.items()}
    noted = {key: next((notes[n] for n in known if n in notes), "") for key, known in SETTINGS.items()}
    groups: dict[tuple[str, ...], list[int]] = {}
    for index, row in enumerate(rows):
        label = tuple(noted[key] if place is None else row[place] for key, place in places.items())
        groups.setdefault(label, []).append(index)
    for label, members in groups.items():
        setting = dict(zip(SETTINGS, map(delimited.unguarded, label), strict=True))
        where, cells = [lines[index] for index in members], [rows[index] for index in members]
        with fields.at_line(source, header_line if places["frame"] is None else where[0]):
            fields.require_earth(setting["centre"] or "EARTH")
            frame = _frame([component.frame for component in components], setting["frame"])
            scale = _scale(time.scale, setting["scale"])
        texts = [[row[component.column] for component in components] for row in cells]
        values = fields.numbers(source, where, texts, [header[component.column] for component in components])
        states = values * [component.unit for component in components]
        fields.check_states(source, where, states, frame)
        epochs = _epochs(source, where, cells, time, scale)
        covariance = _covariance(source, where, cells, names)
        axes = Axes(frame, epochs)
        states = axes.states(epochs, states)
        if covariance is not None and axes.frame != frame:
            covariance = axes.covariance(covariance, epochs, states)
        yield Ephemeris(epochs, states, axes.frame, setting["name"], setting["id"], covariance)


def _frame(in_header: list[str | None], setting: str) -> str:
    frames = sorted({*filter(None, in_header), *([fields.frame(setting)] if setting else [])})
    if not frames:
        raise InputError("no frame is given. Name the columns like x_gcrf_km, or put '# frame: GCRF' above them.")
    if len(frames) > 1:
        raise InputError(f"the states are said to be in both {' and '.join(frames)}.")
    return frames[0]


def _scale(in_header: str | None, setting: str) -> str:
    scale = fields.time_scale(setting) if setting else in_header or "UTC"
    if in_header not in (None, scale):
        raise InputError(f"the time is said to be in both {in_header} and {scale}.")
    return scale


def _epochs(
    source: Source, lines: list[int | None], rows: list[Sequence[str]], time: state_header.Time, scale: str
) -> Epoch:
    texts = [" ".join(row[column] for column in time.columns) for row in rows]
    if time.julian is None:
        return fields.epochs(source, lines, texts, scale)
    return fields.julian_epochs(source, lines, texts, scale, MJD_ZERO if time.julian == "jd" else 0.0)


def _covariance(
    source: Source, lines: list[int | None], rows: list[Sequence[str]], names: list[str]
) -> Float[np.ndarray, "n 6 6"] | None:
    if missing := [name for name in _COVARIANCE if words(name) not in names]:
        if len(missing) < len(_COVARIANCE):
            source.warn(None, f"the covariance is left out, because there is no column {missing[0]}.")
        return None
    places = [names.index(words(name)) for name in _COVARIANCE]
    given = [index for index, row in enumerate(rows) if any(row[place] for place in places)]
    if not given:
        return None
    texts = [[rows[index][place] for place in places] for index in given]
    values = fields.numbers(source, [lines[index] for index in given], texts, list(_COVARIANCE))
    covariance = np.full((len(rows), 6, 6), np.nan)
    for (row, column), entries in zip(_COVARIANCE.values(), values.T, strict=True):
        covariance[given, row, column] = covariance[given, column, row] = entries
    return covariance
