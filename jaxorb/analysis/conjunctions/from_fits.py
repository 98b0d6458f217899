"""The closest approach of two fitted orbits, with each one's covariance."""

from collections.abc import Sequence

import numpy as np

from jaxorb.analysis.conjunctions.covariance import Gaussians
from jaxorb.analysis.conjunctions.two_body import Encounter
from jaxorb.constants import DAY
from jaxorb.errors import InputError, PropagationError
from jaxorb.estimation import Fit, Prediction, summary
from jaxorb.forces import Drag, SolarPressure
from jaxorb.frames.rtn import rtn_state_rotation
from jaxorb.integrate import Status
from jaxorb.records.conjunction_message import ConjunctionObject
from jaxorb.time import Epoch

_MOST_PASSES = 8
# A CDM's time is written to the microsecond, and its states must hold at the time that is written.
_DIGITS = 6


def closest_approach(fits: Sequence[Fit], near: Epoch) -> tuple[Epoch, list[ConjunctionObject]]:
    """The least distance that lies downhill from `near`. Two-body motion steps, and the fits' own forces decide."""
    tca = Epoch(near.iso(digits=_DIGITS))
    for _ in range(_MOST_PASSES):
        predictions = [_predicted(fit, tca) for fit in fits]
        states = np.array([np.asarray(prediction.states)[0] for prediction in predictions])
        encounter = Encounter.of(Gaussians(states, np.zeros((2, 6, 6))))
        step = encounter.closest_approach()
        # A slow encounter's time is ill defined, so the test is on the distance that the step would cover.
        if abs(step) < 10.0**-_DIGITS or abs(step) * np.linalg.norm(states[1, 3:] - states[0, 3:]) < 1e-3:
            return tca, [_object(*each) for each in zip(fits, predictions, strict=True)]
        tca = Epoch((tca + step).iso(digits=_DIGITS))
        if abs(tca - near) > encounter.period / 2:
            break
    raise InputError(f"The two orbits have no closest approach within half a revolution of {near} UTC.")


def _predicted(fit: Fit, time: Epoch) -> Prediction:
    prediction = fit.predict([time])
    if not prediction.ok:
        reason = Status(int(prediction.status)).reason
        raise PropagationError(f"{summary.title(fit)} does not reach {time} UTC: {reason}.")
    return prediction


def _object(fit: Fit, prediction: Prediction) -> ConjunctionObject:
    state = np.asarray(prediction.states)[0]
    rotation = rtn_state_rotation(state)
    covariance = rotation @ prediction.covariance[0] @ rotation.T
    keywords = dict.fromkeys(("TIME_LASTOB_START", "TIME_LASTOB_END"), fit.epoch.iso(digits=3))
    keywords |= {"ACTUAL_OD_SPAN": f"{(fit.epoch - fit.start) / DAY:.3f}", "OBS_USED": str(fit.records)}
    for kind, key, value in (
        (Drag, "CD_AREA_OVER_MASS", fit.cd_area_over_mass),
        (SolarPressure, "CR_AREA_OVER_MASS", fit.cr_area_over_mass),
    ):
        keywords |= {key: f"{value:.6g}"} if any(isinstance(force, kind) for force in fit.forces) else {}
    model = f"Fitted with {', '.join(force.description for force in fit.forces)}"
    # The standard's text is ASCII.
    comments = (model.encode("ascii", "ignore").decode(),)
    return ConjunctionObject(state, (covariance + covariance.T) / 2, fit.object, fit.name, keywords, comments)
