"""The positions that a screen searches, from the propagator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.catalogue import planning, propagating
from jaxorb.catalogue.folder import tree_digest
from jaxorb.catalogue.objects import Objects
from jaxorb.catalogue.propagating import PropagatorOptions
from jaxorb.catalogue.screening.jobs import Arrays, Jobs
from jaxorb.estimation.batch_start import BatchStart, fitted_starts
from jaxorb.forces import Drag, Force, Spacecraft
from jaxorb.propagation import Propagator
from jaxorb.propagation.propagator import tables_of
from jaxorb.time import Epoch

# This keeps an hour's run to millimetres.
_PART_RTOL = 1e-10


class IntegratedOrbits(NamedTuple):
    """GCRF states at the first time that will be asked for, and a propagator with drag and one without."""

    states: Float[np.ndarray, "objects 6"]
    bstar: Float[np.ndarray, "objects"]
    feels_drag: Bool[np.ndarray, "objects"]
    propagators: dict[bool, Propagator]
    craft: Spacecraft

    def positions(self, t: Float[np.ndarray, "times"]) -> Float[np.ndarray, "times objects 3"]:
        found = np.full((len(t), len(self.states), 3), np.nan)
        for feels_drag, propagator in self.propagators.items():
            if (rows := (self.feels_drag == feels_drag) & np.isfinite(self.states[:, 0])).any():
                run = propagator.batch(self.states[rows], t, self.craft.with_bstar(self.bstar[rows]), t0=t[0])
                found[:, rows] = np.asarray(run.states)[..., :3].swapaxes(0, 1)
        return found


def _checkpoints(
    propagator: Propagator, craft: Spacecraft, objects: Objects, t: Float[np.ndarray, "times"], fitted: bool
) -> Arrays:
    """The states from which each part of a screen goes on, and the B* to fly."""
    start = BatchStart(objects.state, objects.bstar, np.zeros(len(objects.id), bool))
    if fitted:
        start = fitted_starts(objects.element_sets(propagator.epoch), start, propagator, craft)
    bstar = np.maximum(start.bstar, 0.0)
    return {
        "states": np.asarray(propagator.batch(start.state, t, craft.with_bstar(bstar), t0=objects.t0).states),
        "bstar": bstar,
    }


@dataclass(frozen=True)
class Model:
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
    ) -> "Model":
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
        return Model({True: dragged, False: free}, craft, plans, t, is_fitted, description)

    def orbits(self, objects: Objects, jobs: Jobs) -> list[IntegratedOrbits]:
        def job(plan: planning.Plan) -> Callable[[], Arrays]:
            propagator = self.propagators[plan.feels_drag].replace(rtol=plan.rtol)
            return partial(_checkpoints, propagator, self.craft, objects.take(plan.members), self.t, self.is_fitted)

        states, bstar = np.empty((len(self.t), len(objects.id), 6)), np.empty(len(objects.id))
        for number, found in jobs.results("orbits", list(map(job, self.plans))):
            rows = self.plans[number].members
            states[:, rows], bstar[rows] = found["states"].swapaxes(0, 1), found["bstar"]
        return [IntegratedOrbits(each, bstar, objects.feels_drag, self.propagators, self.craft) for each in states]
