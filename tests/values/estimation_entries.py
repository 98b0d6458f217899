"""How to call fits, measurements and catalogue runs with foreign values."""

import numpy as np

import jaxorb as jo
from jaxorb.plot import fit_report
from jaxorb.remote import space_track
from tests.support import EPOCH, ISS
from tests.values.entry_points import ELEMENTS, MASS, STATE, TIMES, converted, entry, named, plain
from tests.values.forms import (
    bare,
    date,
    duration,
    length,
    number,
    quantity,
    seconds,
    state,
)


class Range(jo.Measurement):
    units = "km"

    def predict(self, states, inputs, parameters):
        raise NotImplementedError


def estimation_and_catalogues():
    window, kilometres = {"start": date(), "end": date(86400.0)}, quantity([7000.0, 7001.0], "km", "m")
    options = {"sigma": length([1.0, 2.0, 3.0]), "estimate": MASS.inside(lambda mass: {"mass": jo.Prior(mass, mass)})}
    yield converted(jo.fit, data=None, guess=STATE, **window, **options)
    yield converted(jo.fit_catalogue, data=None, folder="fits", **window, **options)
    yield entry(
        jo.Prior,
        lambda **prior: jo.fit(None, estimate={"mass": jo.Prior(**prior)}),
        until=jo.fit,
        value=MASS,
        sigma=MASS,
    )
    yield converted(jo.backtest, data=None, **dict.fromkeys(("window", "horizon", "stride"), duration(86400.0)))
    yield converted(jo.detect_manoeuvres, data=None, **window)
    yield converted(space_track.history, object=1, cache="cache", **window)
    for method in (jo.Fit.predict, jo.Fit.ephemeris):
        yield converted(method, None, times=date([0.0, 60.0]))
    yield converted(jo.Fit.element_set, None, span=duration(86400.0))
    yield converted(fit_report, fit=None, span=duration(86400.0))

    series = {"epochs": date([0.0, 60.0]), "offsets": seconds([60.0])}
    own = {"inputs": named("height", bare([1.0, 2.0])), "parameters": named("bias", bare(1.0).inside(jo.Prior))}
    yield entry(jo.Measurement, Range, **series, observed=kilometres, sigma=kilometres, **own)
    geometry = {"reference": state(np.array([[ISS], [-ISS]])), "projection": bare(np.ones((2, 1, 1, 3)))}
    geometry["reference"] = geometry["reference"]._replace(right=geometry["reference"].right[:2])
    yield entry(jo.measurements.ProjectedPositions, **series, **geometry, sigma=length(1.0))
    yield entry(jo.measurements.Positions, tables=jo.Ephemeris([EPOCH], [ISS]), sigma=length(1.0))
    history = [jo.ElementSet(**plain(ELEMENTS))]
    yield entry(jo.measurements.ElementSetsAtEpoch, history=history, sigma=length(1.0))
    yield entry(jo.measurements.Noise.white, sigma=bare(np.ones((2, 1))))

    catalogue = {"data": jo.OrbitData.of(history), "folder": "run"}
    yield converted(jo.propagate_catalogue, **catalogue, start=date(), t=0, max_age=duration(60.0), rtol=number(1e-9))
    yield entry(
        jo.propagate_catalogue, until="jaxorb.catalogue.propagating.Propagator", **catalogue, start=EPOCH, t=TIMES
    )


GROUPS = (estimation_and_catalogues,)
