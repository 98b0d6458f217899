import numpy as np
import pytest

import jaxorb as jo
from jaxorb import events
from tests.support import DAY, EPOCH, ISS, POINT_MASS, forces_of, kepler, orekit

ELEMENTS = jo.elements.Classical(9e6, 0.2, 1.0, 2.0, 3.0, 1.0)
STATE, PERIOD = np.asarray(jo.elements.from_classical(ELEMENTS)), float(ELEMENTS.period())
TWO_BODY = jo.Propagator(POINT_MASS, EPOCH, (-PERIOD, PERIOD))


def fixed(t):
    return np.asarray(jo.transform(kepler(STATE, t), jo.Epoch(EPOCH) + t, "GCRF", "ITRF"))


def test_eclipses_against_orekit():
    case = next(case for case in orekit("trajectories")["cases"] if case["name"] == "iss/srp")
    propagator = jo.Propagator(forces_of(case), case["epoch_utc"], DAY)
    found = propagator.events(case["state"], [events.ECLIPSE, events.UMBRA], jo.Spacecraft(**case["spacecraft"]))
    assert [event.name for event in found[:4]] == ["eclipse entry", "umbra entry", "umbra exit", "eclipse exit"]
    np.testing.assert_allclose([event.t for event in found], np.ravel(case["penumbra_intervals_t"]), rtol=0, atol=1e-3)


def test_apsides_against_kepler():
    found = TWO_BODY.events(STATE, events.APSIDES)
    perigee = -float(ELEMENTS.mean_anomaly) / (2 * np.pi) * PERIOD
    assert [event.name for event in found] == ["apogee", "perigee", "apogee", "perigee"]
    assert [event.t for event in found] == pytest.approx(perigee + PERIOD * np.array([-0.5, 0, 0.5, 1]), abs=1e-3)


def test_nodes_an_altitude_and_a_users_function():
    meridian = events.Event(lambda position, velocity, at: at.to_itrf(position).y, "east", None)
    found = TWO_BODY.events(STATE, [events.NODES, events.altitude(2000e3), meridian])
    measures = {
        "ascending node": lambda t: fixed(t)[2],
        "descending node": lambda t: -fixed(t)[2],
        "above 2000 km": lambda t: jo.frames.to_geodetic(fixed(t)).height - 2000e3,
        "below 2000 km": lambda t: 2000e3 - jo.frames.to_geodetic(fixed(t)).height,
        "east": lambda t: fixed(t)[1],
    }
    assert {event.name for event in found} == set(measures)
    for event in found:
        assert measures[event.name](event.t - 1e-3) < 0 < measures[event.name](event.t + 1e-3)


def test_the_lowest_and_highest_points():
    heights = np.asarray(jo.frames.to_geodetic(fixed(np.linspace(-PERIOD, PERIOD, 20001))).height)
    lowest, highest = TWO_BODY.altitude_range(STATE)
    assert (lowest.height, highest.height) == pytest.approx((heights.min(), heights.max()), abs=0.2)
    assert [point.name for point in jo.Propagator(POINT_MASS, EPOCH, 60).altitude_range(STATE)] == ["start", "end"]


def test_re_entry_is_the_last_event():
    found = jo.Propagator(POINT_MASS, EPOCH, DAY).events(ISS * [1, 1, 1, 0.9, 0.9, 0.9], events.altitude(100e3))
    assert [event.name for event in found] == ["below 100 km", "re-entry"]
    assert [event.height for event in found] == pytest.approx([100e3, 0], abs=0.1)
