"""Five days of LAGEOS, fitted by jaxorb and by Orekit with one model: python -m experiments.benchmarks.laser

Both have EGM2008 to 30x30, the Sun, the Moon, solid and ocean tides, relativity and solar pressure; the solid tide at
the stations, Mendes-Pavlis and the Shapiro delay. Both estimate the state and C_R from the core stations' normal
points, with equal weights and no editing, from the same element set.
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import jaxorb as jo
from experiments.accuracy import tracking as study
from experiments.benchmarks.report import markdown
from jaxorb.constants import GM_EARTH, SPEED_OF_LIGHT
from jaxorb.estimation.geodetic_spheres import centre_of_mass, geodetic_sphere
from jaxorb.frames.topocentric import geodetic
from jaxorb.measurements.troposphere import vapour_pressure

_DATA = Path(os.environ.get("JAXORB_TEST_DATA", "../shared/data"))
_ARC, _DEGREE, _OCEAN_DEGREE, _SIGMA = "lageos1_20260427_0501.np2.gz", 30, 8, 0.02
# Orekit's tolerance on position in m. It is loose, so that the longest step of 300 s governs.
_TOLERANCE = 10.0
_CRAFT = geodetic_sphere("lageos1")

# A fit, which gives its RMS in m and its GCRF position at the last observation.
Work = Callable[[], tuple[float, np.ndarray]]


def ours(tracks: list[jo.Track], sites: dict[str, jo.Station], elements: jo.ElementSet) -> Work:
    forces = [jo.Gravity(_DEGREE), jo.ThirdBody("sun"), jo.ThirdBody("moon"), jo.SolarPressure(), jo.Relativity()]
    forces += [jo.SolidTides(pole_tide=True), jo.OceanTides(_OCEAN_DEGREE, pole_tide=True)]
    options = {"estimate": {"bias": jo.Prior(0, 0), "cr": jo.Prior()}, "sigma": _SIGMA, "outlier_threshold": np.inf}

    def work() -> tuple[float, np.ndarray]:
        fit = jo.fit(tracks, stations=sites, guess=elements, forces=forces, craft=_CRAFT, **options)
        return float(np.sqrt(np.mean(study.every_residual(fit, "range") ** 2))), fit.state[:3]

    return work


def orekits(tracks: list[jo.Track], sites: dict[str, jo.Station], elements: jo.ElementSet, folder: Path) -> Work:
    import orekit_jpype

    from experiments.benchmarks.tools.with_orekit import write_data

    orekit_jpype.initVM()
    from java.io import File
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.hipparchus.linear import QRDecomposer
    from org.hipparchus.optim.nonlinear.vector.leastsquares import GaussNewtonOptimizer
    from org.orekit import bodies, data, frames, orbits, utils
    from org.orekit import time as dates
    from org.orekit.estimation import leastsquares, measurements
    from org.orekit.forces import gravity, radiation
    from org.orekit.models.earth import displacement, troposphere, weather
    from org.orekit.propagation import conversion

    write_data(folder)
    (folder / "fes2004_Cnm-Snm.dat.gz").symlink_to((_DATA / "models" / "fes2004_Cnm-Snm_to30.dat.gz").resolve())
    data.DataContext.getDefault().getDataProvidersManager().addProvider(data.DirectoryCrawler(File(str(folder))))
    potential, conventions = gravity.potential, utils.IERSConventions.IERS_2010
    deformation = potential.OceanLoadDeformationCoefficients.IERS_2010
    potential.GravityFieldFactory.configureOceanLoadDeformationCoefficients(deformation)
    itrf, gcrf = frames.FramesFactory.getITRF(conventions, False), frames.FramesFactory.getGCRF()
    earth = bodies.OneAxisEllipsoid(jo.constants.EARTH_RADIUS, jo.constants.EARTH_FLATTENING, itrf)
    sun, moon = bodies.CelestialBodyFactory.getSun(), bodies.CelestialBodyFactory.getMoon()
    field, ut1 = (
        potential.GravityFieldFactory.getNormalizedProvider(_DEGREE, _DEGREE),
        dates.TimeScalesFactory.getUT1(conventions, False),
    )
    tide = displacement.TidalDisplacement(field.getAe(), 328900.56, 81.30057, sun, moon, conventions, False)
    last, satellite = max(track.epochs[-1] for track in tracks), measurements.ObservableSatellite(0)
    end = dates.AbsoluteDate(last.iso(digits=9), dates.TimeScalesFactory.getUTC())
    state = np.asarray(elements.sgp4([last]).states)[0].tolist()
    guess = orbits.EquinoctialOrbit(
        utils.PVCoordinates(Vector3D(*state[:3]), Vector3D(*state[3:])), gcrf, end, GM_EARTH
    )

    def ranges() -> list[object]:
        found, history = [], frames.FramesFactory.findEOP(itrf)
        places = {
            name: bodies.GeodeticPoint(*map(float, geodetic(site.position(last)))) for name, site in sites.items()
        }
        stations = {
            x: measurements.GroundStation(frames.TopocentricFrame(earth, place, x), history, tide)
            for x, place in places.items()
        }
        for track in tracks:
            received = track.epochs + 2 * track.values / SPEED_OF_LIGHT - last
            rows = np.column_stack([received, track.values, track.weather[:, :2], vapour_pressure(track.weather)])
            for t, length, *air in rows.tolist():
                value = length + centre_of_mass("lageos1")
                found.append(
                    measurements.Range(stations[track.station], True, end.shiftedBy(t), value, _SIGMA, 1.0, satellite)
                )
                local = weather.PressureTemperatureHumidity(sites[track.station].height, *air, np.nan, np.nan)
                provider = weather.ConstantPressureTemperatureHumidityProvider(local)
                model = troposphere.MendesPavlisModel(provider, track.wavelength, utils.units.Unit.METRE)
                found[-1].addModifier(measurements.modifiers.RangeTroposphericDelayModifier(model))
                found[-1].addModifier(measurements.modifiers.ShapiroRangeModifier(GM_EARTH))
        return found

    def work() -> tuple[float, np.ndarray]:
        integrator = conversion.DormandPrince853IntegratorBuilder(1e-3, 300.0, _TOLERANCE)
        builder = conversion.NumericalPropagatorBuilder(guess, integrator, orbits.PositionAngleType.MEAN, 1.0)
        builder.setMass(float(_CRAFT.mass))
        surface = radiation.IsotropicRadiationSingleCoefficient(float(_CRAFT.area), float(_CRAFT.cr))
        surface.getRadiationParametersDrivers().get(1).setSelected(True)
        size = itrf, field.getAe(), field.getMu()
        for force in (
            gravity.HolmesFeatherstoneAttractionModel(itrf, field),
            gravity.ThirdBodyAttraction(sun),
            gravity.ThirdBodyAttraction(moon),
            radiation.SolarRadiationPressure(sun, earth, surface),
            gravity.Relativity(GM_EARTH),
            gravity.SolidTides(*size, field.getTideSystem(), conventions, ut1, sun, moon),
            gravity.OceanTides(*size, _OCEAN_DEGREE, _OCEAN_DEGREE, conventions, ut1),
        ):
            builder.addForceModel(force)
        estimator = leastsquares.BatchLSEstimator(GaussNewtonOptimizer(QRDecomposer(1e-11), False), builder)
        estimator.setParametersConvergenceThreshold(1e-2)
        estimator.setMaxIterations(25)
        estimator.setMaxEvaluations(25)
        for one in ranges():
            estimator.addMeasurement(one)
        position = estimator.estimate()[0].getInitialState().getPosition(gcrf)
        return _SIGMA * estimator.getOptimum().getRMS(), np.array(position.toArray())

    return work


def measure() -> str:
    if not _DATA.is_dir():
        return f"The laser fit did not run: there is no {_DATA}.\n"
    tracks = [x for x in jo.read(_DATA / "tracking" / "slr" / _ARC).tracks if x.station in study.CORE_STATIONS]
    known, elements = study.stations(_DATA), jo.read(_DATA / study.CATALOGUE).select(8820)[0]
    sites = {
        name: jo.Station(name, x.latitude, x.longitude, x.height, history=x.history)
        for name, x in known.items()
        if name in study.CORE_STATIONS
    }
    with tempfile.TemporaryDirectory() as folder:
        works = {"jaxorb": ours(tracks, sites, elements), "Orekit": orekits(tracks, sites, elements, Path(folder))}
        seconds, results = {name: [] for name in works}, {}
        for name in [*works] * 2:
            start = time.process_time()
            results[name] = works[name]()
            seconds[name].append(time.process_time() - start)
    rows = [
        [
            name,
            *(f"{x:.1f} s" for x in times),
            f"{times[1] / seconds['jaxorb'][1]:.0f}",
            f"{100 * results[name][0]:.1f} cm",
        ]
        for name, times in seconds.items()
    ]
    header = [f"LAGEOS-1, {sum(map(len, tracks))} points", "first fit", "warm fit", "over ours", "RMS"]
    apart = np.linalg.norm(results["jaxorb"][1] - results["Orekit"][1])
    return f"{markdown(header, rows)}\nThe two orbits end {100 * apart:.1f} cm apart.\n"


if __name__ == "__main__":
    print(measure())
