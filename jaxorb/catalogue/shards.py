"""One shard of a catalogue's propagation: the job that a worker does, and the two Parquet files that it returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.catalogue.objects import Objects, Refusal
from jaxorb.estimation.batch_start import BatchStart, fitted_starts
from jaxorb.forces import Spacecraft
from jaxorb.formats import parquet, state_csv, state_json
from jaxorb.integrate import Status
from jaxorb.integrate.control import StepBudget
from jaxorb.propagation import Propagator, Trajectory

# A fall at a tolerance of 1e-12 takes under 200,000 steps for each unit of B*. Real debris reaches a B* of 6.
_STEPS_A_BSTAR, _LARGEST_BSTAR = 250_000, 20.0
_OBJECT_COLUMNS = {
    "object_id": "int64",
    "object_name": "string",
    "status": "string",
    "reason": "string",
    "epoch_utc": "string",
    "end_utc": "string",
    "bstar": "float64",
    "states": "int64",
    "start_state": "string",
    "fitted_bstar": "float64",
}


class Grid(NamedTuple):
    """The output times, as seconds and as UTC, with the matrices from GCRF to any other frame."""

    t: Float[np.ndarray, "times"]
    texts: list[str]
    frame: str
    transforms: Float[np.ndarray, "times 6 6"] | None


class Shard(NamedTuple):
    states: bytes
    objects: bytes


def propagate_shard(propagator: Propagator, craft: Spacecraft, grid: Grid, objects: Objects, fitted: bool) -> Shard:
    objects = objects.take(np.argsort(objects.id))
    start = BatchStart(objects.state, objects.bstar, np.zeros(len(objects.id), bool))
    if fitted:
        start = fitted_starts(objects.element_sets(propagator.epoch), start, propagator, craft)
    propagator = _with_steps_for_a_slow_fall(propagator, start.bstar)
    run = propagator.batch(start.state, grid.t, craft.with_bstar(np.maximum(start.bstar, 0.0)), t0=objects.t0)
    states = np.asarray(run.states)
    if grid.transforms is not None:
        states = np.einsum("tij,ntj->nti", grid.transforms, states)
    reached = np.isfinite(states[..., 0])
    bstar = [value if is_fitted else None for value, is_fitted in zip(start.bstar, start.is_fitted, strict=True)]
    used = np.where(start.is_fitted, "fitted", "sgp4").tolist(), bstar
    return Shard(
        _states_file(grid, objects, states, reached), _objects_file([*_outcomes(objects, run, reached), *used])
    )


def _with_steps_for_a_slow_fall(propagator: Propagator, bstar: Float[np.ndarray, "objects"]) -> Propagator:
    """Light debris sinks for hours at its terminal velocity, where the equations are stiff."""
    largest, usual = min(np.nanmax(bstar, initial=0.0), _LARGEST_BSTAR), StepBudget()
    if (fall := _STEPS_A_BSTAR * largest) < usual.steps / 2:
        return propagator
    return propagator.replace(max_steps=int(usual.steps + usual.per_second * np.ptp(propagator.span) + fall))


def refusals_file(refusals: Sequence[Refusal]) -> bytes:
    ids, names, statuses, reasons = zip(*refusals, strict=True)
    unknown = [None] * len(ids)
    return _objects_file([ids, names, statuses, reasons, unknown, unknown, unknown, [0] * len(ids), unknown, unknown])


def _outcomes(objects: Objects, run: Trajectory, reached: np.ndarray) -> list[Sequence[object] | np.ndarray]:
    statuses = [Status(code) for code in np.asarray(run.status)]
    reasons = [
        status.reason + ("; its B* is negative, so it had no drag" if bstar < 0 else "")
        for status, bstar in zip(statuses, objects.bstar, strict=True)
    ]
    epoch = run.epoch
    ends = [(epoch + end).iso(digits=3) if np.isfinite(end) else None for end in np.asarray(run.end_time)]
    epochs = list((epoch + objects.t0).iso(digits=6))
    names = objects.name.tolist()
    return [objects.id, names, list(map(str, statuses)), reasons, epochs, ends, objects.bstar, reached.sum(axis=1)]


def _objects_file(columns: Sequence[Sequence[object] | np.ndarray]) -> bytes:
    arrow = parquet.require_pyarrow()
    typed = zip(_OBJECT_COLUMNS.items(), columns, strict=True)
    table = {name: arrow.array(values, arrow.type_for_alias(kind)) for (name, kind), values in typed}
    return parquet.to_bytes(table, {"format": "jaxorb-objects"})


def _states_file(grid: Grid, objects: Objects, states: np.ndarray, reached: np.ndarray) -> bytes:
    """The columns are those of any table of states, so that `read` opens a shard."""
    arrow = parquet.require_pyarrow()
    member, time = np.nonzero(reached)
    columns = {
        "object_id": objects.id[member],
        "time_utc": arrow.DictionaryArray.from_arrays(time.astype(np.int32), grid.texts),
        "elapsed_s": grid.t[time],
    }
    components = {name: states[..., index][reached] for index, name in enumerate(state_csv.state_names(grid.frame))}
    # Hardly two states are equal, so a dictionary or compression would only cost time.
    options = {"use_dictionary": list(columns), "compression": "none"}
    return parquet.to_bytes(columns | components, {"format": state_json.FORMAT}, **options)
