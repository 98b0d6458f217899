"""Piecewise polynomials, which carry functions of time alone into compiled code."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb.errors import InputError
from jaxorb.time.arguments import as_duration, as_seconds
from jaxorb.time.epoch import Epoch
from jaxorb.time.types import SpanLike

# Table intervals start at UTC midnight and every three hours after, which is when space weather indices change.
TABLE_INTERVAL = 10800.0
_SMALLEST_TABLE = 512
_LONGEST_SPAN = 200 * 365.25 * 86400


def size_class(count: int, smallest: int, growth: int) -> int:
    """Round an array's length up, so that nearby sizes share one compiled program."""
    size = smallest
    while size < count:
        size *= growth
    return size


def read_span(span: SpanLike, epoch: Epoch) -> tuple[float, float]:
    """The first and last second of a span given as two ends or one. The epoch is always inside it."""
    ends = [as_duration(end, "span") for end in np.ravel(as_float(as_seconds(span, "span", epoch), name="span"))]
    if len(ends) not in (1, 2):
        raise InputError(f"span is (start, end) in seconds from the epoch, not {len(ends)} values.")
    first, last = min(*ends, 0.0), max(*ends, 0.0)
    if last - first > _LONGEST_SPAN:
        raise InputError(f"The span of {last - first:.3g} s is longer than the limit of 200 years.")
    return first, last


@dataclass(frozen=True)
class TableIntervals:
    """The intervals that cover a span. `start` is in seconds from the epoch."""

    epoch: Epoch
    start: float
    count: int

    @classmethod
    def covering(cls, epoch: Epoch, first: float, last: float) -> "TableIntervals":
        if epoch.shape:
            raise InputError(f"The epoch must be one instant, not an array of shape {epoch.shape}.")
        start = first - float((epoch + first).day_and_second()[1]) % TABLE_INTERVAL
        return cls(epoch, start, max(1, int(np.ceil((last - start) / TABLE_INTERVAL))))

    def tabulate(
        self, function: Callable[[Epoch], Float[np.ndarray, "... k"]], degree: int
    ) -> Float[np.ndarray, "intervals powers k"]:
        """Interpolate at Chebyshev nodes. The table is padded to its size class with its last interval."""
        nodes, to_powers = _chebyshev(degree)
        seconds = self.start + TABLE_INTERVAL * (np.arange(self.count)[:, None] + (nodes + 1) / 2)
        table = to_powers @ function(self.epoch + seconds)
        padding = size_class(self.count, _SMALLEST_TABLE, 8) - self.count
        return np.pad(table, ((0, padding), (0, 0), (0, 0)), mode="edge")


@cache
def _chebyshev(degree: int) -> tuple[Float[np.ndarray, "n"], Float[np.ndarray, "n n"]]:
    nodes = -np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True))


def interval_index(t: Scalar, start: Scalar, count: int | Int[HostOrDevice, ""]) -> Int[Array, "..."]:
    return jnp.clip(jnp.floor((t - start) / TABLE_INTERVAL), 0, count - 1).astype(jnp.int32)


def interval_argument(t: Scalar, start: Scalar, index: Int[Array, "..."]) -> Float[Array, "..."]:
    """Where a time lies in its interval, from −1 to 1."""
    return (t - (start + (index + 0.5) * TABLE_INTERVAL)) * (2 / TABLE_INTERVAL)
