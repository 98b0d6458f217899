"""How to call stations, tracks and their measurements with foreign values."""

import numpy as np

import jaxorb as jo
from tests.support import EPOCH, ISS
from tests.values.entry_points import STATE, converted, entry, named
from tests.values.forms import angle, bare, date, length, number, quantity, seconds

INERT_TYPES = "Station Track Pass SiteHistory FittedOrbit DenseTrajectory Collection"
EXEMPT = {"jaxorb fills these in, as results": "Look Pass TrackingResiduals"}


def tracking():
    site, epochs, ranges = jo.Station("x", 0.5, 1.0), date([0.0, 60.0]), length([2e6, 3e6])
    place = {"latitude": angle(0.5), "longitude": angle(1.0), "height": length(200.0)}
    yield entry(jo.Station, name="x", **place, loading=bare(np.ones((6, 11))))
    yield converted(jo.Station.position, site, epoch=date())
    yield entry(site.look, state=STATE, epoch=date())
    yield converted(jo.Station.passes, site, orbit=None, start=date(), end=date(3600.0), mask=angle(0.2))

    light, radio = quantity(5e-7, "m", "nm"), quantity(2e9, "Hz", "GHz")
    own = {"wavelength": light, "weather": bare([9e4, 280.0, 0.5]), "frequency": radio, "modulus": length(1e5)}
    own |= {"count_interval": seconds(10.0), "time_sigma": seconds(0.5)}
    yield entry(jo.Track, kind="range", station="x", epochs=epochs, values=ranges, sigma=length(1.0), **own)
    yield entry(
        jo.Track, kind="azel", station="x", epochs=epochs.plain, values=angle(np.ones((2, 2))), sigma=angle(0.1)
    )

    values = {"range": [2e6, 3e6], "range_rate": [1.0, 2.0], "doppler": [2e9, 2e9]}
    units = {"range": ("m", "km"), "range_rate": ("m/s", "km/s"), "doppler": ("Hz", "kHz")}
    for kind in jo.measurements.Tracking.__subclasses__():
        track = jo.Track(kind.kind, "x", epochs.plain, values.get(kind.kind, np.ones((2, 2))))
        size = quantity(0.5, *units.get(kind.kind, ("rad", "deg")))
        priors = named("bias", size.inside(lambda value: jo.Prior(value, value)))
        yield entry(kind, tracks=track, station=site, sigma=size, estimate=priors)
    yield entry(jo.measurements.Tracking, kind, tracks=track, station=site, sigma=size, estimate=priors)

    orbit = jo.Ephemeris([EPOCH], [ISS])
    clock, module = named("time_offset", seconds(0.5).inside(jo.Prior)), "jaxorb.estimation.tracking"
    given = {"data": track, "stations": site, "estimate": clock, "until": f"{module}.residuals.observations_of"}
    yield entry(jo.residuals, orbit=orbit, **given)
    yield entry(jo.identify, candidates=orbit, **given)
    simulated = {"orbit": orbit, "station": site, "kind": "doppler", "until": f"{module}.simulation._computed"}
    simulated |= {"epochs": date([0.0]), "sigma": quantity(1.0, "Hz", "kHz"), "frequency": radio, "wavelength": light}
    t = jo.Epoch(EPOCH) + np.linspace(-2 * 86400, 60, 600)
    simulated["orbit"] = jo.Ephemeris(t, np.tile(ISS, (600, 1)))
    yield entry(jo.simulate, **simulated, mask=-1.57, count_interval=seconds(10.0))
    yield converted(jo.simulate, orbit, site, "range", epochs=epochs, mask=angle(0.2))
    bias = named("bias", quantity(1.0, "Hz", "kHz"))
    simulated["until"] = f"{module}.simulation.observations_of"
    yield entry(jo.simulate, **simulated, mask=-1.57, parameters=bias)

    options = {"sigma": named("azel", angle(0.1)), "process_noise": quantity(1e-9, "m2/s3", "km2/s3")}
    options |= {
        "consider": named("mass", quantity(500.0, "kg", "t").inside(jo.Prior)),
        "outlier_threshold": number(3.0),
    }
    yield converted(jo.fit, data=None, **options)


GROUPS = (tracking,)
