"""A known orbit and a network to observe it. The forces are those of the manual's examples, which shares a program."""

from functools import cache

import numpy as np

import jaxorb as jo
from tests.support import EPOCH

FORCES = jo.Gravity(2, 0), jo.ThirdBody("moon")
STATE = np.asarray(jo.elements.from_classical((8.2e6, 0.03, 1.0, 3.0, 3.0, 0.5)))
T = np.arange(0.0, 30001.0, 60.0)
TIMES = jo.Epoch(EPOCH) + T
SITES = {
    "north": (47.0, 15.5, 540.0),
    "south": (-29.0, 115.3, 245.0),
    "west": (39.0, -76.8, 20.0),
    "cape": (-26, 28, 1400),
}
STATIONS = {name: jo.Station(name, *np.radians(place[:2]), place[2]) for name, place in SITES.items()}
SITES_CSV = "site,latitude_deg,longitude_deg,height_m\n" + "".join(
    f"{k},{a},{b},{c}\n" for k, (a, b, c) in SITES.items()
)
SIGMAS = {"range": 2.0, "range_rate": 0.01, "doppler": 0.5, "azel": 1e-4, "radec": 1e-5}


@cache
def truth():
    return jo.Ephemeris(TIMES, jo.Propagator(FORCES, EPOCH, T[-1])(STATE, T).states, name="KITE", id="90001")


def observe(kinds, seed=0, orbit=None, sites=STATIONS, times=TIMES[1:-1], **options):
    tracks = []
    for station in (STATIONS[name] for name in sites):
        for kind in kinds:
            own = options | ({"frequency": 2.2e9} if kind == "doppler" else {})
            tracks.append(
                jo.simulate(orbit or truth(), station, kind, times, SIGMAS[kind], seed=100 * seed + len(tracks), **own)
            )
    return [track for track in tracks if len(track)]


def fitted(tracks, **options):
    guess = jo.Ephemeris(TIMES, truth().states + np.array([900.0, -600, 300, 0.5, 0.2, -0.4]))
    return jo.fit(tracks, **{"stations": STATIONS, "guess": guess, "forces": FORCES} | options)


def error_of(fit, orbit=None):
    return fit.state - (orbit or truth()).states[round((fit.epoch - TIMES[0]) / 60)]


def chi_square(error, covariance):
    return error @ np.linalg.solve(covariance[:6, :6], error)


def as_saved(text):
    """The same text as other programs and people save it."""
    yield text.replace("\n", "\r\n").encode()
    yield text.replace("\n", "\r").encode()
    yield text.encode("utf-8-sig")
    yield text.encode("utf-16")
    yield text.replace("\n", "  \n\n").encode()
    yield text.replace(" ", "  ").encode()
    yield text.replace(" ", "\t").encode()
    yield text.replace(" ", "\u00a0").encode("cp1252")
