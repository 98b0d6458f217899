"""How the commands that follow one satellite begin, and what they say of it."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

from jaxorb._support.text_input import Source
from jaxorb.cli import console
from jaxorb.cli.model import Model
from jaxorb.estimation.start import Start, load, start_of
from jaxorb.forces import Gravity, Spacecraft
from jaxorb.propagation import Propagator
from jaxorb.records import OrbitData


class Setup(NamedTuple):
    """`start` is before the user's changes, which the others have."""

    start: Start
    propagator: Propagator
    craft: Spacecraft


def set_up(
    files: Sequence[str],
    object: str | None,
    changes: Model,
    span: float,
    *,
    checksum: bool,
    record: str = "last",
    two_body: bool = False,
    start_state: str = "fitted",
) -> Setup:
    loaded = load([Source.load(file) for file in files], checksum)
    will_fit = isinstance(loaded, OrbitData) and loaded.element_sets and start_state.lower() != "sgp4"
    with console.spinner("Fitting the element sets") if will_fit else nullcontext():
        start = start_of(loaded, object, record, start_state, changes.density)
    for caveat in start.caveats:
        console.warn(caveat)
    forces = changes.forces([Gravity(0, 0)] if two_body else start.forces)
    craft = changes.craft_of(start)
    planned = start.burns(span, float(craft.mass))
    if planned and any(force.mass_depletion is not None for force in forces):
        # Earlier releases flew only those, so a command that repeats the file's burns must not get them twice.
        console.warn("the file's manoeuvres are not flown, since the options give burns.")
    else:
        forces += planned
    propagator = Propagator(forces, start.orbit.epochs[0], span, **changes.propagator_options)
    console.log(f"The start is {start.source}.")
    _describe(propagator, craft)
    return Setup(start, propagator, craft)


def _describe(propagator: Propagator, craft: Spacecraft) -> None:
    console.log(f"From {propagator.epoch} UTC, with {', '.join(force.description for force in propagator.forces)}.")
    console.log(f"Spacecraft: {craft.mass:g} kg, {craft.area:g} m², C_D {craft.cd:.3g}, C_R {craft.cr:.3g}.")
    first, last = propagator.span
    for force in propagator.forces:
        burn = force.mass_depletion
        if burn is not None and not any(first <= time <= last for time in (burn.start, burn.start + burn.duration)):
            console.warn(f"the burn at {burn.start:g} s neither starts nor ends within the run.")
    for name, mass in propagator.propellant(craft).items():
        console.log(f"Propellant for {name}: {float(mass):.6g} kg.")
