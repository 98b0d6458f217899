"""How to call everything public that takes a time, a duration or a physical quantity, and why the rest need no call.

A new public argument belongs in a group, with the `Forms` of its kind, or in one of the lists of exemptions. Each
`*_entries.py` beside this file adds its own `GROUPS`, and may add `EXEMPT`, `INERT_TYPES` and `COUNTS`.
"""

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

import jaxorb as jo
from jaxorb import elements, frames
from jaxorb.analysis import geo
from jaxorb.propagation.dense import Steps
from jaxorb.records import PlannedManoeuvre
from tests.support import CRAFT, EPOCH, ISS, POINT_MASS
from tests.values.forms import (
    Forms,
    angle,
    bare,
    date,
    days,
    duration,
    length,
    number,
    quantity,
    row,
    seconds,
    state,
    times,
)

# An argument whose annotation is made of these alone holds no number that a caller could give a unit.
INERT_TYPES = """
    None str bytes bool Literal Optional Union PathLike Path IO Iterable Sequence Mapping tuple list dict Callable
    Atmosphere Backtest Client DensityCorrection Effect ElementSet Ephemeris Event FileFormatError Fit Force Gravity
    GravityField Impulse LinearSpread Measurement OrbitData ParameterIndex PlannedManoeuvre Propagator Quantity Reentry
    SampledSpread Sensitivity Source SpaceWeather Spacecraft StatedCraft Status Surroundings Trajectory BoxWing
"""
# Arguments that count or identify.
COUNTS = """
    degree digits element_set_number ephemeris_type id index last line max_steps object order part_size revolution
    samples seed year
"""
EXEMPT = {
    "jaxorb fills these in, as results or from files": """
        Backtest BoxError Burn CatalogueRun DenseTrajectory DenseTrajectory.of EarthOrientation Effect Equilibrium Fit
        FittedBurn
        Geodetic GravityField LinearSpread Manoeuvre Matrices MeasurementResiduals Occurrence OrbitalParameters
        Parameter ParameterSet Partials Prediction SampledSpread Sensitivity SpaceWeather StationKeeping Status
        Trajectory DensityCorrection Reentry
    """,
    "jaxorb calls these with its own arrays, or they pass its arrays between a user's hook and itself": """
        Atmosphere.density Atmosphere.kinks Fehlberg78.advance Fehlberg78.first_step Fehlberg78.step_ratio
        Force.acceleration Force.kinks Impulse.crossed Kink MassDepletion Measurement.noise Measurement.predict
        Measurement.residual Noise Noise.decorrelate Noise.inflated Noise.outliers Noise.reestimated Noise.whiten
        ParameterSet.jacobian ParameterSet.with_stored Surroundings Surroundings.after Surroundings.from_itrf
        Surroundings.to_itrf Vector.cross
    """,
}
# Options that are handed on whole to a callable that has entries of its own.
HANDED_ON = {("propagate_catalogue", "options")}


class Entry(NamedTuple):
    """`call` takes `arguments` by name, each a `Forms` or a fixed value.

    It is cut short where it calls `until`: a dotted name, or the body of a function that `converts` decorates.
    """

    name: str
    call: Callable
    arguments: dict
    until: object


def entry(target, call=None, /, *, until=None, **arguments):
    return Entry(target.__qualname__, call or target, arguments, until)


def converted(target, *leading, **arguments):
    """Work too heavy to begin: what its body would be given is compared."""
    return entry(target, lambda **named: target(*leading, **named), until=target, **arguments)


GM = quantity(3.986e14, "m3/s2", "km3/s2")
STATE, STATES, TIMES, TIME = state(ISS), state([ISS, -ISS]), times([60.0, 1800.0]), times(1800.0)
MASS, ACCELERATION = quantity(500.0, "kg", "t"), quantity(1e-7, "m/s2", "km/s2")
ACCELERATIONS, DELTA_V = quantity([1e-7, 2e-7, 0.0], "m/s2", "nm/s2"), quantity([1.0, 100.0, 0.0], "m/s", "km/s")
FLUX = quantity(150.0, "1e-22 W/(m2 Hz)", "MJy")
_L, _N, _A = ("m", "km"), ("", "percent"), ("rad", "deg")
FIVE_AND_AN_ANGLE = row([7e6, 0.01, 0.02, 0.1, 0.2, 1.0], _L, _N, _N, _N, _N, _A)
ELEMENTS = {
    "id": 1,
    "epoch": date(),
    "mean_motion": quantity(15.5, "cycle/d", "rad/min"),
    "eccentricity": number(0.001),
    **{name: quantity(51.6, "deg", "rad") for name in ("inclination", "raan", "argument_of_perigee", "mean_anomaly")},
    "bstar": number(1e-4),
    "mean_motion_dot": quantity(1e-4, "cycle/d2", "rad/min2"),
    "mean_motion_ddot": quantity(1e-6, "cycle/d3", "rad/min3"),
}


