"""How far each force and each parameter moves an orbit: from one run's derivatives, checked by a run for each."""

from collections.abc import Callable, Mapping

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.numbers import as_float
from jaxorb.analysis.sensitivities.effects import Effect, Sensitivity, farthest
from jaxorb.analysis.sensitivities.perturbations import Change, omissions, steps_for, variations
from jaxorb.analysis.sensitivities.scaled_forces import scaled
from jaxorb.errors import InputError, PropagationError
from jaxorb.forces import Spacecraft
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.integrate import Status
from jaxorb.propagation import ParameterSet, Propagator
from jaxorb.propagation.arguments import checked_states
from jaxorb.time import Epoch, Times
from jaxorb.time.arguments import as_seconds

# Two runs take different steps, so they differ by about the error of either. This is the margin on that.
_NOISE_MARGIN = 3.0
_ROUNDING = 1e-6
_TIGHTEST = 1e-16


def sensitivity(
    propagator: Propagator,
    state: Float[ArrayLike, "6"],
    t: Times,
    craft: Spacecraft | None = None,
    vary: Mapping[str, float | str] | None = None,
    *,
    progress: Callable[[str], None] | None = None,
) -> Sensitivity:
    """Rank the forces by leaving each out, and the parameters by raising each, from the same initial state.

    Each effect is found from the derivatives of one run, and each change is also propagated in full.

    Args:
        propagator: The forces, the epoch and the span.
        state: The GCRF position and velocity at the epoch, in m and m/s.
        t: Seconds, durations or dates, in order away from the epoch, and several in each revolution.
        craft: Mass, area, C_D and C_R. The default is 1,000 kg and 10 m².
        vary: Steps that add to or replace the usual ones, each a number in SI units or a percentage, such as {"cd":
            0.5, "moon.gm": "1%"}. Names are those of `ParameterSet`, and "position.r" to "velocity.n" for the state.
        progress: Called with a description of each change as it is begun.

    Returns:
        The effects, the largest first. A parameter that no force uses is not listed.

    Raises:
        InputError: If a name is unknown, a step is zero, or the times are out of order.
        PropagationError: If the nominal orbit does not reach the last time.
    """
    start, times = np.asarray(checked_states(state, (1,), "state")), _checked_times(t, propagator.epoch)
    craft, vary = craft or Spacecraft(), vary or {}
    wrapped = tuple(map(scaled, propagator.forces))
    parameters, wrapped_parameters = ParameterSet.of(propagator.forces, craft), ParameterSet.of(wrapped, craft)
    steps = steps_for(parameters, vary)
    changes = [*omissions(wrapped), *variations(steps, parameters, wrapped_parameters, start)]
    model = propagator.replace(forces=wrapped)

    try:
        nominal = np.asarray(model(start, times, craft).require_ok().states)
    except PropagationError as error:
        raise PropagationError(f"{error} Choose a span that ends before then.") from None
    finer = model.replace(rtol=max(float(model.rtol) / 10, _TIGHTEST))(start, times, craft).require_ok()
    noise = _NOISE_MARGIN * farthest((np.asarray(finer.states) - nominal)[:, :3]) + _ROUNDING
    wrt = [change.parameter for change in changes if change.parameter]
    partials, axes = model.partials(start, times, craft, wrt).require_ok(), rtn_rotation(nominal)

    effects = []
    for change in changes:
        if progress:
            progress(f"{change.name} {change.description}")
        linear = np.asarray(partials.stm) @ change.state
        if change.parameter:
            linear += np.tensordot(partials.sensitivity[change.parameter], change.amount, np.ndim(change.amount))
        if change.kind == "force" or linear.any():
            actual = _changed_run(model, start, times, craft, change) - nominal
            linear, actual = (np.einsum("tij,tj->ti", axes, offsets[:, :3]) for offsets in (linear, actual))
            effects.append(
                Effect(change.name, change.kind, change.description, change.step, times, linear, actual, noise)
            )

    # A change that brings the satellite down outranks any distance.
    effects.sort(key=lambda effect: -np.nan_to_num(effect.distance[-1], nan=np.inf))
    by_kind = ({effect.name: effect for effect in effects if effect.kind == kind} for kind in ("force", "parameter"))
    return Sensitivity(propagator.epoch, times, *by_kind)


def _checked_times(t: Times, epoch: Epoch) -> Float[np.ndarray, "times"]:
    times = np.asarray(as_float(as_seconds(t, "t", epoch), name="t"))
    if times.ndim != 1 or not times.any() or not (np.diff(times * np.sign(times[-1]), prepend=0) >= 0).all():
        raise InputError("A sensitivity study needs times that lead away from the epoch, in order.")
    return times


def _changed_run(
    model: Propagator, state: Float[np.ndarray, "6"], t: Float[np.ndarray, "times"], craft: Spacecraft, change: Change
) -> Float[np.ndarray, "times 6"]:
    if change.parameter:
        parameters = ParameterSet.of(model.forces, craft)
        changed = parameters.with_values({change.parameter: parameters[change.parameter] + change.amount})
        model, craft = model.replace(forces=changed.forces), changed.craft
    run = model(state + change.state, t, craft)
    if run.status not in (Status.OK, Status.REENTRY):
        raise PropagationError(
            f"The run with {change.name} {change.description} failed: {Status(int(run.status)).reason}"
        )
    return np.asarray(run.states)
