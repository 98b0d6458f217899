"""Fits to precise orbits."""

from pathlib import Path

import numpy as np

import jaxorb as jo

LAGEOS = {
    "nsgf.orb.lageos1.260425.v80": 406.965,
    "nsgf.orb.lageos1.260502.v80": 406.965,
    "nsgf.orb.lageos2.260502.v80": 405.38,
    "ilrsa.orb.lageos2.160319.v35": 405.38,
    "ilrsb.orb.lageos2.160319.v35": 405.38,
}


def lageos(folder: Path, arc: str, empirical: bool) -> jo.Fit:
    craft = jo.Spacecraft(mass=LAGEOS[arc], area=0.2827, cr=1.13)
    return jo.fit(folder / "precise" / "slr" / f"{arc}.sp3.gz", craft=craft, empirical=empirical)


def gps(folder: Path, every: int = 1) -> list[float]:
    data = jo.read(sorted((folder / "precise" / "gnss").glob("WUM*"))[:3])
    return [jo.fit(data, key, srp="ecom5").rms for key in sorted(key for key in data.objects if key[0] == "G")[::every]]


def sentinel(folder: Path, empirical: bool) -> jo.Fit:
    data = jo.read(folder / "precise" / "leo" / "ssas3a20.b18358.e19003.DG_.sp3.gz")
    return jo.fit(data, end=data.ephemerides[0].epochs[0] + "1d", empirical=empirical)


def table(folder: Path) -> str:
    rows = ["| arc | RMS | C_R | RMS with `empirical=True` |", "|---|--:|--:|--:|"]
    for arc in LAGEOS:
        plain, empirical = (lageos(folder, arc, flag) for flag in (False, True))
        rows.append(
            f"| {arc}, 7 days | {plain.rms:.2f} m | {plain.parameters['cr'].value:.3f} | {empirical.rms:.2f} m |"
        )
    errors = gps(folder)
    rows.append(f"| GPS, 3 days, ECOM5, median of {len(errors)} | {np.median(errors):.3f} m | | |")
    rows.append(f"| Sentinel-3A, 1 day | {sentinel(folder, False).rms:.2f} m | | {sentinel(folder, True).rms:.2f} m |")
    return "\n".join(rows) + "\n"