def plain(arguments):
    return {name: value.plain if isinstance(value, Forms) else value for name, value in arguments.items()}


def each_field(kind, use, values):
    """A record keeps what it is given, and whatever uses it converts."""
    fields = {
        name: Forms(values.plain[index], values.other[index], [values.right[0][index]], [values.wrong[1][0]])
        for index, name in enumerate(kind._fields[:6])
    }
    return fields, lambda **named: use(kind(**named))


def named(name, forms):
    return forms.inside(lambda value: {name: value})


def time_and_frames():
    ends, rotations = {"source": "GCRF", "target": "ITRF"}, jo.Frames(EPOCH, 3600.0)
    yield entry(jo.Epoch, value=date())
    yield entry(jo.Epoch, value=date([0.0, 0.25]))
    yield entry(jo.Epoch.from_day, day=days(60000), second=seconds(60.0))
    yield entry(jo.Epoch.from_mjd, mjd=days(60000.5), fraction=days(0.25))
    yield entry(jo.Epoch.from_jd, jd=days(2460000.5)._replace(right=days(2460000.5).right[-2:]), fraction=days(0.25))
    yield entry(jo.Epoch.from_day_of_year, year=2023, day=days(74.5))
    yield entry(jo.time.duration, value=duration(5400.0))
    yield entry(jo.time.gmst, epoch=date())
    yield entry(jo.time.gast, epoch=date())
    yield entry(jo.transform, state=STATES, epoch=date([0.0, 60.0]), **ends)
    yield entry(jo.transform, state=length(ISS[:3]), epoch=EPOCH, **ends)
    yield entry(frames.transform_matrix, epoch=date(), **ends)
    yield entry(jo.Frames, until="jaxorb.frames.transform.TableIntervals.covering", epoch=date(), span=TIME)
    yield entry(rotations.rotation, t=TIME, **ends)
    yield entry(rotations.transform, state=STATE, t=TIME, **ends)
    yield entry(frames.to_geodetic, position=length(np.array([ISS[:3], -ISS[:3]])))
    yield entry(frames.from_geodetic, latitude=angle(0.5), longitude=angle(1.0), height=length(4e5))
    yield entry(frames.rtn_matrix, reference=STATE)
    yield entry(frames.equinoctial_matrix, reference=STATE)
    yield entry(frames.to_rtn, state=state(ISS + 100), reference=STATE)
    yield entry(frames.from_rtn, relative=state(ISS / 1000), reference=STATE)
    yield entry(jo.Vector.of, value=bare(ISS[:3]))
    yield entry(
        jo.Vector, lambda **axes: frames.to_geodetic(jo.Vector(**axes)), x=length(7e6), y=length(1e6), z=length(1e6)
    )


