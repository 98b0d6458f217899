"""What the manoeuvres that a file lists mean for a propagation and for a fit."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.forces import FiniteBurn, Force, Impulse
from jaxorb.frames import FRAMES, transform_matrix
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.time import Epoch

# For each set of orbital axes, the axes that a burn can use, and the matrix that takes components to those.
ORBITAL_AXES = {
    **dict.fromkeys(("RTN", "RSW", "RIC", "QSW", "UVW"), ("RTN", np.eye(3))),
    **dict.fromkeys(("VNB", "VNC"), ("VNB", np.eye(3))),
    "LVLH": ("RTN", np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]])),
    "TNW": ("VNB", np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])),
    **dict.fromkeys(("NTW", "NTC"), ("VNB", np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]))),
}
_FEWEST_TO_FIT = 3
_SAME_TIME = 1e-6


def burns(manoeuvres: Sequence[PlannedManoeuvre], epoch: Epoch, mass: float) -> list[Force]:
    """The forces that fly the manoeuvres, for a run from `epoch` with `mass` kg. One that cannot be flown is a warning.

    Each gives its Δv and uses its propellant. Those before the epoch are included, for a backward run to undo.
    """
    ordered = sorted(manoeuvres, key=lambda burn: float(burn.epoch - epoch))
    flown = [burn for burn in ordered if _can_be_flown(burn)]
    for burn in flown:
        if (start := float(burn.epoch - epoch)) < 0:
            mass -= burn.delta_mass * (min(-start / burn.duration, 1.0) if burn.duration else 1.0)
    forces = []
    for burn in flown:
        forces.append(_force(burn, float(burn.epoch - epoch), mass))
        mass += burn.delta_mass
    return forces


def _can_be_flown(burn: PlannedManoeuvre) -> bool:
    if not burn.has_size:
        cause = "the file does not give its Δv"
    elif (
        burn.frame not in FRAMES and burn.frame.removesuffix("_INERTIAL").removesuffix("_ROTATING") not in ORBITAL_AXES
    ):
        cause = f"its axes, {burn.frame}, are not known"
    elif not any(burn.delta_v):
        cause = "its Δv is zero"
    else:
        return True
    warnings.warn(f"The manoeuvre at {burn.epoch} UTC is not flown: {cause}.", JaxorbWarning, stacklevel=3)
    return False


def _components(burn: PlannedManoeuvre) -> tuple[str, Float[np.ndarray, "3"]]:
    if burn.frame in FRAMES:
        return "GCRF", transform_matrix(burn.epoch + burn.duration / 2, burn.frame, "GCRF")[:3, :3] @ burn.delta_v
    frame, matrix = ORBITAL_AXES[burn.frame.partition("_")[0]]
    return frame, matrix @ burn.delta_v


def _force(burn: PlannedManoeuvre, start: float, mass: float) -> Force:
    frame, delta_v = _components(burn)
    size, used = float(np.linalg.norm(delta_v)), -burn.delta_mass
    if used >= mass:
        raise InputError(f"The manoeuvre at {burn.epoch} UTC uses {used:g} kg, of a mass of {mass:g} kg.")
    # The rocket equation gives the exhaust speed at which this propellant makes this Δv.
    exhaust = size / -math.log1p(-used / mass) if used > 0 else None
    isp = exhaust / STANDARD_GRAVITY if exhaust else None
    if not burn.duration:
        return Impulse(start, delta_v, frame, isp)
    thrust = (exhaust * used if exhaust else mass * size) / burn.duration
    return FiniteBurn(start, burn.duration, thrust, isp, delta_v / size, frame)


def coasting(tables: Sequence[Ephemeris], whole: bool = False) -> tuple[list[Ephemeris], list[str]]:
    """The last stretch between listed manoeuvres that has enough states to fit, and a note if that is not all.

    With `whole`, or if there is no such stretch, every state is kept and a manoeuvre among them is a warning.
    """
    if not any(table.manoeuvres for table in tables):
        return list(tables), []
    origin = tables[0].epochs[0]
    times = [table.epochs - origin for table in tables]
    t = np.unique(np.concatenate(times))
    spans = {(float(burn.epoch - origin), burn.duration) for table in tables for burn in table.manoeuvres}
    inside = [(start, start + length) for start, length in sorted(spans) if t[0] - length < start < t[-1]]
    if not inside:
        return list(tables), []
    count = f"{len(inside)} manoeuvre{'s' * (len(inside) > 1)}"
    starts, ends = np.transpose(inside)
    stretches = zip([t[0], *np.maximum.accumulate(ends)], [*starts, t[-1]], strict=True)
    for first, last in [] if whole else reversed(list(stretches)):
        if np.sum(_within(t, first, last)) >= _FEWEST_TO_FIT:
            kept = [table[_within(own, first, last)] for table, own in zip(tables, times, strict=True)]
            # At an impulse, the segment on its other side has one state at the same time.
            kept = [table for table in kept if len(table) > 1] or list(filter(len, kept))
            span = " to ".join((origin + end).iso(digits=0) for end in (first, last))
            return kept, [f"The data hold {count}, so only {span} UTC is fitted. Give a start to change that."]
    message = (
        f"The data hold {count}, from {(origin + starts[0]).iso(digits=0)} UTC, which the fit does not add itself."
    )
    warnings.warn(message, JaxorbWarning, stacklevel=2)
    return list(tables), []


def _within(t: Float[np.ndarray, "n"], first: float, last: float) -> np.ndarray:
    return (t > first - _SAME_TIME) & (t < last + _SAME_TIME)
