"""Orbits from real laser ranges, radar, angles and Doppler, against other people's results."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxorb as jo
from jaxorb.constants import ARCSECOND
from jaxorb.estimation import MeasurementResiduals, TrackingResiduals
from jaxorb.frames.rtn import rtn_rotation

CORE_STATIONS = "7090", "7105", "7810", "7825", "7839", "7840", "7841", "7845", "7941", "8834"
# Normal points, and the ILRS analysis centre's orbit of the same days.
LASER_ARCS = {
    "lageos1_20260420_0424.np2.gz": "precise/slr/nsgf.orb.lageos1.260425.v80.sp3.gz",
    "lageos1_20260427_0501.np2.gz": "precise/slr/nsgf.orb.lageos1.260502.v80.sp3.gz",
    "lageos2_20260420_0424.np2.gz": "tracking/slr/nsgf.orb.lageos2.260425.v80.sp3.gz",
    "lageos2_20260427_0501.np2.gz": "precise/slr/nsgf.orb.lageos2.260502.v80.sp3.gz",
    "etalon1_20260427_0501.np2": "precise/slr/nsgf.orb.etalon1.260502.v80.sp3.gz",
    "lares2_20260427_0501.np2.gz": "tracking/slr/nsgf.orb.lares2.260502.v00.sp3.gz",
}
CATALOGUE = "catalog/celestrak_active_2026-08-22.tle.gz"


class LaserArc(NamedTuple):
    """In m. `core` is the RMS of the core stations' points that were used."""

    points: int
    outliers: int
    core: float
    from_ilrs: float
    fit: jo.Fit


def stations(data: Path) -> dict[str, jo.Station]:
    names = "SLRF2020_POS+VEL_2023.10.02.snx", "ecc_xyz.snx", "slr_sites_fes2004.blq"
    return jo.read_stations(
        [*(data / "tracking" / "stations" / name for name in names), data / "tracking" / "sites.csv"]
    )


def every_residual(fit: jo.Fit, ending: str) -> np.ndarray:
    """Outliers included."""
    named: list[tuple[str, MeasurementResiduals]] = [*fit.measurement_residuals.items(), *fit.rejected.items()]
    return np.concatenate([series.values for name, series in named if name.endswith(ending)])


def laser_arc(data: Path, name: str, guess: jo.OrbitData) -> LaserArc:
    points = jo.read(data / "tracking" / "slr" / name)
    fit = jo.fit(points, stations=stations(data), guess=guess)
    core = np.concatenate([x.values for key, x in fit.measurement_residuals.items() if key[:4] in CORE_STATIONS])
    (truth,) = jo.read(data / LASER_ARCS[name]).select(None, fit.start, fit.epoch).ephemerides
    truth = truth[:: 1 + len(truth) // 1000]
    errors = np.asarray(fit.predict(truth.epochs, "ITRF").states) - truth.states
    return LaserArc(len(points), len(points) - fit.records, _rms(core), _rms(errors[:, :3]) * 3**0.5, fit)


def two_networks(data: Path, name: str, guess: jo.OrbitData) -> tuple[float, float]:
    """The RMS distance between the orbits of two halves of the stations, and what their covariances expect."""
    tracks, sites = jo.read(data / "tracking" / "slr" / name).tracks, stations(data)
    names = sorted(
        {x.station for x in tracks}, key=lambda name: (sum(len(x) for x in tracks if x.station == name), name)
    )
    fits = [jo.fit([x for x in tracks if x.station in names[half::2]], stations=sites, guess=guess) for half in (0, 1)]
    start, end = max(fit.start for fit in fits), min(fit.epoch for fit in fits)
    first, second = (fit.predict(start + np.linspace(0, end - start, 500)) for fit in fits)
    variance = np.trace((first.covariance + second.covariance)[:, :3, :3], axis1=1, axis2=2).mean()
    return _rms((np.asarray(first.states) - second.states)[:, :3]) * 3**0.5, float(np.sqrt(variance))


def next_week(data: Path, satellite: str, guess: jo.OrbitData) -> np.ndarray:
    """A prediction's RMS error over the days of the next arc, and its sigma there: along R, T and N, in m."""
    arcs = (name for name in LASER_ARCS if name.startswith(satellite))
    first, second = (jo.fit(data / "tracking" / "slr" / name, stations=stations(data), guess=guess) for name in arcs)
    times = second.start + np.linspace(0, second.epoch - second.start, 500)
    predicted, true = first.predict(times), np.asarray(second.predict(times).states)
    axes = rtn_rotation(true)
    errors = (axes @ (np.asarray(predicted.states) - true)[:, :3, None])[..., 0]
    variances = np.diagonal(axes @ predicted.covariance[:, :3, :3] @ axes.mT, axis1=1, axis2=2)
    return np.sqrt(np.mean([errors**2, variances], axis=1))


def w3b(data: Path) -> dict[str, tuple[float, float]]:
    """The standard deviation of all the residuals, and Orekit's: of range in m, and of the angles in degrees."""
    setup = json.loads((data / "tracking" / "w3b" / "W3B_setup_and_result.json").read_text())
    sites = [
        jo.Station(name, *np.radians([site["latitude_deg"], site["longitude_deg"]]), site["height_m"])
        for name, site in setup["stations_wgs84"].items()
    ]
    fit = jo.fit(data / "tracking" / "w3b" / "W3B.aer", stations=sites)
    ours = [every_residual(fit, "range").std(), *np.degrees(every_residual(fit, "azel").std(axis=0))]
    return {
        key: (float(own), theirs["std"])
        for own, (key, theirs) in zip(ours, setup["result"]["residuals"].items(), strict=True)
    }


def optical(data: Path, name: str, guess: str | None = None) -> tuple[jo.Fit, float]:
    """The fit, and the RMS of one coordinate in arcseconds with outliers included."""
    folder = data / "tracking" / "optical"
    fit = jo.fit(folder / name, stations=data / "tracking" / "sites.csv", guess=folder / guess if guess else None)
    return fit, _rms(every_residual(fit, "radec")) / ARCSECOND


def smog_p(data: Path) -> list[TrackingResiduals]:
    folder = data / "tracking" / "doppler"
    curves = [*folder.glob("2019-12-07*_437.149_*"), *folder.glob("2019-12-07*_437.150_*")]
    return jo.identify(curves, data / "tracking" / "sites.csv", folder / "candidates_20191207.tle")


def table(data: Path) -> str:
    catalogue = jo.read(data / CATALOGUE)
    rows = [
        "| arc | points | outliers | core stations | from the ILRS | two networks | expected |",
        "|---|" + "--:|" * 6,
    ]
    for name in LASER_ARCS:
        arc = laser_arc(data, name, catalogue)
        lengths = " | ".join(
            f"{100 * x:.1f} cm" for x in (arc.core, arc.from_ilrs, *two_networks(data, name, catalogue))
        )
        rows.append(f"| {name} | {arc.points} | {arc.outliers} | {lengths} |")
    rows += [f"{x}, next week: {next_week(data, x, catalogue).round(3).tolist()}" for x in ("lageos1", "lageos2")]
    rows.append(f"W3B, ours and Orekit's: {w3b(data)}")
    for name, guess in (
        ("37386_201905.iod", "37386_20190426.tle"),
        ("37386_201905.iod", None),
        ("23908_20200316.iod", None),
    ):
        rows.append(f"{name}, {guess or 'no guess'}: {optical(data, name, guess)[1]:.1f} arcseconds")
    return "\n".join([*rows, f"SMOG-P: { {one.object: round(one.rms['doppler']) for one in smog_p(data)} }", ""])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
