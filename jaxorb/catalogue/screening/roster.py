"""The objects of a screen: those with element sets, and after them those with tables of states."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb.catalogue import propagating
from jaxorb.catalogue.folder import digest
from jaxorb.catalogue.objects import Objects, Refusal, catalogue_of
from jaxorb.catalogue.screening.search import Sides
from jaxorb.errors import InputError
from jaxorb.formats.fields import one_line
from jaxorb.records import Ephemeris, OrbitData
from jaxorb.time import Epoch


class Roster(NamedTuple):
    """`t0` is the epoch of an element set or a first state. `orbit` is one number for all that share an element set."""

    id: Int[np.ndarray, "objects"]
    name: np.ndarray
    designator: np.ndarray
    t0: Float[np.ndarray, "objects"]
    orbit: Int[np.ndarray, "objects"]
    sides: Sides
    of_sets: Objects | None
    tables: list[list[Ephemeris]]
    refusals: list[Refusal]
    digest: str


def roster_of(first: OrbitData, second: OrbitData | None, start: Epoch, max_age: float) -> Roster:
    """A table takes the place of the element sets that have its id as their number or their designator."""
    # Of two sets with one epoch the later counts, which should be the screened object's own.
    groups = [first] if second is None else [second, first]
    sets = [one for group in groups for one in group]
    designators = {one.id: one.designator for one in sets if one.designator}
    numbers = _numbers([table for group in groups[::-1] for table in group.ephemerides], designators)
    tables: dict[int, list[Ephemeris]] = {}
    for table in itertools.chain.from_iterable(group.ephemerides for group in groups):
        tables.setdefault(numbers[_key(table)], []).append(table)
    if not all(len(table) for each in tables.values() for table in each):
        raise InputError("A table of states is empty.")

    rows: list[tuple[int, str, float, tuple[float, ...]]] = []
    objects, refusals, identity = None, list[Refusal](), ""
    if sets := [one for one in sets if one.id not in tables]:
        skipped = tuple(error for group in groups for error in group.skipped)
        objects, refusals, identity = catalogue_of(OrbitData(tuple(sets), (), skipped), start, max_age)
        if math.isinf(max_age):
            propagating._warn_of_old_sets(objects)
        orbits = map(tuple, np.column_stack([objects.t0, objects.elements]).tolist())
        rows += zip(objects.id.tolist(), objects.name.tolist(), objects.t0.tolist(), orbits, strict=True)
    for number, each in tables.items():
        t0 = min(float((table.epochs - start).min()) for table in each)
        rows.append((number, one_line(each[-1].name or each[-1].id), t0, (number,)))

    ids, known = np.array([row[0] for row in rows], int), dict[tuple[float, ...], int]()
    members = [[*(one.id for one in group), *(numbers[_key(table)] for table in group.ephemerides)] for group in groups]
    sides = Sides(np.isin(ids, members[-1]), np.isin(ids, members[0]))
    if len(ids) < 2 or not all(map(np.any, sides)):
        cause = f" Of {len(refusals)} left out, the first is {refusals[0].id}: {refusals[0].reason}" if refusals else ""
        raise InputError(f"There is no pair of objects to screen.{cause}")
    if tables:
        identity = digest([identity, *(_digest(table, start) for each in tables.values() for table in each)])
    return Roster(
        ids,
        np.array([row[1] for row in rows], np.dtypes.StringDType()),
        np.array([designators.get(number, "") for number in ids.tolist()], np.dtypes.StringDType()),
        np.array([row[2] for row in rows]),
        np.array([known.setdefault(row[3], len(known)) for row in rows]),
        sides,
        objects if objects and len(objects.id) else None,
        list(tables.values()),
        refusals,
        identity,
    )


def _digest(table: Ephemeris, start: Epoch) -> str:
    return digest([table.frame, (table.epochs - start).tobytes(), table.states.tobytes()])


def _key(table: Ephemeris) -> str:
    return table.id or table.name


def _numbers(tables: Sequence[Ephemeris], designators: dict[int, str]) -> dict[str, int]:
    """The catalogue number of each table's object. Those that have none get -1, -2 and so on."""
    by_designator, spare = {text: number for number, text in designators.items()}, itertools.count(-1, -1)
    keys = dict.fromkeys(map(_key, tables))
    return {
        key: int(key) if key.isdecimal() and len(key) < 18 else by_designator.get(key) or next(spare) for key in keys
    }
