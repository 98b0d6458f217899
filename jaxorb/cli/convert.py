"""jaxorb convert"""

import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import typer
from jaxtyping import Float

from jaxorb.cli import console, options
from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import InputError, choose
from jaxorb.estimation import defaults, summary
from jaxorb.estimation.mean_elements import fit_element_set
from jaxorb.forces import Spacecraft
from jaxorb.formats import read, write, writer
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet, Ephemeris, OrbitData
from jaxorb.time import Epoch

_MOST_STATES = 5_000_000
_TURNED_AT_ONCE = 100_000
_ENOUGH_TO_FIT = 3
_STATES_FITTED = 289
_SPARE_NUMBER = 99999
_DESIGNATOR = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}")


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

    Element sets become states, through SGP4, for a format of states and with --for or --frame.
    One state becomes a TLE or an OMM by a fit of SGP4 to a day of its orbit.

    Example: jaxorb convert iss.tle --for 1d --step 60s --frame EME2000 -o iss.oem
    """
    format = choose("format", format, writer.FORMATS) if format else writer.format_of(output) if output else "csv"
    frame = frame_name(frame) if frame else None
    if step and not span:
        raise InputError("--step spaces the states of --for. Give both.")
    t = options.output_times(span, step or "60s") if span else None
    if format == "sp3" and frame not in (None, "ITRF"):
        raise InputError(f"An SP3 file is always in ITRF, and cannot be in {frame}.")
    if format in writer.ONLY_ELEMENTS and (span or frame):
        raise InputError("--for and --frame make states, which a TLE or an OMM cannot hold. Write an OEM or a CSV.")
    options.check_outputs([output], files)
    data = _chosen(read(files, checksum=not no_checksum), object, start, end)
    if data.tracks and (span or frame or format not in (*writer.ONLY_TRACKS, "xml")):
        raise InputError("Tracking data convert only to a TDM: give -o FILE.tdm, or --format tdm.")
    if span and not data.element_sets:
        raise InputError("--for runs SGP4 on element sets, and these are states. Use jaxorb propagate.")
    if format in writer.ONLY_STATES or span or frame:
        tables = [*_in_frame(_through_sgp4(data.element_sets, t), frame or "GCRF"), *data.ephemerides]
        tables = _last_states(tables) if format.startswith("opm") else tables
        data = OrbitData.of(table.to_frame(frame) if frame and frame != table.frame else table for table in tables)
    elif format in writer.ONLY_ELEMENTS and data.ephemerides:
        data = OrbitData.of([*data.element_sets, *_fitted_element_sets(OrbitData.of(data.ephemerides))])
    if output:
        write(output, data, format=format)
        kind = "element set" if data.element_sets else "observation" if data.tracks else "state"
        console.log(f"Wrote {len(data):,} {kind}{'s' * (len(data) != 1)} to {output}.")
    else:
        sys.stdout.write(writer.to_text(data, format))


def _chosen(data: OrbitData, object: str | None, start: str | None, end: str | None) -> OrbitData:
    if object is not None:
        return data.select(object, start, end)
    return data.between(start, end) if start or end else data


def _fitted_element_sets(data: OrbitData) -> list[ElementSet]:
    """From each object's last state, where there are too few for jaxorb fit."""
    objects = data.by_object()
    if (most := max(map(len, objects.values()))) >= _ENOUGH_TO_FIT:
        raise InputError(f"SGP4 elements must be fitted to these {most:,} states: jaxorb fit FILE -o out.tle")
    tables = [
        max((table[[row]] for table in one.ephemerides for row in range(len(table))), key=lambda table: table.epochs[0])
        for one in objects.values()
    ]
    return [_fitted_element_set(table, _SPARE_NUMBER - index) for index, table in enumerate(tables)]


def _fitted_element_set(table: Ephemeris, spare_number: int) -> ElementSet:
    """SGP4 that only passes through the state would drift from its orbit by kilometres a day."""
    state, epoch, craft = table.to_frame("GCRF").states[0], table.epochs[0], table.craft or Spacecraft()
    if state[3:] @ state[3:] >= 2 * GM_EARTH / np.linalg.norm(state[:3]):
        raise InputError("SGP4 cannot describe an orbit that is not bound to the Earth.")
    t = np.linspace(0, DAY, _STATES_FITTED)
    with console.spinner("Fitting SGP4 to a day of the orbit"):
        states = np.asarray(Propagator(defaults.forces_for(state), epoch, DAY)(state, t, craft).states)
        reached = np.isfinite(states).all(axis=1)
        orbit = Ephemeris(epoch + t[reached], states[reached], "GCRF", table.name)
        number = int(table.id) if table.id.isdecimal() else spare_number
        designator = table.id if _DESIGNATOR.fullmatch(table.id) else ""
        elements, miss = fit_element_set(orbit, number, designator)
    console.log(
        f"SGP4 follows the orbit to {summary.distance(miss)} RMS, as object {number}. "
        f"Its drag is that of {craft.mass:g} kg, {craft.area:g} m² and C_D {craft.cd:.3g}."
    )
    if table.manoeuvres or table.covariance is not None:
        console.warn("an element set holds no manoeuvres and no covariance, so they are left out.")
    return elements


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
