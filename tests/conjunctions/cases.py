"""Made-up conjunctions, and the published ones among the real data."""

import csv
from pathlib import Path

import numpy as np

import jaxorb as jo
from jaxorb.analysis import Conjunction, ConjunctionObject
from jaxorb.frames.rtn import rtn_rotation
from tests.support import EPOCH, ISS

SAMPLES = Path(__file__).parent / "samples"


def covariance(radial, along, across):
    """An error along the track also turns the velocity, and a radial one changes the speed."""
    root = np.diag([radial, along, across, 1e-4 * radial, 1e-4 * radial, 1e-3 * across])
    root[3, 1], root[4, 0] = -1.13e-3 * along, -1.13e-3 * radial
    return root @ root.T


def crossing(miss=(30.0, 100.0), angle=1.2, sigmas=((20, 300, 15), (30, 800, 25)), radius=10.0):
    """The secondary's orbit is the ISS's, turned about the radius. `miss` is radial and horizontal."""
    axes = rtn_rotation(ISS)
    outward, along, _ = axes @ ISS[3:]
    velocity = np.array([outward, along * np.cos(angle), along * np.sin(angle)]) @ axes
    position = ISS[:3] + np.array([miss[0], miss[1] * np.cos(angle / 2), miss[1] * np.sin(angle / 2)]) @ axes
    primary = ConjunctionObject(ISS, covariance(*sigmas[0]), "90001", "KITE")
    secondary = ConjunctionObject(np.append(position, velocity), covariance(*sigmas[1]), "90002", "KITE DEB")
    return Conjunction(EPOCH, primary, secondary, radius, jo.Epoch(EPOCH) - 86400)


def curved():
    """Nearly head on, with a sigma of 100 km along the track, in which the orbit bends far more than it is thick."""
    return crossing(miss=(30, 8000), angle=3.05, sigmas=((5, 30, 5), (8, 1e5, 5)))


def published(real_data, folder):
    with (real_data / "conjunctions" / folder / "published_pc.csv").open() as file:
        for row in csv.DictReader(file):
            name = row.get("Conjunction_ID") or f"AlfanoTestCase{int(row['case']):02d}"
            yield jo.analysis.read_cdm(real_data / "conjunctions" / folder / f"{name}.cdm"), row
