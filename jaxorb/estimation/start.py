"""Where a propagation starts: one record of some orbit files, or a saved fit."""

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.environment import DensityCorrection
from jaxorb.errors import FitError, InputError, JaxorbWarning, choose, is_strict
from jaxorb.estimation import defaults, storage
from jaxorb.estimation.fitted_weather import correction_of
from jaxorb.estimation.fitting import fit
from jaxorb.estimation.result import Fit
from jaxorb.forces import Force, Spacecraft, settings
from jaxorb.formats import reader
from jaxorb.records import ElementSet, Ephemeris, OrbitData, planned_burns
from jaxorb.records.ephemeris import PlannedManoeuvre
from jaxorb.time import Epoch

START_STATES = "fitted", "sgp4"
SGP4_START = "SGP4's state at the epoch"


class Start(NamedTuple):
    """One GCRF state, with the forces and the spacecraft that suit it.

    `has_bstar` and `has_cr` say that C_D·A/m and C_R·A/m were measured, so that a new mass or area leaves them alone.
    `source` says in words where the state is from, and `start_state` is "fitted", "sgp4" or "given".
    """

    orbit: Ephemeris
    forces: list[Force]
    craft: Spacecraft
    has_bstar: bool
    elements: ElementSet | None = None
    has_cr: bool = False
    source: str = "the file's state"
    start_state: str = "given"
    caveats: Sequence[str] = ()
    manoeuvres: Sequence[PlannedManoeuvre] = ()

    def burns(self, span: float, mass: float) -> list[Force]:
        """The file's own manoeuvres that fall in a run of `span` seconds, for a spacecraft of `mass` kg."""
        epoch, (first, last) = self.orbit.epochs[0], sorted((0.0, span))
        inside = [burn for burn in self.manoeuvres if first - burn.duration <= burn.epoch - epoch <= last]
        return planned_burns.burns(inside, epoch, mass)

    def craft_with(self, given: Mapping[str, float]) -> Spacecraft:
        return changed_craft(self.craft, given, self.has_bstar, self.has_cr)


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
    return reader.orbits_only(OrbitData.of(record for source in sources for record in reader.parse(source, checksum)))


def start_of(
    loaded: Fit | OrbitData,
    object: str | None = None,
    record: str = "last",
    start_state: str = "fitted",
    density: DensityCorrection | None = None,
) -> Start:
    """`record` is "first", "last" or a time, which stands for the record nearest to it. A fit has only one.

    From an element set the `start_state` is "fitted", to that set and the earlier ones, or "sgp4". A fit takes
    the `density`, since the B* of a fit without it has already taken up the same errors of the model.
    """
    start_state = choose("start state", start_state, START_STATES)
    if isinstance(loaded, Fit):
        if density and repr(density) != repr(correction_of(loaded.forces)):
            raise InputError("The saved fit was made without this density correction. Fit again with it.")
        return _start_of_fit(loaded, "the saved fit")
    chosen = loaded.select(object)
    if chosen.element_sets:
        elements = chosen[
            _pick(Epoch([elements.epoch for elements in chosen]) - chosen[0].epoch, chosen[0].epoch, record)
        ]
        if start_state == "sgp4":
            return _sgp4_start(elements)
        start, raised = _remembered(tuple(chosen.select(end=elements.epoch).element_sets), density, is_strict())
        for warning in raised:
            warnings.warn(warning, stacklevel=2)
        return start
    origin = chosen.ephemerides[0].epochs[0]
    row = _pick(np.concatenate([table.epochs - origin for table in chosen.ephemerides]), origin, record)
    for table in chosen.ephemerides:
        if row < len(table):
            break
        row -= len(table)
    orbit = table[[row]].to_frame("GCRF")
    return Start(
        orbit, defaults.forces_for(orbit.states[0]), table.craft or Spacecraft(), False, manoeuvres=table.manoeuvres
    )


def _start_of_fit(fit: Fit, source: str) -> Start:
    orbit = Ephemeris([fit.epoch], [fit.state], "GCRF", fit.name, fit.object)
    has_cr = "cr" in fit.parameters and fit.parameters["cr"].estimated
    return Start(orbit, list(fit.forces), fit.craft, True, None, has_cr, source, "fitted")


def _sgp4_start(elements: ElementSet) -> Start:
    orbit = Ephemeris([elements.epoch], [elements.state()], "GCRF", elements.name, str(elements.id))
    craft = Spacecraft().with_bstar(max(elements.bstar, 0.0))
    caveats = [f"the element set's B* of {elements.bstar:g} is negative, so there is no drag."] * (elements.bstar < 0)
    return Start(orbit, defaults.forces_for(orbit.states[0]), craft, True, elements, False, SGP4_START, "sgp4", caveats)


# The explorer asks again at every change of a field.
@lru_cache(maxsize=8)
def _remembered(
    history: tuple[ElementSet, ...], density: DensityCorrection | None, strict: bool
) -> tuple[Start, list[Warning | str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", JaxorbWarning)
        return _fitted_start(history, density), [warning.message for warning in caught]


def _fitted_start(history: Sequence[ElementSet], density: DensityCorrection | None) -> Start:
    """If the history cannot be fitted, its last set is, and failing that the start is SGP4's."""
    fallback, failures = _sgp4_start(history[-1]), []
    for sets in [history, history[-1:]][: len(history)]:
        try:
            # A run flies only the burns that it is given.
            result = fit(list(sets), density=density, free_drift=True)
        except FitError as error:
            failures.append(f"the {'history' if len(sets) > 1 else 'element set'} could not be fitted. {error}")
        else:
            count = "one element set" if result.records == 1 else f"{result.records} element sets"
            start = _start_of_fit(result, f"the orbit fitted to {count}")
            return start._replace(elements=history[-1], caveats=failures)
    return fallback._replace(caveats=[*failures, *fallback.caveats])


def _pick(t: Float[np.ndarray, "n"], origin: Epoch, record: str) -> int:
    """The row of a record, among those at `t` seconds from the origin."""
    if (word := record.strip().lower()) in ("first", "last"):
        return int(np.argmin(t) if word == "first" else np.argmax(t))
    try:
        wanted = Epoch(record)
    except InputError as error:
        raise InputError(f"The record to start from is first, last or a UTC time. {error}") from None
    return int(np.argmin(np.abs(t - (wanted - origin))))
