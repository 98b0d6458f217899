"""jaxorb convert"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import typer
from jaxtyping import Float

from jaxorb.cli import console, options
from jaxorb.errors import InputError, choose
from jaxorb.formats import read, write, writer
from jaxorb.frames.rotations import frame_name
from jaxorb.records import ElementSet, Ephemeris, OrbitData
from jaxorb.time import Epoch

_MOST_STATES = 5_000_000
_TURNED_AT_ONCE = 100_000


def convert(
    files: options.Files,
    output: options.Output = None,
    format: Annotated[
        str | None, typer.Option("--format", metavar="FORMAT", help="The format, whatever the ending of -o.")
    ] = None,
    object: options.Object = None,
    start: options.From = None,
    end: options.To = None,
    frame: Annotated[
        str | None, typer.Option("--frame", metavar="FRAME", help="GCRF, EME2000, MOD, TOD, TEME or ITRF.")
    ] = None,
    span: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Run SGP4 this far from the last element set.")
    ] = None,
    step: Annotated[
        str | None, typer.Option("--step", metavar="DURATION", help="The time between SGP4's states.  [default: 60s]")
    ] = None,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Write a file in another format or frame. Prints CSV unless given -o or --format.

    Element sets become states, through SGP4, for an OEM or an OPM and with --for or --frame.

    Example: jaxorb convert iss.tle --for 1d --step 60s --frame EME2000 -o iss.oem
    """
    format = choose("format", format, writer.FORMATS) if format else writer.format_of(output) if output else "csv"
    frame = frame_name(frame) if frame else None
    if step and not span:
        raise InputError("--step spaces the states of --for. Give both.")
    t = options.output_times(span, step or "60s") if span else None
    if format in writer.ONLY_ELEMENTS and (span or frame):
        raise InputError("--for and --frame make states, which a TLE or an OMM cannot hold. Write an OEM or a CSV.")
    options.check_outputs([output], files)
    data = _chosen(read(files, checksum=not no_checksum), object, start, end)
    if span and not data.element_sets:
        raise InputError("--for runs SGP4 on element sets, and these are states. Use jaxorb propagate.")
    if format in writer.ONLY_STATES or span or frame:
        tables = [*_in_frame(_through_sgp4(data.element_sets, t), frame or "GCRF"), *data.ephemerides]
        tables = _last_states(tables) if format.startswith("opm") else tables
        data = OrbitData.of(table.to_frame(frame) if frame and frame != table.frame else table for table in tables)
    if output:
        write(output, data, format=format)
        count = f"{len(data):,} {'element set' if data.element_sets else 'state'}{'' if len(data) == 1 else 's'}"
        console.log(f"Wrote {count} to {output}.")
    else:
        sys.stdout.write(writer.to_text(data, format))
    if not format.startswith("opm") and any(table.manoeuvres or table.craft for table in data.ephemerides):
        console.warn("Only an OPM holds the spacecraft's values and its manoeuvres, so they are left out.")


def _chosen(data: OrbitData, object: str | None, start: str | None, end: str | None) -> OrbitData:
    if object is not None:
        return data.select(object, start, end)
    return data.between(start, end) if start or end else data


def _through_sgp4(element_sets: Sequence[ElementSet], t: Float[np.ndarray, "times"] | None) -> list[Ephemeris]:
    """A table for each object: from its last element set at the times `t`, or else from each set at its epoch."""
    histories: dict[int, list[ElementSet]] = {}
    for elements in element_sets:
        histories.setdefault(elements.id, []).append(elements)
    if t is not None and len(histories) * len(t) > _MOST_STATES:
        raise InputError(f"That is more than {_MOST_STATES:,} states. Take a longer --step, or one --object.")
    tables, lost = [], 0
    for id, history in histories.items():
        ordered = OrbitData.of(history).select().element_sets if len(history) > 1 else history
        last = ordered[-1]
        if t is None:
            epochs = Epoch([elements.epoch for elements in ordered])
            states = np.concatenate([elements.teme_states(np.zeros(1))[0] for elements in ordered])
        else:
            epochs, states = last.epoch + t, last.teme_states(t)[0]
        reached = np.isfinite(states).all(axis=1)
        lost += int(np.sum(~reached))
        if reached.any():
            tables.append(Ephemeris(epochs[reached], states[reached], "TEME", last.name, str(id)))
    if lost:
        console.warn(f"{lost:,} states are left out, because SGP4 fails or has the object decayed by then.")
    return tables


def _in_frame(tables: list[Ephemeris], frame: str) -> list[Ephemeris]:
    """Transform TEME tables together: one at a time, a catalogue would take over a minute."""
    if not tables:
        return []
    days, seconds = zip(*(table.epochs.day_and_second("TAI") for table in tables), strict=True)
    epochs = Epoch.from_day(np.concatenate(days), np.concatenate(seconds), "TAI")
    states = np.concatenate([table.states for table in tables])
    for start in range(0, len(states), _TURNED_AT_ONCE):
        rows = slice(start, start + _TURNED_AT_ONCE)
        states[rows] = Ephemeris(epochs[rows], states[rows], "TEME").to_frame(frame).states
    by_table = np.split(states, np.cumsum([len(table) for table in tables[:-1]], dtype=int))
    return [replace(table, states=rows, frame=frame) for table, rows in zip(tables, by_table, strict=True)]


def _last_states(tables: list[Ephemeris]) -> list[Ephemeris]:
    latest: dict[str, Ephemeris] = {}
    for table in tables:
        last, key = table[[int(np.argmax(table.epochs - table.epochs[0]))]], table.id or table.name
        if key not in latest or last.epochs[0] >= latest[key].epochs[0]:
            latest[key] = last
    if sum(map(len, tables)) > len(latest):
        console.log("An OPM holds one state, so the last is written. Choose another with --to.")
    return list(latest.values())
