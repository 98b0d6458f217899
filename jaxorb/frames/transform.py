"""States from one frame to another."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.polynomials import horner
from jaxorb._support.units import as_state, as_state_or_position
from jaxorb.errors import InputError, choose
from jaxorb.frames.rotations import FRAMES, frame_name, rotation, rotation_rate
from jaxorb.time import EpochLike, SpanLike, Times
from jaxorb.time.arguments import as_date, as_epoch, as_seconds, epoch_of
from jaxorb.time.sidereal import EARTH_MODELS
from jaxorb.time.table_intervals import TableIntervals, interval_argument, interval_index, read_span

_TABLE_DEGREE = 9


def transform_matrix(
    epoch: EpochLike, source: str, target: str, *, model: str = "IAU2006"
) -> Float[np.ndarray, "... 6 6"]:
    """The linear map of states from one frame to another.

    Args:
        epoch: One date or an array of them, UTC unless they name a scale.
        source: The frame to convert from, one of `FRAMES`.
        target: The frame to convert to.
        model: The Earth model: "IAU2006" (IAU 2006/2000A), "IERS2010" (that with sub-daily polar motion and UT1),
            or "IAU1976" (1976 precession, 1980 nutation, 1982 GMST).

    Returns:
        Matrices J shaped (..., 6, 6), one for each epoch. A state x becomes J x, and a covariance P becomes J P Jᵀ.
    """
    epoch, source, target = as_epoch(epoch, "epoch"), frame_name(source), frame_name(target)
    model = choose("Earth model", model, EARTH_MODELS)
    if source == target:
        return np.broadcast_to(np.eye(6), (*epoch.shape, 6, 6))
    back, back_rate = rotation(epoch, source, model).mT, rotation_rate(epoch, source, model).mT
    ahead, ahead_rate = rotation(epoch, target, model), rotation_rate(epoch, target, model)
    matrix, rate = ahead @ back, ahead_rate @ back + ahead @ back_rate
    return np.block([[matrix, np.zeros_like(matrix)], [rate, matrix]])


def transform(
    state: Float[ArrayLike, "... 6"], epoch: EpochLike, source: str, target: str, *, model: str = "IAU2006"
) -> Float[Array, "... 6"]:
    """Express states, or positions alone, in another frame.

    Works under `jit`, `vmap` and `grad` in the state. `Frames` does so in time as well.

    Args:
        state: States (..., 6) in m and m/s, or positions (..., 3) in m.
        epoch: One date, or an array of them that broadcasts against the states.
        source: The frame to convert from, one of `FRAMES`.
        target: The frame to convert to.
        model: The Earth model: "IAU2006" (IAU 2006/2000A), "IERS2010" (that with sub-daily polar motion and UT1),
            or "IAU1976" (1976 precession, 1980 nutation, 1982 GMST).

    Returns:
        The states or positions in the target frame, in the same units.

    Raises:
        InputError: If a frame is unknown, or the shapes do not match.
    """
    matrix = transform_matrix(epoch, source, target, model=model)
    state = as_state_or_position(state, "state")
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
    """Every frame over a span, as a JAX function of the seconds since an epoch. NaN outside the span.

    Args:
        epoch: The date that times are counted from.
        span: The end of the span or both ends, as seconds or durations from the epoch, which is always included.
        model: The Earth model: "IAU2006" (IAU 2006/2000A), "IERS2010" (that with sub-daily polar motion and UT1),
            or "IAU1976" (1976 precession, 1980 nutation, 1982 GMST).
    """

    _tables: dict[str, Float[Array, "intervals powers 9"]]
    _start: Float[Array, ""]
    _count: Array
    _span: Float[Array, "2"]
    _origin: Float[np.ndarray, "2"]

    def __init__(self, epoch: EpochLike, span: SpanLike, *, model: str = "IAU2006") -> None:
        model = choose("Earth model", model, EARTH_MODELS)
        epoch = as_date(epoch, "epoch")
        first, last = read_span(span, epoch)
        intervals = TableIntervals.covering(epoch, first, last)

        def table(frame: str) -> Float[Array, "intervals powers 9"]:
            flat = intervals.tabulate(lambda at: rotation(at, frame, model).reshape(*at.shape, 9), _TABLE_DEGREE)
            return jnp.asarray(flat)

        self._tables = {frame: table(frame) for frame in FRAMES}
        self._start, self._count = jnp.asarray(intervals.start), jnp.asarray(intervals.count)
        self._span, self._origin = jnp.asarray([first, last]), np.array(epoch.day_and_second("TAI"), float)

    def rotation(self, t: Times, source: str, target: str) -> Float[Array, "3 3"]:
        """The rotation between two frames at one time.

        Args:
            t: Seconds from the epoch.
            source: The frame to convert from, one of `FRAMES`.
            target: The frame to convert to.

        Returns:
            The (3, 3) matrix that takes the source frame's coordinates to the target's.
        """
        t = self._seconds(t)
        index = interval_index(t, self._start, self._count)
        x = interval_argument(t, self._start, index)
        x = x + jnp.where((t < self._span[0]) | (t > self._span[1]), jnp.nan, 0.0)
        back, ahead = (horner(self._tables[frame_name(name)][index], x) for name in (source, target))
        return ahead.reshape(3, 3) @ back.reshape(3, 3).T

    def transform(self, state: Float[ArrayLike, "6"], t: Times, source: str, target: str) -> Float[Array, "6"]:
        """Express one state in another frame. Use `jax.vmap` for many.

        Args:
            state: Position and velocity in the source frame, in m and m/s.
            t: Seconds from the epoch.
            source: The frame to convert from, one of `FRAMES`.
            target: The frame to convert to.

        Returns:
            The state in the target frame, shaped (6,).
        """
        state, t = jnp.asarray(as_state(state, "state"), dtype=float), self._seconds(t)
        matrix, rate = jax.jvp(lambda t: self.rotation(t, source, target), (t,), (jnp.ones_like(t),))
        return jnp.concatenate([matrix @ state[:3], matrix @ state[3:] + rate @ state[:3]])

    def _seconds(self, t: Times) -> Float[Array, ""]:
        return jnp.asarray(as_seconds(t, "t", lambda: epoch_of(self._origin)), dtype=float)
