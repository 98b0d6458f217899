"""Where a propagation starts: one record of some orbit files, or a saved fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError, choose
from jaxorb.estimation import defaults, storage
from jaxorb.estimation.result import Fit
from jaxorb.forces import Force, Spacecraft, settings
from jaxorb.formats import reader
from jaxorb.records import ElementSet, Ephemeris, OrbitData
from jaxorb.time import Epoch


class Start(NamedTuple):
    """One GCRF state, with the forces and the spacecraft that suit it.

    `has_bstar` and `has_cr` say that C_D·A/m and C_R·A/m were measured, so that a new mass or area leaves them alone.
    """

    orbit: Ephemeris
    forces: list[Force]
    craft: Spacecraft
    has_bstar: bool
    elements: ElementSet | None = None
    has_cr: bool = False

    def craft_with(self, given: Mapping[str, float]) -> Spacecraft:
        return changed_craft(self.craft, given, self.has_bstar, self.has_cr)

    @property
    def caveats(self) -> list[str]:
        if self.elements is not None and self.elements.bstar < 0:
            return [f"the element set's B* of {self.elements.bstar:g} is negative, so there is no drag."]
        return []


def changed_craft(craft: Spacecraft, given: Mapping[str, float], keep_bstar: bool, keep_cr: bool = False) -> Spacecraft:
    """The spacecraft with some numbers replaced. C_D·A/m or C_R·A/m can be kept if its coefficient is not given."""
    values = settings.plain(craft)
    given = {choose("setting of craft", name, values): value for name, value in given.items()}
    changed = settings.construct("craft", Spacecraft, values | given)
    if not (given.keys() & {"mass", "area"} and changed.area):
        return changed
    ratio = (craft.area / craft.mass) / (changed.area / changed.mass)
    retained = [name for name, keep in (("cd", keep_bstar), ("cr", keep_cr)) if keep and name not in given]
    return Spacecraft(**values | given | {name: values[name] * ratio for name in retained})


def load(sources: Sequence[Source], checksum: bool = True) -> Fit | OrbitData:
    if len(sources) == 1 and storage.recognises(sources[0]):
        return Fit(**storage.fields(sources[0]))
    return OrbitData.of(record for source in sources for record in reader.parse(source, checksum))


def start_of(loaded: Fit | OrbitData, object: str | None = None, record: str = "last") -> Start:
    """`record` is "first", "last" or a time, which stands for the record nearest to it. A fit has only one."""
    if isinstance(loaded, Fit):
        orbit = Ephemeris([loaded.epoch], [loaded.state], "GCRF", loaded.name, loaded.object)
        has_cr = "cr" in loaded.parameters and loaded.parameters["cr"].estimated
        return Start(orbit, list(loaded.forces), loaded.craft, has_bstar=True, has_cr=has_cr)
    chosen = loaded.select(object)
    if chosen.element_sets:
        elements = chosen[
            _pick(Epoch([elements.epoch for elements in chosen]) - chosen[0].epoch, chosen[0].epoch, record)
        ]
        orbit = Ephemeris([elements.epoch], [elements.state()], "GCRF", elements.name, str(elements.id))
        craft = Spacecraft().with_bstar(max(elements.bstar, 0.0))
        return Start(orbit, defaults.forces_for(orbit.states[0]), craft, True, elements)
    origin = chosen.ephemerides[0].epochs[0]
    row = _pick(np.concatenate([table.epochs - origin for table in chosen.ephemerides]), origin, record)
    for table in chosen.ephemerides:
        if row < len(table):
            break
        row -= len(table)
    orbit = table[[row]].to_frame("GCRF")
    return Start(orbit, defaults.forces_for(orbit.states[0]), table.craft or Spacecraft(), has_bstar=False)


def _pick(t: Float[np.ndarray, "n"], origin: Epoch, record: str) -> int:
    """The row of a record, among those at `t` seconds from the origin."""
    if (word := record.strip().lower()) in ("first", "last"):
        return int(np.argmin(t) if word == "first" else np.argmax(t))
    try:
        wanted = Epoch(record)
    except InputError as error:
        raise InputError(f"The record to start from is first, last or a UTC time. {error}") from None
    return int(np.argmin(np.abs(t - (wanted - origin))))
