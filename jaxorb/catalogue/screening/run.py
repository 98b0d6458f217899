"""A screen as jobs of an hour each, in this process or on a cluster, whose results survive a kill."""

import io
import math
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias, Unpack

import numpy as np
from jaxtyping import Float

from jaxorb._backend import hardware
from jaxorb._backend.blas import one_blas_thread
from jaxorb._support.output import write_bytes
from jaxorb._support.units import LENGTH, NUMBER, converts
from jaxorb.catalogue import execution, planning, propagating
from jaxorb.catalogue.folder import digest, locked, tree_digest
from jaxorb.catalogue.objects import Objects, catalogue_of
from jaxorb.catalogue.propagating import PropagatorOptions
from jaxorb.catalogue.screening import search
from jaxorb.catalogue.screening.orbits import NumericalOrbits, Sgp4Orbits, checkpoints
from jaxorb.catalogue.screening.result import Screening, screening_of
from jaxorb.catalogue.screening.search import MARGIN, STEP, Sides
from jaxorb.constants import DAY
from jaxorb.errors import FileFormatError, InputError, choose
from jaxorb.estimation.start import START_STATES
from jaxorb.forces import Drag, Force, Spacecraft
from jaxorb.formats.reader import OrbitDataLike, as_orbit_data
from jaxorb.propagation import Propagator
from jaxorb.propagation.propagator import tables_of
from jaxorb.time import DateLike, DurationLike, Epoch, duration
from jaxorb.time.arguments import as_date, as_duration

_Arrays: TypeAlias = Mapping[str, np.ndarray]

_STEPS_IN_A_PART = 60
_LONGEST, _WIDEST, _MOST_APPROACHES = 60 * DAY, 1e6, 5_000_000
# Each thread holds an hour of positions.
_MOST_THREADS = 8
# This keeps an hour's run to millimetres.
_PART_RTOL = 1e-10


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
        data: TLE or OMM files, or the result of `read`. Of an object's several sets, the nearest to `start` is used.
        start: The start of the window.
        span: Its length, up to 60 days.
        within: The largest miss distance to report, in m, up to 1,000 km.
        against: Other element sets. Only pairs with one object from `data` and one from these are then screened.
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

    groups = [as_orbit_data(each) for each in (data, against) if each is not None]
    # Of two sets with one epoch the later counts, which should be the screened object's own.
    merged = as_orbit_data(groups[::-1])
    limit = math.inf if max_age is None else abs(duration(max_age))
    objects, refusals, identity = catalogue_of(merged, start, limit)
    if max_age is None:
        propagating._warn_of_old_sets(objects)
    sides = Sides(*(np.isin(objects.id, [one.id for one in group]) for group in (groups[0], groups[-1])))
    if len(objects.id) < 2 or not all(map(np.any, sides)):
        cause = f" Of {len(refusals)} left out, the first is {refusals[0].id}: {refusals[0].reason}" if refusals else ""
        raise InputError(f"There is no pair of objects to screen.{cause}")

    steps = math.ceil(span / STEP)
    firsts = range(0, steps, _STEPS_IN_A_PART)
    grids = [STEP * np.arange(first - MARGIN, min(first + _STEPS_IN_A_PART, steps) + MARGIN + 1) for first in firsts]
    model = None if sgp4 else _Model.of(objects, start, grids, forces, craft, rtol, is_fitted, options)
    settings = {
        "catalogue": f"{len(objects.id)} objects, {identity}",
        "pairs": digest(side.tobytes() for side in sides),
        "window": f"{span:g} s from {start} UTC",
        "within": float(within),
        "max age": None if max_age is None else limit,
        "orbits": model.description if model else "SGP4",
    }
    with (
        execution.workers(scheduler, device, min(hardware.cores(), _MOST_THREADS)) as workers,
        nullcontext() if folder is None else locked(folder, "jaxorb-screen", settings, ("parts",)) as place,
    ):
        jobs = _Jobs(workers, place, len(grids) + (len(model.plans) if model else 0), progress)
        if model:
            orbits = model.orbits(objects, jobs)
        else:
            orbits = [Sgp4Orbits.of(objects, start, grids[0][0], grids[-1][-1])] * len(grids)
        parts = zip(orbits, grids, firsts, strict=True)
        found = _limited(jobs.results("hour", [partial(_screen_part, *part, span, within, sides) for part in parts]))
    approaches, lost = (np.concatenate([part[key] for part in found]) for key in ("approaches", "lost"))
    named = {one.id: one.designator for one in merged if one.designator}
    designators = np.array([named.get(number, "") for number in objects.id.tolist()])
    return screening_of(approaches, objects, designators, start, refusals, np.unique(lost), jobs.resumed)


