"""A catalogue of element sets, each from its own epoch, to one grid of times."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypedDict, Unpack

import jax
import numpy as np

from jaxorb._support.numbers import as_float
from jaxorb._support.output import write_bytes
from jaxorb._support.units import NUMBER, converts
from jaxorb.catalogue import execution, planning, shards
from jaxorb.catalogue.folder import CatalogueRun, digest, locked, tree_digest
from jaxorb.catalogue.objects import Objects, Refusal, catalogue_of
from jaxorb.catalogue.planning import Plan
from jaxorb.constants import DAY
from jaxorb.errors import FileFormatError, InputError, JaxorbWarning, choose
from jaxorb.estimation.start import START_STATES
from jaxorb.forces import Drag, Force, Gravity, SolarPressure, Spacecraft, ThirdBody
from jaxorb.formats import fields, parquet
from jaxorb.formats.reader import OrbitDataLike, as_orbit_data
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Propagator
from jaxorb.propagation.propagator import tables_of
from jaxorb.time import DurationLike, Epoch, EpochLike, Times, duration
from jaxorb.time.arguments import as_date, as_duration, as_seconds

# A block holds all its outputs at once.
_MOST_TIMES = 100_000
_OLD = 30 * DAY
# Until each shard is given the tolerance that suits it.
_TIGHTEST = 1e-12


class PropagatorOptions(TypedDict, total=False):
    earth_model: str
    ephemeris: str | os.PathLike[str]


def default_forces() -> list[Force]:
    """A model whose errors are well below those that an element set starts with."""
    return [Gravity(8, 8), ThirdBody("sun"), ThirdBody("moon"), SolarPressure(), Drag()]


@converts(start=as_date, max_age=as_duration, part_size=NUMBER, rtol=NUMBER)
def propagate_catalogue(
    data: OrbitDataLike,
    folder: str | os.PathLike[str],
    start: EpochLike,
    t: Times,
    *,
    forces: Sequence[Force] | None = None,
    craft: Spacecraft | None = None,
    frame: str = "GCRF",
    max_age: DurationLike | None = None,
    part_size: int | None = None,
    scheduler: execution.Scheduler = None,
    device: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    rtol: float | None = None,
    start_state: str = "fitted",
    **options: Unpack[PropagatorOptions],
) -> CatalogueRun:
    """Propagate every object of a catalogue to one grid of times, and write the states to Parquet files.

    Repeating the call resumes an interrupted run.

    Args:
        data: TLE or OMM files, or the result of `read`. Of an object's several sets, the nearest to `start` is used.
        folder: A new or empty folder, or that of a run with the same settings.
        start: The date that `t` is counted from.
        t: Output times: seconds from `start`, durations or dates.
        forces: The default is 8x8 gravity, the Sun, the Moon, solar radiation pressure and NRLMSISE-00 drag.
        craft: The mass, area and C_R that all objects share. Drag follows each object's B*.
        frame: The frame of the states written.
        max_age: An element set further than this duration from `start` is left out as stale.
        part_size: The number of objects in each job and file. The default suits the number of times.
        scheduler: A Dask scheduler's address or a `distributed.Client`. The default is this process.
        device: "cpu" or "gpu". The default is a GPU if JAX finds one. Nothing has been run on a GPU.
        progress: Called with the number of objects done, and their total.
        rtol: The integrator's tolerance. By default each object gets one from 1e-10 to 1e-12 that suits its run.
        start_state: "fitted" for the orbit and the drag that would have produced each set under these forces, or
            "sgp4" for SGP4's state at the epoch and the set's own B*.
        **options: Passed to `Propagator`, such as `earth_model` and `ephemeris`.

    Returns:
        The folder, and the number of objects with each status.

    Raises:
        InputError: If the data or the model cannot be used, or the folder is in use or holds another run.
    """
    parquet.require_pyarrow()
    start = Epoch(start)
    t, frame, craft = _checked_times(t, start), frame_name(frame), craft or Spacecraft()
    forces = default_forces() if forces is None else list(forces)
    _check_model(forces, craft)
    start_state = choose("start state", start_state, START_STATES)
    with execution.workers(scheduler, device, threads=2) as workers:
        limit = math.inf if max_age is None else abs(duration(max_age))
        objects, refusals, identity = catalogue_of(as_orbit_data(data), start, limit)
        if max_age is None:
            _warn_of_old_sets(objects)

        ends = np.concatenate([t, objects.t0])
        models = {True: forces, False: [force for force in forces if not isinstance(force, Drag)]}
        propagators = {
            key: Propagator(model, start, (ends.min(), ends.max()), _TIGHTEST if rtol is None else rtol, **options)
            for key, model in models.items()
        }
        earth_model = options.get("earth_model", "IAU2006")
        transforms = None if frame == "GCRF" else transform_matrix(start + t, "GCRF", frame, model=earth_model)
        grid = shards.Grid(t, fields.time_texts(start + t), frame, transforms)
        size = planning.shard_size_for(part_size, len(t))
        plan = list(planning.plans(objects, t, size, rtol))
        settings = {
            "catalogue": f"{len(objects.id) + len(refusals)} objects, {identity}",
            "start": f"{start} UTC",
            "times": f"{len(t)} from {t[0]:g} to {t[-1]:g} s, {digest([t.tobytes()])}",
            "frame": frame,
            "forces": f"{', '.join(force.description for force in forces)}, {tree_digest(forces)}",
            "craft": f"{craft.mass} kg, {craft.area} m2, C_R {craft.cr}",
            "rtol": "suited to each object" if rtol is None else propagators[True].rtol,
            "start state": start_state,
            "max age": None if max_age is None else limit,
            "part size": size,
            "tables of Earth orientation, ephemeris and space weather": tree_digest(tables_of(propagators[True])),
        }

        def job(shard: Plan) -> Callable[[], shards.Shard]:
            propagator = propagators[shard.feels_drag].replace(rtol=shard.rtol)
            members = objects.take(shard.members)
            return partial(shards.propagate_shard, propagator, craft, grid, members, start_state == "fitted")

        with locked(folder, "jaxorb-batch", settings, ("states", "objects")) as place:
            return _fill(place, plan, refusals, workers, job, progress or (lambda done, total: None))


def _fill(
    place: Path,
    plan: Sequence[Plan],
    refusals: Sequence[Refusal],
    workers: execution.Workers,
    job: Callable[[Plan], Callable[[], shards.Shard]],
    progress: Callable[[int, int], None],
) -> CatalogueRun:
    """Write the files that the folder lacks."""
    if refusals and not (refused := place / "objects" / "refused.parquet").exists():
        write_bytes(refused, shards.refusals_file(refusals))
    left = [number for number in range(len(plan)) if not all(map(Path.exists, _files(place, number)))]
    total = sum(len(shard.members) for shard in plan) + len(refusals)
    done = total - sum(len(plan[number].members) for number in left)
    resumed = done - len(refusals)
    progress(done, total)
    for number, shard in workers.finished((number, job(plan[number])) for number in left):
        # The objects come second, so that each one listed has its states.
        for path, content in zip(_files(place, number), shard, strict=True):
            write_bytes(path, content)
        progress(done := done + len(plan[number].members), total)
    return CatalogueRun(place, _counts(place), resumed)


def _warn_of_old_sets(objects: Objects) -> None:
    if old := np.count_nonzero(np.abs(objects.t0) > _OLD):
        message = f"{old} element sets are over 30 days from the start: they are slow to run and far off."
        warnings.warn(f"{message} --max-age leaves them out.", JaxorbWarning, stacklevel=3)


def _checked_times(t: Times, start: Epoch) -> np.ndarray:
    times = np.atleast_1d(as_float(as_seconds(t, "t", start), name="t"))
    if times.ndim > 1 or not 0 < len(times) <= _MOST_TIMES or not np.isfinite(times).all():
        raise InputError(f"A catalogue takes from 1 to {_MOST_TIMES:,} output times, each a finite number of seconds.")
    return times


def _check_model(forces: Sequence[Force], craft: Spacecraft) -> None:
    if any(force.mass_depletion is not None for force in forces):
        raise InputError("A burn belongs to one satellite, and cannot be applied to a whole catalogue.")
    if any(map(np.shape, jax.tree.leaves(craft))) or not craft.area > 0:
        raise InputError("A catalogue shares one spacecraft, with an area above zero. Drag follows each object's B*.")


def _files(place: Path, number: int) -> list[Path]:
    return [place / kind / f"part-{number:06d}.parquet" for kind in shards.Shard._fields]


def _counts(place: Path) -> dict[str, int]:
    arrow, counts = parquet.require_pyarrow(), Counter[str]()
    for path in sorted((place / "objects").glob("*.parquet")):
        try:
            with arrow.parquet.ParquetFile(path, page_checksum_verification=True) as file:
                counts.update(file.read(["status"])["status"].to_pylist())
        except (arrow.ArrowException, OSError, KeyError):
            raise FileFormatError(str(path), None, "the file is damaged. Delete it, and run again.") from None
    return dict(counts.most_common())
