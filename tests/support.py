"""States and models that tests share. Using the same forces shares their compiled programs."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import jaxorb as jo

EPOCH = "2023-03-15T06:30:00"
DAY = 86400.0
ISS = np.array([-1413870.284, 3972315.606, 5327452.326, -7218.896975, -2567.222871, -0.626503])
ECCENTRIC = np.asarray(jo.elements.from_classical((1e7, 0.3, 1.0, 2.0, 3.0, 0.5)))
CRAFT = jo.Spacecraft(mass=500.0, area=4.0, cd=2.2, cr=1.3)
POINT_MASS = (jo.Gravity(0, 0),)
FULL = (jo.Gravity(8, 8), jo.ThirdBody("sun"), jo.ThirdBody("moon"), jo.SolarPressure(), jo.Drag("harris-priester"))

ISS_TLE = (
    "1 25544U 98067A   23076.01808579  .00019232  00000-0  35044-3 0  9992\n"
    "2 25544  51.6418  65.0262 0006151 102.9931 359.1034 15.49120316387483\n"
)
DECAYING_TLE = (
    "1 55897U 22151AAV 25058.12407234  .09435527  24934+0  44853-1 0  9999\n"
    "2 55897  98.5849 110.9278 0014449 269.2407  90.7207 15.92146194 26688\n"
)


@cache
def orekit(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def forces_of(case):
    model = case["forces"]
    forces = [jo.Gravity(model["degree"], model["order"]), *map(jo.ThirdBody, model["third_bodies"])]
    forces += [jo.SolarPressure()] if model["srp"] else []
    forces += [jo.Drag(model["drag"])] if model["drag"] else []
    forces += [jo.Relativity()] if model["relativity"] else []
    return forces + ([jo.SolidTides()] if model["solid_tides"] else [])


def distance(first, second):
    """The largest gap between two lists of positions or states."""
    return np.linalg.norm((np.asarray(first) - np.asarray(second))[..., :3], axis=-1).max()


def relative(found, expected, axis=None):
    """The largest relative error of the whole, or of each slice along an axis."""
    found, expected = np.asarray(found), np.asarray(expected)
    return np.max(np.linalg.norm(found - expected, axis=axis) / np.linalg.norm(expected, axis=axis))


def kepler(state, t):
    """Two-body motion in closed form."""
    elements = jo.elements.to_classical(state)
    motion = np.sqrt(jo.constants.GM_EARTH / np.abs(elements.semi_major_axis) ** 3)
    anomaly = jo.elements.mean_to_true(elements.mean_anomaly + motion * np.asarray(t), elements.eccentricity)
    return np.asarray(jo.elements.from_classical(elements._replace(true_anomaly=anomaly)))


def with_checksums(text):
    def fixed(line):
        return line[:68] + str(sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10)

    return "".join(fixed(line) + "\n" for line in text.splitlines())


def offset(forces, name, change):
    """The forces and the usual spacecraft, with one parameter changed."""
    parameters = jo.ParameterSet.of(forces, CRAFT)
    changed = parameters.with_values({name: parameters[name] + change})
    return changed.forces, changed.craft
