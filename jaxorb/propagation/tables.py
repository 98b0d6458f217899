"""The tables of a span: every function of time alone, as polynomials."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb.environment.quantities import EARTH_ROTATION, Models, Quantity
from jaxorb.errors import InputError
from jaxorb.forces import Force
from jaxorb.time import Epoch
from jaxorb.time.table_intervals import TableIntervals

Rows = dict[str, Float[Array, "powers k"]]


class Tables(NamedTuple):
    """Polynomial coefficients by quantity, for `count` table intervals from `start` seconds after the epoch."""

    coefficients: dict[str, Float[Array, "intervals powers k"]]
    start: Float[Array, ""]
    count: Float[Array, ""]  # type: ignore[assignment]

    def rows(self, interval: Array) -> Rows:
        return {
            name: jax.lax.dynamic_index_in_dim(table, interval, keepdims=False)
            for name, table in self.coefficients.items()
        }


def rows_of_force(rows: Rows, number: int) -> Rows:
    """The rows by their quantities' names, as the force of this number, counted from one, means those names."""
    return {name: rows.get(_own_name(name, number), row) for name, row in rows.items()}


def _own_name(name: str, number: int) -> str:
    return f"{name} of force {number}"


@dataclass(frozen=True, eq=False)
class Tabulation:
    """Tables, with the quantity behind each, so that tables for other forces can share them."""

    intervals: TableIntervals
    models: Models
    tables: Tables
    sources: tuple[tuple[Quantity, Float[Array, "intervals powers k"]], ...] = ()

    @staticmethod
    def empty(epoch: Epoch, span: tuple[float, float], models: Models) -> "Tabulation":
        intervals = TableIntervals.covering(epoch, *span)
        bounds = np.array(intervals.start, float), np.array(intervals.count, float)
        return Tabulation(intervals, models, Tables({}, *map(_on_device, bounds)))

    def for_forces(self, forces: Sequence[Force], also: Iterable[Quantity] = ()) -> "Tabulation":
        """Tabulate what the forces need. Where two mean different things by one name, each gets its own table."""
        sources: list[tuple[Quantity, Array]] = []
        coefficients: dict[str, Array] = {}
        for number, needs in enumerate([(EARTH_ROTATION, *also), *(force.needs for force in forces)]):
            own: dict[str, Array] = {}
            for quantity in needs:
                table = _find(quantity, (*sources, *self.sources))
                sources.append((quantity, table := self._computed(quantity) if table is None else table))
                if not _same(own.setdefault(quantity.name, table), table):
                    raise InputError(f"{forces[number - 1].name} needs two quantities named {quantity.name!r}.")
                if not _same(coefficients.setdefault(quantity.name, table), table):
                    coefficients[_own_name(quantity.name, number)] = table
        tables = self.tables._replace(coefficients=dict(sorted(coefficients.items())))
        return Tabulation(self.intervals, self.models, tables, tuple(sources))

    def _computed(self, quantity: Quantity) -> Float[Array, "intervals powers k"]:
        try:
            with jax.ensure_compile_time_eval():
                table = self.intervals.tabulate(partial(_values, quantity, self.models), quantity.degree)
        except jax.errors.JAXTypeError:
            raise InputError(
                f"The quantity {quantity.name!r} depends on a parameter that is differentiated, traced or varied by "
                "member, but it is tabulated once. Apply that parameter in the force's `acceleration` instead."
            ) from None
        return _on_device(table)


def is_fixed(force: Force) -> bool:
    """Whether a force's quantities are constants. One that is made anew each time may depend on the force's fields."""
    return all(first.compute is second.compute for first, second in zip(force.needs, force.needs, strict=True))


def _values(quantity: Quantity, models: Models, epoch: Epoch) -> Float[np.ndarray, "... k"]:
    return np.asarray(quantity.compute(epoch, models))


def _find(quantity: Quantity, sources: Iterable[tuple[Quantity, Array]]) -> Array | None:
    same = (table for known, table in sources if known.compute is quantity.compute and known.degree == quantity.degree)
    return next(same, None)


def _same(first: Array, second: Array) -> bool:
    return first is second or np.array_equal(first, second, equal_nan=True)


def _on_device(array: np.ndarray) -> Array:
    """Tables are known values, even for a propagator that is built under `jit`."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(array)
