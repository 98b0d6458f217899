"""The trial orbits of many fits, sorted into blocks that take fixed steps together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._backend.packed import Packed
from jaxorb.constants import DAY
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import InputError
from jaxorb.estimation.defaults import LOW_ORBIT, TLE_RTOL
from jaxorb.estimation.model import OrbitModel, is_process_noise
from jaxorb.forces import AlongTrack, Drag, Force, Gravity, Relativity, SolarPressure, SolidTides, ThirdBody
from jaxorb.forces.atmospheres import Nrlmsise00
from jaxorb.propagation import ParameterSet, Propagator
from jaxorb.propagation.fixed_step import (
    LANES,
    MARGIN,
    Linearised,
    Member,
    Piecewise,
    propagate_together,
    suits_fixed_steps,
)
from jaxorb.propagation.fixed_step_kernel import SCALED_FORCES
from jaxorb.time import Epoch

# The states, and their derivatives by the unknowns.
TrialResult: TypeAlias = tuple[Float[np.ndarray, "n 6"], Float[np.ndarray, "n 6 unknowns"]]

# These are smooth in low orbit, and know of time only through the tables.
_STEADY_FORCES = Gravity, ThirdBody, SolidTides, Relativity
# A block costs as much as about this many orbits that are propagated alone over its span.
_COST_OF_A_BLOCK = 6.5
# That of the short runs which start a block, and check it.
_START_RTOL = 1e-12
# Members wait for the earliest, so their epochs may be only so far apart.
_MOST_APART = 4 * DAY


class Trial(NamedTuple):
    """The arguments of `OrbitModel.linearised`, with all of `t` to one side of the epoch."""

    model: OrbitModel
    unknowns: Float[np.ndarray, "unknowns"]
    t: Float[np.ndarray, "n"]


class _Candidate(NamedTuple):
    """The trial with this `number`. `forces` are its own, with each of the `SCALED_FORCES` last and of unit size."""

    number: int
    trial: Trial
    parameters: ParameterSet
    forces: tuple[Force, ...]
    own: Member

    @staticmethod
    def of(number: int, trial: Trial) -> "_Candidate | None":
        """None for a trial that fixed steps cannot serve."""
        model, state = trial.model, trial.unknowns[:6]
        is_low = suits_fixed_steps(state) and perigee_height(state) < LOW_ORBIT
        if not (is_low and model.approximate and model.propagator.rtol >= TLE_RTOL):
            return None
        parameters = model.parameters(trial.unknowns)
        craft, forces = parameters.craft, parameters.forces
        steady, scaled = [x for x in forces if type(x) in _STEADY_FORCES], {type(x): x for x in forces}
        drag, pressure, along_track = (scaled.get(kind) for kind in SCALED_FORCES)
        if not (isinstance(drag, Drag) and isinstance(pressure, SolarPressure)):
            return None
        is_plain = len(steady) + 2 + (along_track is not None) == len(forces) and drag.shape is None
        if not (is_plain and type(drag.atmosphere) is Nrlmsise00 and all(map(_is_coefficient, model.names))):
            return None
        along_track = along_track if isinstance(along_track, AlongTrack) else AlongTrack()
        ratio = craft.area / craft.mass
        coefficients = [
            Piecewise(np.asarray(force.breaks, float), np.atleast_1d(np.asarray(values, float)))
            for force, values in (
                (drag, craft.cd * ratio * drag.scale),
                (pressure, craft.cr * ratio),
                (along_track, along_track.accelerations),
            )
        ]
        units = *steady, Drag(drag.atmosphere), pressure, AlongTrack(1.0)
        return _Candidate(number, trial, parameters, units, Member(state, 0.0, trial.t, coefficients))

    @property
    def epoch(self) -> Epoch:
        return self.trial.model.propagator.epoch

    @property
    def model_key(self) -> Hashable:
        """Equal for those that can share a block's forces."""
        packed = Packed.of(self.forces)
        return packed.structure, packed.others, tuple(np.asarray(number).tobytes() for number in packed.numbers)

    def member(self, epoch: Epoch) -> Member:
        """With its times counted from another epoch."""
        t0 = float(self.epoch - epoch)
        coefficients = [one._replace(breaks=one.breaks + t0) for one in self.own.coefficients]
        return Member(self.own.state, t0, self.own.t + t0, coefficients)

    def result(self, found: Linearised) -> TrialResult:
        """The derivatives by the coefficients become those by the fit's unknowns."""
        (model, unknowns, _), parameters, craft = self.trial, self.parameters, self.parameters.craft
        (by_drag, by_pressure, by_along_track), ratio = found.sensitivities, craft.area / craft.mass
        by_cd = by_drag @ np.atleast_1d(parameters["drag.scale"]) * ratio
        columns = {"cd": by_cd, "bstar": by_cd * parameters.stored_per_unit("bstar"), "cr": by_pressure[..., 0] * ratio}
        columns |= {f"drag.scale[{i}]": x for i, x in enumerate(np.moveaxis(by_drag * (craft.cd * ratio), -1, 0))}
        columns |= {f"along_track.interval_{i}": x for i, x in enumerate(np.moveaxis(by_along_track, -1, 0))}
        jacobian = np.dstack([found.stm, *(columns[name] for name in model.names)])
        return found.states, jacobian @ model.physical_jacobian(unknowns)