def orbital_elements():
    for function in (elements.to_classical, elements.to_nonsingular, elements.orbital_parameters):
        yield entry(function, state=STATE, gm=GM)
    yield entry(elements.to_equinoctial, state=STATE, gm=GM, retrograde_factor=number(1.0))
    classical = row([7e6, 0.01, 0.9, 1.0, 2.0, 3.0], _L, _N, _A, _A, _A, _A)
    yield entry(elements.from_classical, elements=classical, gm=GM)
    for function in (elements.from_equinoctial, elements.from_nonsingular):
        yield entry(function, elements=FIVE_AND_AN_ANGLE, gm=GM)
    yield entry(elements.gauss_matrix, elements=FIVE_AND_AN_ANGLE, gm=GM)
    yield entry(elements.gauss_rates, elements=FIVE_AND_AN_ANGLE, acceleration=ACCELERATIONS, gm=GM)
    yield entry(elements.lagrange_matrix, elements=FIVE_AND_AN_ANGLE, gm=GM)
    yield entry(elements.lagrange_rates, elements=FIVE_AND_AN_ANGLE, potential=lambda position: position[2], gm=GM)
    for function in (elements.solve_kepler, elements.mean_to_true):
        yield entry(function, mean=angle(1.0), eccentricity=number(0.1))
    yield entry(elements.true_to_mean, true=angle(1.0), eccentricity=number(0.1))
    for function in (elements.solve_equinoctial_kepler, elements.hull_eccentric, elements.hull_true):
        yield entry(function, mean=angle(1.0), ex=number(0.1), ey=number(0.05))
    yield entry(elements.Classical(*classical.plain).period, gm=GM)
    fields, call = each_field(elements.Classical, lambda x: (elements.from_classical(x), x.period()), classical)
    yield entry(elements.Classical, call, **fields)
    fields, call = each_field(elements.Equinoctial, elements.from_equinoctial, FIVE_AND_AN_ANGLE)
    yield entry(elements.Equinoctial, call, **fields, retrograde_factor=number(1.0))
    fields, call = each_field(
        elements.Nonsingular, lambda x: (elements.from_nonsingular(x), x.true_longitude), FIVE_AND_AN_ANGLE
    )
    yield entry(elements.Nonsingular, call, **fields)


def propagation():
    module, propagator = "jaxorb.propagation.propagator", jo.Propagator(POINT_MASS, EPOCH, 3600.0)
    kernel, model = f"{module}.integrate_now", jo.ParameterSet.of(POINT_MASS, CRAFT)
    at_epoch, both = jo.Trajectory.of(jo.Epoch(EPOCH), np.zeros(()), ISS, "GCRF"), times([-600.0, 1800.0])
    yield entry(jo.Propagator, until=f"{module}.Tabulation.empty", forces=POINT_MASS, epoch=date(), span=both)
    yield entry(jo.Propagator, forces=POINT_MASS, epoch=EPOCH, span=60.0, rtol=number(1e-9))
    yield entry(propagator.replace, span=TIME, rtol=number(1e-9), parameters=named("Gravity.GM", GM))
    yield entry(propagator.__call__, until=kernel, y0=STATE, t=TIMES)
    yield entry(propagator.partials, until=kernel, y0=STATE, t=TIME)
    own = named("mass", quantity([500.0, 600.0], "kg", "t"))
    yield entry(propagator.batch, until=f"{module}.integrate_batch", y0=STATES, t=TIMES, t0=TIMES, parameters=own)
    for method in (propagator.dense, propagator.altitude_range):
        yield entry(method, until=f"{module}.store_leg", y0=STATE)
    yield entry(propagator.events, until=f"{module}.store_leg", y0=STATE, events=[])
    yield converted(jo.Propagator.events, None, y0=ISS, events=[], step=duration(60.0))
    yield entry(propagator.accelerations, until=f"{module}._accelerations", state=STATE, t=TIME)
    yield entry(propagator.replace(forces=[*POINT_MASS, jo.FiniteBurn(0, 3600, 1, 300)]).mass, t=TIMES)
    dense = jo.DenseTrajectory((0.0, 3600.0), (0.0, 3600.0), Steps(*[np.zeros(0)] * 4), at_epoch, None)
    yield entry(dense.__call__, t=TIMES)
    yield entry(jo.Trajectory.of, epoch=date(), t=0.0, states=ISS, frame="GCRF")
    yield entry(jo.Trajectory.of, epoch=EPOCH, t=TIMES, states=STATES, frame="GCRF", end_time=TIME)
    yield entry(model.with_values, values=named("mass", MASS))
    yield entry(model.stored, lambda values: list(model.stored(values).values()), values=named("gravity.gm", GM))
    yield entry(model.with_vector, names=["mass", "area"], vector=bare([500.0, 4.0]))


