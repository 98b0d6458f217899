"""What a fit tells its user: what it assumed, what it left out, and where the data contradict what was given."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jaxorb.errors import JaxorbWarning
from jaxorb.estimation.apriori_craft import PLAUSIBLE_FACTOR, AprioriCraft
from jaxorb.estimation.estimator import POSITIVE, Estimate
from jaxorb.estimation.fit_data import FitData
from jaxorb.estimation.geodetic_spheres import geodetic_sphere
from jaxorb.estimation.records import Parameter
from jaxorb.estimation.summary import symbol
from jaxorb.forces import Spacecraft

# Residuals of this many times a given sigma mean a wrong orbit or a wrong sigma.
_UNEXPLAINED = 5.0


def notes_and_warnings(
    data: FitData,
    apriori: AprioriCraft,
    found: Estimate,
    parameters: Mapping[str, Parameter],
    craft: Spacecraft,
    more: Sequence[tuple[str, bool]] = (),
) -> tuple[str, ...]:
    """The notes of a fit. Those that contradict the user are also warnings, as are those of `more` marked so."""
    misfits = [*_sigma_conflicts(found), *_unphysical(parameters)]
    conflicts = [*_prior_conflicts(apriori, found, parameters), *((note, True) for note in misfits), *more]
    for note, contradicts_user in conflicts:
        if contradicts_user:
            warnings.warn(note, JaxorbWarning, stacklevel=4)
    priors = found.problem.priors
    considered = [priors.labels[column] for column in np.flatnonzero(priors.is_considered)]
    held = [name for name, parameter in parameters.items() if parameter.sigma and not parameter.estimated]
    unobservable = [name for name in held if name not in considered]
    is_known = data.is_tracking and geodetic_sphere(data.guess.object, data.guess.name) == apriori.given
    source = "assumed" if apriori.given is None else "taken from the satellite's name" if is_known else "given"
    return (
        *data.notes,
        *_left_out(data, found),
        *(note for note, _ in conflicts),
        *(f"{symbol(name)} is not observable from these data, so it keeps its prior." for name in unobservable),
        *[f"Considered, and not estimated: {', '.join(map(symbol, considered))}."] * bool(considered),
        f"Only C_R·A/m and C_D·A/m are observable. An area of {craft.area:g} m² and a mass of {craft.mass:g} kg "
        f"were {source}.",
    )


def _left_out(data: FitData, found: Estimate) -> Iterator[str]:
    used = {one.name: one for one in found.problem.observations}
    if data.is_tracking:
        total = sum(map(len, data.observations))
        if count := total - sum(map(len, used.values())):
            yield f"Left out {count} of the {total} observations as outliers."
        return
    if not data.history:
        for one in data.observations:
            if count := len(one) - len(used.get(one.name, ())):
                yield f"Left out {count} of the {len(one)} observations of {one.name} as outliers."
        return
    (sets,) = used.values()
    epochs = set(sets.measurement.epochs[sets.rows])
    if rejected := [str(elements.epoch.iso(digits=0)) for elements in data.history if elements.epoch not in epochs]:
        yield f"Left out {len(rejected)} outlying or decayed element sets: {', '.join(rejected)} UTC."
    if data.history[-1].epoch not in epochs:
        yield "The newest set is among them. If it follows a manoeuvre, this fit is of the orbit before that."


def _prior_conflicts(
    apriori: AprioriCraft, found: Estimate, parameters: Mapping[str, Parameter]
) -> Iterator[tuple[str, bool]]:
    """Each note, and whether it is the user who is contradicted."""
    craft, priors = apriori.craft, found.problem.priors
    advice = (
        f"Check the mass of {craft.mass:g} kg and the area of {craft.area:g} m²: one that is not given has its default."
    )
    if apriori.contradiction is not None:
        note = f"The spacecraft's C_D·A/m is far from the element sets' B* of {apriori.contradiction:.2g}"
        yield f"{note}, so B* and C_R·A/m were fitted as if no spacecraft were given. {advice}", True
    conflicts = dict(found.conflicts)
    # The default prior reaches below zero, so no drag is too small for it in standard deviations.
    if apriori.given and (drag := parameters.get("bstar")) and priors.is_default[6 + priors.names.index("bstar")]:
        bound = abs(drag.value) + 3 * drag.sigma
        conflicts |= {"bstar": drag.value} if bound < drag.prior / PLAUSIBLE_FACTOR else {}
    for name, value in conflicts.items():
        i = 6 + priors.names.index(name)
        note = f"The data put {symbol(name)} near {value:.4g}, and reject its prior of {priors.mean[i]:.4g}."
        if not priors.is_default[i]:
            yield f"{note} The prior was applied as given, and pulls the orbit away from the data.", True
        elif apriori.given and name in apriori.priors:
            yield f"{note} {advice}", True
        else:
            yield note, False


def _unphysical(parameters: Mapping[str, Parameter]) -> Iterator[str]:
    for name in POSITIVE:
        if name in parameters and parameters[name].estimated and parameters[name].value < -parameters[name].sigma:
            yield (
                f"{symbol(name)} comes out at {parameters[name].value:.3g}, which no surface gives. It stands for a "
                "force that the model lacks, such as thrust, and a prediction assumes that this goes on."
            )


def _sigma_conflicts(found: Estimate) -> Iterator[str]:
    for one, noise, residuals in zip(
        found.problem.observations, found.problem.noises, found.linear.residuals, strict=True
    ):
        if not noise.is_estimated and (ratio := np.sqrt(np.mean(noise.whiten(residuals) ** 2))) > _UNEXPLAINED:
            yield (
                f"The residuals of {one.name} are {ratio:.3g} times its sigma, so the covariance is too small. "
                "The sigma, the force model or the guess may be wrong."
            )
