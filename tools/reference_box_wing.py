"""Compute a box-wing's accelerations with Orekit, for the tests. It needs orekit-jpype, Java and Orekit's data.

python tools/reference_box_wing.py orekit-data tests/reference/accelerations.json tests/reference/box_wing.json
"""

import json
import sys
from pathlib import Path

import orekit_jpype

METHOD = (
    "Orekit 13.1.9, BoxAndSolarArraySpacecraft of six FixedPanels and a PointingPanel about +y, with no lift, at the "
    "points of accelerations.json and with their mass and C_D. GCRF, m/s². srp is SolarRadiationPressure with a "
    "spherical Earth, and drag is DragForce in Harris-Priester with exponent 4, or null outside its heights. nadir "
    "is LofOffset(LVLH_CCSDS); yaw-steering is AlignedAndConstrained with +z to the Earth and +x to the Sun; "
    "sun-pointing is CelestialBodyPointed with +z to the Sun and +y to the GCRF's pole."
)
SHAPE = {
    "areas": [2.0, 2.5, 3.0, 3.5, 4.0, 4.5],
    "specular": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6],
    "diffuse": [0.7, 0.1, 0.5, 0.2, 0.3, 0.05],
    "wing_area": 12.0,
    "wing_specular": 0.15,
    "wing_diffuse": 0.08,
}


def main(data: str, source: str, target: str) -> None:
    orekit_jpype.initVM()
    from java.util import ArrayList
    from orekit_jpype.pyhelpers import setup_orekit_data
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit import attitudes, bodies, forces, frames, orbits, propagation, time, utils
    from org.orekit.forces.drag import DragForce
    from org.orekit.forces.radiation import SolarRadiationPressure
    from org.orekit.models.earth.atmosphere import HarrisPriester

    setup_orekit_data(data, from_pip_library=False)
    gcrf, itrf = frames.FramesFactory.getGCRF(), frames.FramesFactory.getITRF(utils.IERSConventions.IERS_2010, True)
    sun, toward = bodies.CelestialBodyFactory.getSun(), attitudes.PredefinedTarget
    earth, sphere = (bodies.OneAxisEllipsoid(6378137.0, flattening, itrf) for flattening in (1 / 298.257223563, 0.0))
    x, y, z = Vector3D.PLUS_I, Vector3D.PLUS_J, Vector3D.PLUS_K
    laws = {
        "nadir": attitudes.LofOffset(gcrf, frames.LOFType.LVLH_CCSDS),
        "yaw-steering": attitudes.AlignedAndConstrained(z, toward.EARTH, x, toward.SUN, sun, earth),
        "sun-pointing": attitudes.CelestialBodyPointed(gcrf, sun, z, z, y),
    }

    def accelerations(point: dict) -> dict:
        panels, cd = ArrayList(), point["spacecraft"]["cd"]
        normals = [normal for axis in (x, y, z) for normal in (axis, axis.negate())]
        for normal, area, specular, diffuse in zip(normals, *list(SHAPE.values())[:3], strict=True):
            panels.add(forces.FixedPanel(normal, area, False, cd, 0.0, 1 - specular - diffuse, specular))
        area, specular, diffuse = list(SHAPE.values())[3:]
        panels.add(forces.PointingPanel(y, sun, area, cd, 0.0, 1 - specular - diffuse, specular))
        craft = forces.BoxAndSolarArraySpacecraft(panels)
        models = {"srp": SolarRadiationPressure(sun, sphere, craft)}
        if any(point["accelerations"]["drag_harris_priester"] or ()):
            models["drag"] = DragForce(HarrisPriester(sun, earth, 4.0), craft)
        date = time.AbsoluteDate(point["epoch_utc"], time.TimeScalesFactory.getUTC())
        motion = utils.PVCoordinates(Vector3D(*point["state"][:3]), Vector3D(*point["state"][3:]))
        orbit, results = orbits.CartesianOrbit(motion, gcrf, date, 3.986004415e14), {}
        for name, law in laws.items():
            state = propagation.SpacecraftState(orbit, law.getAttitude(orbit, date, gcrf))
            state = state.withMass(float(point["spacecraft"]["mass"]))
            found = {key: model.acceleration(state, model.getParameters()) for key, model in models.items()}
            results[name] = {"drag": None} | {key: list(map(float, value.toArray())) for key, value in found.items()}
        return results

    points = {point["name"]: accelerations(point) for point in json.loads(Path(source).read_text())["points"]}
    rows = ",\n".join(f"  {json.dumps(name)}: {json.dumps(values)}" for name, values in points.items())
    head = f' "method": {json.dumps(METHOD, ensure_ascii=False)},\n "shape": {json.dumps(SHAPE)}'
    Path(target).write_text(f'{{\n{head},\n "points": {{\n{rows}\n }}\n}}\n', "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