def _is_coefficient(name: str) -> bool:
    return name in ("cd", "bstar", "cr") or is_process_noise(name)


class Blocks:
    """It keeps a propagator for each force model, whose tables serve every iteration of these fits."""

    def __init__(self) -> None:
        self._propagators: dict[Hashable, list[Propagator]] = defaultdict(list)

    def linearised(self, trials: Sequence[Trial]) -> list[TrialResult | None]:
        """None for each trial that is better propagated alone."""
        alike, results = defaultdict(list), list[TrialResult | None]([None] * len(trials))
        # A trial that is at fault, or too near the end of a table, raises in its own fit if at all.
        for number, trial in enumerate(trials):
            with suppress(InputError):
                if candidate := _Candidate.of(number, trial):
                    alike[candidate.model_key, candidate.own.direction].append(candidate)
        for block in (block for candidates in alike.values() for block in _blocks(candidates)):
            with suppress(InputError):
                propagator = self._propagator(block)
                members = [candidate.member(propagator.epoch) for candidate in block]
                for candidate, found in zip(block, propagate_together(propagator, members), strict=True):
                    results[candidate.number] = None if found is None else candidate.result(found)
        return results

    def _propagator(self, block: Sequence[_Candidate]) -> Propagator:
        def span(epoch: Epoch) -> tuple[float, float]:
            ends = [np.add(one.trial.model.propagator.span, one.epoch - epoch) for one in block]
            return float(np.min(ends)) - MARGIN, float(np.max(ends)) + MARGIN

        known = self._propagators[block[0].model_key]
        for propagator in known:
            first, last = span(propagator.epoch)
            if propagator.span[0] <= first and last <= propagator.span[1]:
                return propagator
        known.append(Propagator(block[0].forces, block[0].epoch, span(block[0].epoch), _START_RTOL, "collocation"))
        return known[-1]


def _blocks(candidates: list[_Candidate]) -> Iterator[list[_Candidate]]:
    """Those of one model and direction, in blocks that are full enough to be worth their cost."""
    left = [(one, one.member(candidates[0].epoch)) for one in candidates]
    while left:
        earliest = min(member.t0 for _, member in left)
        near = [pair for pair in left if pair[1].t0 <= earliest + _MOST_APART]
        left = [pair for pair in left if pair[1].t0 > earliest + _MOST_APART]
        near.sort(key=lambda pair: -np.ptp(pair[1].span))
        while near:
            spans = np.array([member.span for _, member in near[:LANES]])
            # If the block does not pay, its longest member goes alone.
            is_worth = np.ptp(spans, axis=1).sum() > _COST_OF_A_BLOCK * np.ptp(spans)
            if is_worth:
                yield [one for one, _ in near[:LANES]]
            near = near[LANES if is_worth else 1 :]
