"""How to call the forces and the environment with foreign values."""

import numpy as np

import jaxorb as jo
from jaxorb import environment
from tests.support import CRAFT, EPOCH, ISS
from tests.values.entry_points import (
    ACCELERATION,
    ACCELERATIONS,
    DELTA_V,
    FLUX,
    GM,
    MASS,
    TIME,
    TIMES,
    converted,
    entry,
)
from tests.values.forms import (
    angle,
    bare,
    date,
    days,
    duration,
    length,
    number,
    quantity,
    seconds,
)


def forces_and_environment():
    weather = environment.space_weather.current()
    yield entry(environment.body_position, body="moon", epoch=date())
    yield entry(environment.ussa76, height=length(4e5))
    place = {"height": length(4e5), "latitude": angle(0.5), "longitude": angle(1.0)}
    activity = {"f107": FLUX, "f107a": FLUX, "ap": number(15.0)}
    yield converted(environment.nrlmsise00, **place, day_of_year=days(74), seconds=seconds(60.0), **activity)
    yield converted(environment.sunlit_fraction, position=length(ISS[:3]), sun=length([1.5e11, 0.0, 0.0]))
    yield converted(environment.read_icgem, path="field.gfc", epoch=date())
    yield entry(weather.known_at, epoch=date(), days=days(30))
    yield entry(weather.on, day=days(60000))
    yield entry(weather.ap_on, day=days(60000))
    yield entry(weather.ap_history, epoch=date())
    yield converted(environment.nrlmsise00, 4e5, 0.5, 1.0, 74, 60.0, 150.0, 150.0, 15.0, ap_history=number([15.0] * 6))
    correction = jo.DensityCorrection(60000, np.linspace([0, 0, 0], [0.1, 0.2, 0.3], 40), np.zeros((40, 3)))
    yield converted(jo.DensityCorrection.factor, correction, epoch=date(), height=length(4e5))
    yield converted(jo.fit_density, "histories.tle", start=date(), end=date())
    yield converted(jo.Fit.reentry, None, within=duration(5400.0))
    yield converted(jo.Reentry.ground_track, None, span=duration(5400.0))

    yield entry(jo.Spacecraft, mass=MASS, area=quantity(4.0, "m2", "cm2"), cd=number(2.2), cr=number(1.3))
    yield entry(CRAFT.with_bstar, bstar=number(1e-4))
    yield entry(jo.Gravity, gm=GM, radius=length(6378e3))
    yield entry(jo.Gravity(2, 2).with_terms, J2=number(1e-3))
    yield entry(jo.ThirdBody, body="moon", gm=GM)
    yield entry(jo.Relativity, gm=GM)
    yield entry(jo.SolarPressure, pressure=quantity(4.5e-6, "Pa", "uN/m2"))
    yield entry(jo.SolidTides, scale=number(1.0))
    yield entry(jo.forces.OceanTides, degree=4, scale=number(1.0))
    yield entry(jo.forces.TimeVariableGravity, degree=4, scale=number(1.0))
    shares = dict.fromkeys(("specular", "diffuse", "wing_specular", "wing_diffuse", "scale"), number(0.25))
    sizes = {"areas": quantity([1.0, 2.0, 3.0], "m2", "cm2"), "wing_area": quantity(4.0, "m2", "cm2")}
    yield entry(jo.forces.BoxWing, **sizes, **shares)
    yield entry(jo.EarthRadiation, albedo=number(1.0), infrared=number(1.0))
    yield entry(jo.forces.AlongTrack, accelerations=ACCELERATIONS, breaks=seconds([60.0, 120.0]))
    yield entry(jo.Ecom, d0=ACCELERATION)
    yield entry(jo.Empirical, constant=ACCELERATIONS, cosine=ACCELERATIONS, sine=ACCELERATIONS)
    yield entry(jo.ThermalDrag, spin_axis=number([0.0, 0.6, 0.8]), amplitude=ACCELERATION, lag=angle(1.0))
    yield entry(jo.Drag, scale=number(1.0), **activity, f107_offset=FLUX, ap_offset=number(5.0))
    yield entry(jo.Drag, model="harris-priester", exponent=number(4.0))

    def flown(kind):
        return lambda **arguments: jo.forces.base.with_seconds_from(jo.Epoch(EPOCH), kind(**arguments))

    yield entry(jo.Drag, flown(jo.Drag), model="ussa76", breaks=TIMES)
    yield entry(jo.Impulse, flown(jo.Impulse), time=TIME, delta_v=DELTA_V, isp=seconds(300.0))
    burn = {"duration": duration(600.0), "thrust": quantity(10.0, "N", "mN"), "direction": number([0.0, 1.0, 0.0])}
    yield entry(jo.FiniteBurn, flown(jo.FiniteBurn), start=TIME, isp=seconds(300.0), **burn)
    yield entry(jo.Discontinuity, switch=seconds([60.0, 120.0]))
    yield entry(jo.Discontinuity, switch=min, levels=bare([1.0, 2.0]))
    yield entry(jo.events.altitude, lambda metres: jo.events.altitude(metres).rising, metres=length(4e5))


GROUPS = (forces_and_environment,)
