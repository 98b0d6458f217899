"""States from one frame to another."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.polynomials import horner
from jaxorb.errors import InputError, choose
from jaxorb.frames.rotations import FRAMES, frame_name, rotation, rotation_rate
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.sidereal import EARTH_MODELS
from jaxorb.time.table_intervals import TableIntervals, interval_argument, interval_index, read_span

_TABLE_DEGREE = 9


def transform_matrix(
    epoch: EpochLike, source: str, target: str, *, model: str = "IAU2006"
) -> Float[np.ndarray, "... 6 6"]:
    """The matrix J that takes a state to the target frame, and a covariance P to J P Jᵀ."""
    epoch, source, target = Epoch(epoch), frame_name(source), frame_name(target)
    model = choose("Earth model", model, EARTH_MODELS)
    if source == target:
        return np.broadcast_to(np.eye(6), (*epoch.shape, 6, 6))
    back, back_rate = rotation(epoch, source, model).mT, rotation_rate(epoch, source, model).mT
    ahead, ahead_rate = rotation(epoch, target, model), rotation_rate(epoch, target, model)
    turn, rate = ahead @ back, ahead_rate @ back + ahead @ back_rate
    return np.block([[turn, np.zeros_like(turn)], [rate, turn]])


def transform(
    state: Float[ArrayLike, "... 6"], epoch: EpochLike, source: str, target: str, *, model: str = "IAU2006"
) -> Float[Array, "... 6"]:
    """Express states, or positions alone, in another frame. Several epochs go with as many states.

    Works under `jit`, `vmap` and `grad` in the state. `Frames` does so in time as well.
    """
    matrix = transform_matrix(epoch, source, target, model=model)
    traced = is_traced(state)
    array = (jnp if traced else np).asarray(state, dtype=float)
    if array.shape[-1:] not in ((3,), (6,)):
        raise InputError(f"A state has 6 numbers (or 3, for a position), not the shape {array.shape}.")
    try:
        np.broadcast_shapes(matrix.shape[:-2], array.shape[:-1])
    except ValueError:
        raise InputError(f"Epochs of shape {matrix.shape[:-2]} do not go with states of shape {array.shape}.") from None
    size = array.shape[-1]
    result = (array[..., None, :] * matrix[..., :size, :size]).sum(axis=-1)
    return result if traced else jax.device_put(result)


class Frames(eqx.Module):
    """Every frame over a span, as a JAX function of the seconds since an epoch. NaN outside the span."""

    _tables: dict[str, Float[Array, "pieces powers 9"]]
    _start: Float[Array, ""]
    _count: Array
    _span: Float[Array, "2"]

    def __init__(self, epoch: EpochLike, span: Any, *, model: str = "IAU2006") -> None:
        model = choose("Earth model", model, EARTH_MODELS)
        first, last = read_span(span)
        pieces = TableIntervals.covering(Epoch(epoch), first, last)

        def table(frame: str) -> Float[Array, "pieces powers 9"]:
            flat = pieces.tabulate(lambda at: rotation(at, frame, model).reshape(*at.shape, 9), _TABLE_DEGREE)
            return jnp.asarray(flat)

        self._tables = {frame: table(frame) for frame in FRAMES}
        self._start, self._count = jnp.asarray(pieces.start), jnp.asarray(pieces.count)
        self._span = jnp.asarray([first, last])

    def rotation(self, t: Float[ArrayLike, ""], source: str, target: str) -> Float[Array, "3 3"]:
        """The matrix that takes the source frame's coordinates to the target's."""
        index = interval_index(t, self._start, self._count)
        x = interval_argument(t, self._start, index)
        x = x + jnp.where((t < self._span[0]) | (t > self._span[1]), jnp.nan, 0.0)
        back, ahead = (horner(self._tables[frame_name(name)][index], x) for name in (source, target))
        return ahead.reshape(3, 3) @ back.reshape(3, 3).T

    def transform(
        self, state: Float[ArrayLike, "6"], t: Float[ArrayLike, ""], source: str, target: str
    ) -> Float[Array, "6"]:
        """Express one state in another frame. Use `jax.vmap` for many."""
        state, t = jnp.asarray(state, dtype=float), jnp.asarray(t, dtype=float)
        turn, rate = jax.jvp(lambda t: self.rotation(t, source, target), (t,), (jnp.ones_like(t),))
        return jnp.concatenate([turn @ state[:3], turn @ state[3:] + rate @ state[:3]])
