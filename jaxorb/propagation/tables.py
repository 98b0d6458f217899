"""The tables of a span."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb.environment.quantities import EARTH_ROTATION, Models, Quantity
from jaxorb.time import Epoch
from jaxorb.time.table_intervals import TableIntervals


class Tables(NamedTuple):
    """Polynomial coefficients by quantity, for `count` pieces from `start` seconds after the epoch."""

    coefficients: dict[str, Float[Array, "pieces powers k"]]
    start: Any
    count: Any

    @staticmethod
    def build(quantities: Iterable[Quantity], epoch: Epoch, span: tuple[float, float], models: Models) -> "Tables":
        pieces = TableIntervals.covering(epoch, *span)
        distinct = {quantity.name: quantity for quantity in (EARTH_ROTATION, *quantities)}
        coefficients: Any = {
            name: pieces.tabulate(lambda at, quantity=quantity: quantity.compute(at, models), quantity.degree)  # type: ignore[misc]
            for name, quantity in distinct.items()
        }
        return jax.device_put(Tables(coefficients, np.float64(pieces.start), np.float64(pieces.count)))

    def rows(self, index: Array) -> dict[str, Float[Array, "powers k"]]:
        return {
            name: jax.lax.dynamic_index_in_dim(table, index, keepdims=False)
            for name, table in self.coefficients.items()
        }
