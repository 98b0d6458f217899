"""One measurement inside a fit: the observations in use, their residuals, and the partials of those."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from inspect import isfunction
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.types import HostOrDevice
from jaxorb.constants import GM_EARTH
from jaxorb.errors import InputError
from jaxorb.measurements.base import Arrays, Measurement, held_by, layout_of
from jaxorb.time import DateLike, Epoch

# Observations are evaluated this many at a time, so that a new number of them compiles nothing.
_BLOCK = 64

_Predict: TypeAlias = Callable[[Array, Arrays, Arrays], Array]
_Residual: TypeAlias = Callable[[Array, Array], Array]


class LinearisedObservations(NamedTuple):
    """Residuals and computed GCRF states, with the partials of the computed values and positions by the unknowns.

    `gain` is the most that a computed value changes when the orbit is displaced by one metre RMS.
    """

    residuals: Float[np.ndarray, "n k"]
    jacobian: Float[np.ndarray, "n k unknowns"]
    gain: Float[np.ndarray, "n k"]
    positions: Float[np.ndarray, "n m 3"]
    position_jacobian: Float[np.ndarray, "n m 3 unknowns"]

    @property
    def displacement(self) -> Float[np.ndarray, "n"]:
        """Each residual as the displacement of the orbit, in m, that would explain it: one scale for all kinds."""
        return np.linalg.norm(self.residuals / self.gain, axis=1)

    def select(self, mask: Bool[np.ndarray, "n"]) -> "LinearisedObservations":
        return LinearisedObservations(*(array[mask] for array in self))

    def extrapolated(self, step: Float[np.ndarray, "unknowns"]) -> "LinearisedObservations":
        residuals, positions = self.residuals - self.jacobian @ step, self.positions + self.position_jacobian @ step
        return self._replace(residuals=residuals, positions=positions)


class _Compiled(NamedTuple):
    """Both take (states, inputs, parameters, observed), for many observations."""

    residuals: Callable[..., Array]
    with_partials: Callable[..., tuple[tuple[Array, dict[str, Array]], Array]]


@dataclass(frozen=True)
class Observations:
    """The `rows` of a measurement that a fit at `epoch` uses. `columns` places its own parameters in the unknowns."""

    measurement: Measurement
    name: str
    epoch: Epoch
    rows: Int[np.ndarray, "n"]
    columns: Mapping[str, Int[np.ndarray, "..."]]
    compiled: _Compiled

    @staticmethod
    def of(measurement: Measurement, name: str, epoch: Epoch, rows: Int[np.ndarray, "n"]) -> "Observations":
        functions = measurement.predict, measurement.residual
        # A bound method can read attributes that have changed since the last fit, so its program is not reused.
        compiled = (_compile_once if all(map(isfunction, functions)) else _compile)(*functions)
        return Observations(measurement, name, epoch, rows, {}, compiled)

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, mask: Bool[np.ndarray, "n"]) -> "Observations":
        return replace(self, rows=self.rows[mask])

    @cached_property
    def t(self) -> Float[np.ndarray, "n m"]:
        """When the states are needed, in seconds from the epoch."""
        return (self.measurement.epochs[self.rows] - self.epoch)[:, None] + self.measurement.offsets[self.rows]

    @property
    def times(self) -> Float[np.ndarray, "times"]:
        """The times of the states that `residuals` and `linearise` take."""
        return self.t.ravel()

    @property
    def components(self) -> Sequence[str]:
        return self.measurement.components

    def residuals(
        self, states: Float[HostOrDevice, "times 6"], unknowns: Float[HostOrDevice, "unknowns"]
    ) -> Float[Array, "n k"]:
        """From the states at `t`, flattened. Both arguments may be traced."""
        return self.compiled.residuals(states.reshape(*self.t.shape, 6), *self._arguments(self.rows, unknowns))

    def linearise(
        self,
        states: Float[np.ndarray, "times 6"],
        state_jacobian: Float[np.ndarray, "times 6 unknowns"],
        unknowns: Float[np.ndarray, "unknowns"],
    ) -> LinearisedObservations:
        """The measurement's own partials, chained with those of the states at `t`, flattened."""
        count, samples = self.t.shape
        states, state_jacobian = states.reshape(count, samples, 6), state_jacobian.reshape(count, samples, 6, -1)
        padded = np.minimum(np.arange(count + -count % _BLOCK), count - 1).reshape(-1, _BLOCK)
        blocks = [
            self.compiled.with_partials(states[block], *self._arguments(self.rows[block], unknowns)) for block in padded
        ]
        (by_state, by_parameter), residuals = jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *blocks)
        self._require_finite(states, residuals, by_state, *by_parameter.values())

        jacobian = -by_state.reshape(count, -1, 6 * samples) @ state_jacobian.reshape(count, 6 * samples, -1)
        for key in self.columns:
            columns = self._columns_of(key, self.rows).reshape(count, 1, -1)
            np.put_along_axis(jacobian, columns, -by_parameter[key].reshape(*residuals.shape, -1), axis=-1)
        # On a neighbouring orbit, the velocity differs by about the mean motion times the position.
        mean_motion_squared = GM_EARTH / np.linalg.norm(states[:, None, :, :3], axis=-1) ** 3
        squares = (by_state[..., :3] ** 2).sum(axis=-1) + mean_motion_squared * (by_state[..., 3:] ** 2).sum(axis=-1)
        gain = np.sqrt(samples * squares.sum(axis=-1))
        gain[gain == 0] = np.inf
        return LinearisedObservations(residuals, jacobian, gain, states[..., :3], state_jacobian[:, :, :3])

    def _arguments(
        self, rows: Int[np.ndarray, "n"], unknowns: Float[HostOrDevice, "unknowns"]
    ) -> tuple[dict[str, np.ndarray], dict[str, HostOrDevice], np.ndarray]:
        inputs = {key: values[rows] for key, values in self.measurement.inputs.items()}
        held = {key: np.full((len(rows), *np.shape(x)), x, float) for key, x in held_by(self.measurement).items()}
        parameters = held | {key: unknowns[self._columns_of(key, rows)] for key in self.columns}
        return inputs, parameters, self.measurement.observed[rows]  # type: ignore[return-value]

    def _columns_of(self, key: str, rows: Int[np.ndarray, "n"]) -> Int[np.ndarray, "n ..."]:
        """The unknowns that each observation takes for a parameter."""
        columns, groups = self.columns[key], layout_of(self.measurement, key, self.name).groups
        return np.broadcast_to(columns, (len(rows), *columns.shape)) if groups is None else columns[groups[rows]]

    def _require_finite(self, *arrays: Float[np.ndarray, "n ..."]) -> None:
        """The first array is the states: where those are NaN, the measurement is not at fault."""
        reached, *results = (np.isfinite(array).reshape(len(self), -1).all(axis=1) for array in arrays)
        if (failed := reached & ~np.all(results, axis=0)).any():
            when = self.measurement.epochs[self.rows[failed][0]].iso(digits=3)
            raise InputError(f"The computed value of {self.name} at {when} UTC, or its derivative, is not finite.")


