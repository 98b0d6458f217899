"""A screen as jobs of an hour each, in this process or on a cluster, whose results survive a kill."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TypeAlias, Unpack

import numpy as np
from jaxtyping import Float

from jaxorb._backend import hardware
from jaxorb._backend.blas import one_blas_thread
from jaxorb._support.units import LENGTH, NUMBER, converts
from jaxorb.catalogue import execution
from jaxorb.catalogue.folder import digest, locked
from jaxorb.catalogue.propagating import PropagatorOptions
from jaxorb.catalogue.screening import search, tabulated
from jaxorb.catalogue.screening.integrated import IntegratedOrbits, Model
from jaxorb.catalogue.screening.jobs import Arrays, Jobs
from jaxorb.catalogue.screening.result import Screening, screening_of
from jaxorb.catalogue.screening.roster import roster_of
from jaxorb.catalogue.screening.search import MARGIN, STEP, Sides
from jaxorb.catalogue.screening.sgp4_orbits import Sgp4Orbits
from jaxorb.constants import DAY
from jaxorb.errors import InputError, choose
from jaxorb.estimation.start import START_STATES
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats.reader import OrbitDataLike, as_orbit_data
from jaxorb.time import DateLike, DurationLike, Epoch, duration
from jaxorb.time.arguments import as_date, as_duration

_Orbits: TypeAlias = Sgp4Orbits | IntegratedOrbits | None

_STEPS_IN_A_PART = 60
_LONGEST, _WIDEST, _MOST_APPROACHES = 60 * DAY, 1e6, 5_000_000
# Each thread holds an hour of positions.
_MOST_THREADS = 8


@converts(start=as_date, span=as_duration, within=LENGTH, max_age=as_duration, rtol=NUMBER)
def screen(
    data: OrbitDataLike,
    start: DateLike,
    span: DurationLike = "1d",
    within: float = 5000.0,
    *,
    against: OrbitDataLike | None = None,
    sgp4: bool = False,
    folder: str | os.PathLike[str] | None = None,
    max_age: DurationLike | None = None,
    forces: Sequence[Force] | None = None,
    craft: Spacecraft | None = None,
    start_state: str = "fitted",
    rtol: float | None = None,
    scheduler: execution.Scheduler = None,
    device: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[PropagatorOptions],
) -> Screening:
    """Find every close approach among the objects of a catalogue, or between those of two.

    Args:
        data: Whatever `read` takes. Of an object's several element sets, the nearest to `start` is used. A table of
            states, such as an OEM, is interpolated, and takes the place of its object's element sets.
        start: The start of the window.
        span: Its length, up to 60 days.
        within: The largest miss distance to report, in m, up to 1,000 km.
        against: Other orbits. Only pairs with one object from `data` and one from these are then screened.
        sgp4: Whether to use SGP4. By default the orbits are integrated, as by `propagate_catalogue`.
        folder: Where to keep finished jobs, so that repeating the call resumes an interrupted run.
        max_age: An element set further than this duration from `start` is left out as stale.
        forces: As for `propagate_catalogue`, like `craft`, `start_state` and `rtol`. SGP4 takes none of them.
        craft: The mass, area and C_R that all objects share.
        start_state: "fitted" or "sgp4".
        rtol: The integrator's tolerance.
        scheduler: A Dask scheduler's address or a `distributed.Client`. The default is this process.
        device: "cpu" or "gpu", for the integration. Nothing has been run on a GPU.
        progress: Called with the number of jobs done, and their total.
        **options: Passed to `Propagator`, such as `earth_model` and `ephemeris`.

    Returns:
        The approaches: each local minimum of a pair's distance that is at most `within`. A pair that is so close, but
        has no minimum in the window, gets a row at the window's nearer end.

    Raises:
        InputError: If there is no pair to screen, or the folder is in use or holds another run.
    """
    start, span = Epoch(start), duration(span)
    if not 0 < span <= _LONGEST:
        raise InputError(f"A screen runs forward, for a span of up to {_LONGEST / DAY:g} days, not {span / DAY:g}.")
    if np.ndim(within) or not 0 < within <= _WIDEST:
        raise InputError(f"within must be one distance above zero and up to {_WIDEST / 1000:,.0f} km, not {within} m.")
    is_fitted = choose("start state", start_state, START_STATES) == "fitted"
    if sgp4 and (forces is not None or craft is not None or rtol is not None or options):
        raise InputError("SGP4 has its own model, so it takes no forces, spacecraft or tolerance.")

    limit = math.inf if max_age is None else abs(duration(max_age))
    roster = roster_of(as_orbit_data(data), None if against is None else as_orbit_data(against), start, limit)
    objects, steps = roster.of_sets, math.ceil(span / STEP)
    firsts = range(0, steps, _STEPS_IN_A_PART)
    grids = [STEP * np.arange(first - MARGIN, min(first + _STEPS_IN_A_PART, steps) + MARGIN + 1) for first in firsts]
    model = Model.of(objects, start, grids, forces, craft, rtol, is_fitted, options) if objects and not sgp4 else None
    settings = {
        "catalogue": f"{len(roster.id)} objects, {roster.digest}",
        "pairs": digest(side.tobytes() for side in roster.sides),
        "window": f"{span:g} s from {start} UTC",
        "within": float(within),
        "max age": None if max_age is None else limit,
        "orbits": model.description if model else "SGP4",
    }
    t = np.unique(np.concatenate(grids))
    given = np.empty((len(t), len(roster.tables), 3))
    for column, tables in enumerate(roster.tables):
        given[:, column] = tabulated.positions(tables, start, t, "TEME" if sgp4 else "GCRF")
    with (
        execution.workers(scheduler, device, min(hardware.cores(), _MOST_THREADS)) as workers,
        nullcontext() if folder is None else locked(folder, "jaxorb-screen", settings, ("parts",)) as place,
    ):
        jobs = Jobs(workers, place, len(grids) + (len(model.plans) if model else 0), progress)
        orbits: Sequence[_Orbits] = (
            model.orbits(objects, jobs)
            if objects and model
            else [objects and Sgp4Orbits.of(objects, start, t[0], t[-1])] * len(grids)
        )
        parts = [
            partial(_screen_part, each, given[first : first + len(grid)], grid, first, span, within, roster.sides)
            for each, grid, first in zip(orbits, grids, firsts, strict=True)
        ]
        found = _limited(jobs.results("hour", parts))
    approaches, lost = (np.concatenate([part[key] for part in found]) for key in ("approaches", "lost"))
    return screening_of(approaches, roster, start, np.unique(lost), jobs.resumed)


def _screen_part(
    orbits: _Orbits,
    given: Float[np.ndarray, "times tables 3"],
    t: Float[np.ndarray, "times"],
    first_step: int,
    span: float,
    within: float,
    sides: Sides,
) -> Arrays:
    positions = np.concatenate([orbits.positions(t), given], axis=1) if orbits else given
    with one_blas_thread():
        found = search.approaches(positions, first_step, span, within, sides)
    return {"approaches": found, "lost": np.flatnonzero(np.isnan(positions[..., 0]).any(axis=0))}


def _limited(parts: Iterable[tuple[int, Arrays]]) -> list[Arrays]:
    found, count = {}, 0
    for number, part in parts:
        found[number] = part
        if (count := count + len(part["approaches"])) > _MOST_APPROACHES:
            raise InputError(
                f"There are over {_MOST_APPROACHES:,} approaches. Take a smaller distance or a shorter span."
            )
    return [found[number] for number in sorted(found)]
