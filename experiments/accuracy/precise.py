"""Fits to precise orbits."""

from pathlib import Path

import numpy as np

import jaxorb as jo
from jaxorb.estimation.geodetic_spheres import geodetic_sphere

LAGEOS = {
    "precise/slr/nsgf.orb.lageos1.260425.v80": "lageos1",
    "precise/slr/nsgf.orb.lageos1.260502.v80": "lageos1",
    "tracking/slr/nsgf.orb.lageos2.260425.v80": "lageos2",
    "precise/slr/nsgf.orb.lageos2.260502.v80": "lageos2",
    "precise/slr/ilrsa.orb.lageos2.160319.v35": "lageos2",
    "precise/slr/ilrsb.orb.lageos2.160319.v35": "lageos2",
}

LOW_ORBITS = {
    "TOPEX/Poseidon, 1997": "grgtop03.b97344.e97348.D_S",
    "Swarm A, 2018": "SW_OPER_SP3ACOM_2__20181001T235942_20181002T235942_0201",
    "Sentinel-3A, 2018": "ssas3a20.b18358.e19003.DG_",
}


def lageos(folder: Path, arc: str, empirical: bool) -> jo.Fit:
    return jo.fit(folder / f"{arc}.sp3.gz", craft=geodetic_sphere(LAGEOS[arc]), empirical=empirical)


def gps(folder: Path, first_day: int = 0, empirical: bool | None = None) -> dict[str, float]:
    """The RMS of three days, for each satellite that has them all."""
    data = jo.read(sorted((folder / "precise" / "gnss").glob("WUM*"))[first_day : first_day + 3])
    keys = sorted(key for key in data.objects if key[0] == "G" and sum(map(len, data.select(key).ephemerides)) == 288)
    return {key: jo.fit(data, key, empirical=empirical).rms for key in keys}


def low_orbit(folder: Path, name: str) -> jo.Fit:
    data = jo.read(folder / "precise" / "leo" / f"{LOW_ORBITS[name]}.sp3.gz")
    return jo.fit(data, end=data.ephemerides[0].epochs[0] + "1d")


def table(folder: Path) -> str:
    rows = ["| arc | RMS, `empirical=False` | C_R | RMS, `empirical=True` |", "|---|--:|--:|--:|"]
    for arc in LAGEOS:
        plain, empirical = (lageos(folder, arc, flag) for flag in (False, True))
        cr = plain.parameters["cr"].value
        rows.append(
            f"| {Path(arc).name}, 7 days | {100 * plain.rms:.0f} cm | {cr:.3f} | {100 * empirical.rms:.1f} cm |"
        )
    for first_day in (0, 2):
        errors = [100 * np.array([*gps(folder, first_day, empirical=flag).values()]) for flag in (False, True)]
        cells = " | | ".join(f"{np.median(each):.1f} cm (worst {each.max():.1f})" for each in errors)
        rows.append(f"| GPS, 3 days from 2019-04-{7 + first_day:02}, median of {len(errors[0])} | {cells} |")
    rows += [f"| {name}, 1 day | | | {100 * low_orbit(folder, name).rms:.1f} cm |" for name in LOW_ORBITS]
    return "\n".join(rows) + "\n"