def records():
    one, history = (
        jo.ElementSet(**plain(ELEMENTS)),
        jo.Ephemeris(jo.Epoch(EPOCH) + np.arange(-9, 2) * 43200, [ISS] * 11),
    )
    yield entry(jo.ElementSet, **ELEMENTS)
    yield entry(one.sgp4, times=date([0.0, 60.0]), frame="TEME")
    yield entry(one.teme_states, t=TIMES)
    yield entry(jo.Ephemeris, epochs=date([0.0, 60.0]), states=STATES, covariance=bare(np.ones((2, 6, 6))))

    def listed(**burn):
        return jo.Ephemeris([EPOCH], [ISS], manoeuvres=[PlannedManoeuvre(frame="RTN", **burn)])

    yield entry(PlannedManoeuvre, listed, epoch=date(), duration=duration(60.0), delta_mass=MASS, delta_v=DELTA_V)
    for method in (jo.OrbitData.of([history]).select, jo.OrbitData.of([history]).between):
        yield entry(method, start=date(-172800.0), end=date())

    def written(stm):
        jo.write("states.csv", history[:1], stm=stm)
        return Path("states.csv").read_text()

    yield entry(jo.write, written, stm=bare(np.ones((1, 6, 6))))


def analysis():
    propagator, module = jo.Propagator(POINT_MASS, EPOCH, 3600.0), "jaxorb.propagation.propagator"
    uncertain, kernel = jo.analysis.UncertainOrbit, f"{module}.integrate_now"
    orbit, consider = uncertain(propagator, ISS, np.eye(6)), named("mass", MASS)
    yield entry(uncertain, propagator=propagator, state=STATE, covariance=bare(np.eye(6)), consider=consider)
    fit = SimpleNamespace(forces=POINT_MASS, epoch=EPOCH, rtol=1e-9, state=ISS, craft=CRAFT, orbit_parameters=())
    fit.orbit_covariance, fit.process_noise, fit.start = np.eye(6), (0.0,) * 3, jo.Epoch(EPOCH)
    yield entry(uncertain.from_fit, fit=fit, span=TIME, consider=consider)
    yield entry(orbit.linear, until=kernel, t=TIMES)
    yield converted(uncertain.linear, None, t=60.0, process_noise=quantity(1e-9, "m2/s3", "km2/s3"))
    yield entry(orbit.monte_carlo, until=f"{module}.integrate_batch", t=TIMES, samples=2)
    yield converted(jo.analysis.SampledSpread.coverage, None, linear=None, probability=number(0.95))
    yield converted(jo.analysis.SampledSpread.reentry_quantiles, None, shares=number([0.05, 0.5]))
    yield entry(jo.analysis.sensitivity, until=kernel, propagator=propagator, state=STATE, t=TIMES)
    study = {"propagator": propagator, "state": ISS, "t": [60.0], "vary": named("position.r", length(100.0))}
    yield entry(jo.analysis.sensitivity, until="jaxorb.analysis.sensitivities.ranking.variations", **study)

    mission = {"start": date(), "span": duration(86400.0), "cycle": duration(86400.0), "isp": seconds(300.0)}
    yield converted(geo.keep_station, longitude=angle(0.3), box=angle([1e-3, 2e-3]), state=STATE, **mission)
    yield converted(geo.longitude_acceleration, longitude=angle([0.3, 0.4]))
    yield entry(geo.LinearModel, longitude=angle(0.3), epoch=date(), span=duration(3600.0), forces=POINT_MASS)
    model, linear = geo.LinearModel(0.3, EPOCH, 3600.0, POINT_MASS), "jaxorb.analysis.geo.linear"
    offset = row([100.0, 1e-4, 2e-4, 1e-4, 2e-4, 1e-3], _L, _N, _N, _N, _N, _A)
    yield entry(model.matrices, until=f"{linear}.equations.linearise", t=TIMES)
    yield entry(model.rates, until=f"{linear}.equations.linearise", offset=offset, t=TIME)
    yield entry(model.to_state, until=f"{linear}.equations.to_states", offset=offset, t=TIME)
    for method in (model.from_state, model.place):
        yield entry(method, until=f"{linear}.equations.from_states", state=STATE, t=TIME)
    yield entry(model.propagate, until=f"{linear}.response", offset=offset.plain, t=TIMES)
    yield converted(geo.LinearModel.propagate, None, offset=offset, t=0.0)


GROUPS = (time_and_frames, orbital_elements, propagation, records, analysis)