def observations_of(
    measurements: Sequence[Measurement], start: DateLike | None, end: DateLike | None
) -> list[Observations]:
    """Those within the window, whose last is the fit's epoch. Measurements of one name become "name", "name_2"…"""
    chosen = {}
    for measurement in measurements:
        if not hasattr(measurement, "observed"):
            raise InputError(f"{type(measurement).__name__}.__init__ must call that of Measurement.")
        name, count, epochs = measurement.name, 1, measurement.epochs
        while name in chosen:
            name = f"{measurement.name}_{(count := count + 1)}"
        inside = np.ones(len(measurement), bool)
        inside &= True if start is None else epochs >= Epoch(start)
        inside &= True if end is None else epochs <= Epoch(end)
        chosen[name] = measurement, np.flatnonzero(inside)
    chosen = {name: (measurement, rows) for name, (measurement, rows) in chosen.items() if len(rows)}
    if not chosen:
        raise InputError(f"No observation lies between {start or 'the start'} and {end or 'the end'}.")
    epoch = max(one.epochs[rows[np.argmax(one.epochs[rows] - one.epochs[0])]] for one, rows in chosen.values())
    return [Observations.of(measurement, name, epoch, rows) for name, (measurement, rows) in chosen.items()]


def _compile(predict: _Predict, residual: _Residual) -> _Compiled:
    return _Compiled(
        cached_jit(partial(_residuals, predict, residual)), cached_jit(partial(_with_partials, predict, residual))
    )


def _residual(
    predict: _Predict, residual: _Residual, states: Array, inputs: Arrays, parameters: Arrays, observed: Array
) -> Array:
    computed = jnp.atleast_1d(jnp.asarray(predict(states, inputs, parameters), float))
    if computed.shape != observed.shape:
        owner = getattr(predict, "__qualname__", "predict")
        raise InputError(f"{owner} returns the shape {computed.shape}, and an observation has {observed.shape}.")
    return residual(observed, computed)


def _residuals(predict: _Predict, residual: _Residual, *arguments: PyTree) -> Array:
    return jax.vmap(partial(_residual, predict, residual))(*arguments)


def _with_partials(
    predict: _Predict, residual: _Residual, *arguments: PyTree
) -> tuple[tuple[Array, dict[str, Array]], Array]:
    partials = jax.jacrev(lambda *given: (_residual(predict, residual, *given),) * 2, argnums=(0, 2), has_aux=True)
    return jax.vmap(partials)(*arguments)


_compile_once = lru_cache(maxsize=64)(_compile)