def _screen_part(
    orbits: Sgp4Orbits | NumericalOrbits,
    t: Float[np.ndarray, "times"],
    first_step: int,
    span: float,
    within: float,
    sides: Sides,
) -> _Arrays:
    positions = orbits.positions(t)
    with one_blas_thread():
        found = search.approaches(positions, first_step, span, within, sides)
    return {"approaches": found, "lost": np.flatnonzero(np.isnan(positions[..., 0]).any(axis=0))}


def _limited(parts: Iterable[tuple[int, _Arrays]]) -> list[_Arrays]:
    found, count = {}, 0
    for number, part in parts:
        found[number] = part
        if (count := count + len(part["approaches"])) > _MOST_APPROACHES:
            raise InputError(
                f"There are over {_MOST_APPROACHES:,} approaches. Take a smaller distance or a shorter span."
            )
    return [found[number] for number in sorted(found)]


@dataclass
class _Jobs:
    """Runs the jobs whose results are not yet in the folder, if there is one."""

    workers: execution.Workers
    place: Path | None
    total: int
    progress: Callable[[int, int], None] | None
    done: int = 0
    resumed: int = 0

    def results(self, kind: str, jobs: Sequence[Callable[[], _Arrays]]) -> Iterator[tuple[int, _Arrays]]:
        paths = [self.place and self.place / "parts" / f"{kind}-{number:06d}.npz" for number in range(len(jobs))]
        stored = {number: path for number, path in enumerate(paths) if path and path.exists()}
        self.resumed += len(stored)
        self._advance(len(stored))
        yield from ((number, _loaded(path)) for number, path in stored.items())
        for number, arrays in self.workers.finished(job for job in enumerate(jobs) if job[0] not in stored):
            if path := paths[number]:
                np.savez(content := io.BytesIO(), **arrays)  # type: ignore[arg-type]
                write_bytes(path, content.getvalue())
            self._advance(1)
            yield number, arrays

    def _advance(self, count: int) -> None:
        self.done += count
        if self.progress:
            self.progress(self.done, self.total)


def _loaded(path: Path) -> _Arrays:
    try:
        with np.load(io.BytesIO(path.read_bytes())) as file:
            return dict(file)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise FileFormatError(str(path), None, "the file is damaged. Delete it, and run again.") from None


@dataclass(frozen=True)
class _Model:
    """Each object is first run from its epoch to the start of every part, so that the parts need no order."""

    propagators: dict[bool, Propagator]
    craft: Spacecraft
    plans: list[planning.Plan]
    t: Float[np.ndarray, "parts"]
    is_fitted: bool
    description: str

    @staticmethod
    def of(
        objects: Objects,
        start: Epoch,
        grids: Sequence[Float[np.ndarray, "times"]],
        forces: Sequence[Force] | None,
        craft: Spacecraft | None,
        rtol: float | None,
        is_fitted: bool,
        options: PropagatorOptions,
    ) -> "_Model":
        forces, craft = propagating.default_forces() if forces is None else list(forces), craft or Spacecraft()
        propagating._check_model(forces, craft)
        t, ends = np.array([grid[0] for grid in grids]), np.concatenate([*grids, objects.t0])
        dragged = Propagator(forces, start, (ends.min(), ends.max()), _PART_RTOL if rtol is None else rtol, **options)
        free = dragged.replace(forces=[force for force in forces if not isinstance(force, Drag)])
        size = planning.shard_size_for(None, len(t))
        description = (
            f"{', '.join(force.description for force in forces)}, {'fitted' if is_fitted else 'SGP4'} start, "
            f"rtol {rtol}, {size} to a job, {tree_digest([forces, craft, tables_of(dragged)])}"
        )
        plans = list(planning.plans(objects, t, size, rtol))
        return _Model({True: dragged, False: free}, craft, plans, t, is_fitted, description)

    def orbits(self, objects: Objects, jobs: _Jobs) -> Sequence[Sgp4Orbits | NumericalOrbits]:
        def job(plan: planning.Plan) -> Callable[[], _Arrays]:
            propagator = self.propagators[plan.feels_drag].replace(rtol=plan.rtol)
            return partial(checkpoints, propagator, self.craft, objects.take(plan.members), self.t, self.is_fitted)

        states, bstar = np.empty((len(self.t), len(objects.id), 6)), np.empty(len(objects.id))
        for number, found in jobs.results("orbits", list(map(job, self.plans))):
            rows = self.plans[number].members
            states[:, rows], bstar[rows] = found["states"].swapaxes(0, 1), found["bstar"]
        return [NumericalOrbits(each, bstar, objects.feels_drag, self.propagators, self.craft) for each in states]
