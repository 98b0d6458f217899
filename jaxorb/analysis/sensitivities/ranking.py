"""How far each force and each parameter moves an orbit: from one run's derivatives, checked by a run for each."""

from collections.abc import Callable, Mapping

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb.analysis.sensitivities.effects import Effect, Sensitivity, farthest
from jaxorb.analysis.sensitivities.perturbations import Change, omissions, steps_for, variations
from jaxorb.analysis.sensitivities.scaled_forces import scaled
from jaxorb.errors import InputError, PropagationError
from jaxorb.forces import Spacecraft
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.integrate import Status
from jaxorb.propagation import Propagator, parameters
from jaxorb.propagation.propagator import Times
from jaxorb.propagation.solving import checked_states

# Two runs take different steps, so they differ by about the error of either. This is the margin on that.
_NOISE_MARGIN = 3.0
_ROUNDING = 1e-6


def sensitivity(
    propagator: Propagator,
    state: Float[ArrayLike, "6"],
    t: Times,
    craft: Spacecraft | None = None,
    vary: Mapping[str, float | str] | None = None,
    *,
    progress: Callable[[str], None] | None = None,
) -> Sensitivity:
    """Rank the forces by leaving each out, and the parameters by raising each, from the same GCRF `state`.

    `t` is seconds, leading away from the epoch, and should sample each orbit several times. `vary` adds to
    or replaces the usual steps, each a number in SI units or a percentage: {"cd": 0.5, "moon.gm": "1%"}.
    The state's own are "position.r" to "velocity.n". A parameter that no force uses is not listed.
    """
    start, times = np.asarray(checked_states(state, (1,))), _checked_times(t)
    craft, vary = craft or Spacecraft(), vary or {}
    wrapped = tuple(map(scaled, propagator.forces))
    steps = steps_for(propagator.forces, craft, vary)
    changes = [*omissions(wrapped), *variations(steps, propagator.forces, wrapped, craft, start)]
    model = eqx.tree_at(lambda model: model.forces, propagator, wrapped)

    try:
        nominal = np.asarray(model(start, times, craft).require_ok().states)
    except PropagationError as error:
        raise PropagationError(f"{error} Choose a span that ends before then.") from None
    finer = eqx.tree_at(lambda model: model.rtol, model, model.rtol / 10)(start, times, craft).require_ok()
    noise = _NOISE_MARGIN * farthest((np.asarray(finer.states) - nominal)[:, :3]) + _ROUNDING
    wrt = [change.parameter for change in changes if change.parameter]
    partials, axes = model.partials(start, times, craft, wrt).require_ok(), rtn_rotation(nominal)

    effects = []
    for change in changes:
        if progress:
            progress(f"{change.name} {change.words}")
        linear = np.asarray(partials.stm) @ change.state
        if change.parameter:
            linear += np.tensordot(partials.sensitivity[change.parameter], change.amount, np.ndim(change.amount))
        if change.kind == "force" or linear.any():
            actual = _changed_run(model, start, times, craft, change) - nominal
            linear, actual = (np.einsum("tij,tj->ti", axes, offsets[:, :3]) for offsets in (linear, actual))
            effects.append(Effect(change.name, change.kind, change.words, change.step, times, linear, actual, noise))

    # A change that brings the satellite down outranks any distance.
    effects.sort(key=lambda effect: -np.nan_to_num(effect.distance[-1], nan=np.inf))
    by_kind = ({effect.name: effect for effect in effects if effect.kind == kind} for kind in ("force", "parameter"))
    return Sensitivity(propagator.epoch, times, *by_kind)


def _checked_times(t: Times) -> Float[np.ndarray, "times"]:
    times = np.asarray(t, float)
    if times.ndim != 1 or not times.any() or not (np.diff(times * np.sign(times[-1]), prepend=0) >= 0).all():
        raise InputError("A sensitivity study needs times that lead away from the epoch, in order.")
    return times


def _changed_run(
    model: Propagator, state: Float[np.ndarray, "6"], t: Float[np.ndarray, "times"], craft: Spacecraft, change: Change
) -> Float[np.ndarray, "times 6"]:
    if change.parameter:
        value = parameters.values_of(model.forces, craft, [change.parameter])[change.parameter]
        forces, craft = parameters.assign(model.forces, craft, {change.parameter: value + change.amount})
        model = eqx.tree_at(lambda model: model.forces, model, forces)
    run = model(state + change.state, t, craft)
    if run.status not in (Status.OK, Status.REENTRY):
        raise PropagationError(f"The run with {change.name} {change.words} failed: {run.status.reason}")
    return np.asarray(run.states)
