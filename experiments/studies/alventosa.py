"""Alventosa 2021: LAGEOS-1 and the ISS with perturbations added one at a time, and a burn."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from matplotlib import colormaps

import jaxorb as jo
from experiments.studies import alventosa_errors, two_body
from experiments.studies import alventosa_model as model
from experiments.studies.alventosa_model import ISS, LAGEOS, STEPS, Satellite
from experiments.studies.common import Folders, label_space, main, new_figure, progress, table
from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.elements import orbital_parameters

# The paper counts hours from 1, so its hour 744 is 743 h after the start, and its burn at "200 h" is at 199 h.
HOURS = 3600.0 * np.arange(744)
# An exhaust speed of 300 s times the paper's own g0.
BURN = jo.Impulse("199h", (10, 50, 0), "GCRF", isp=300 * model.STANDARD_GRAVITY / STANDARD_GRAVITY)

_DEGREE = np.pi / 180
# The label, the unit and the decimals of each orbital parameter.
_ROWS = {
    "energy": ("energy, km²/s²", 1e6, 4),
    "semi_major_axis": ("semi-major axis, km", 1e3, 3),
    "angular_momentum": ("angular momentum, km²/s", 1e6, 1),
    "eccentricity": ("eccentricity", 1, 7),
    "perigee_radius": ("perigee radius, km", 1e3, 2),
    "apogee_radius": ("apogee radius, km", 1e3, 2),
    "semi_latus_rectum": ("semi-latus rectum, km", 1e3, 2),
    "transverse_velocity": ("transverse velocity, km/s", 1e3, 5),
    "radial_velocity": ("radial velocity, km/s", 1e3, 7),
    "flight_path_angle": ("flight path angle, °", _DEGREE, 6),
    "inclination": ("inclination, °", _DEGREE, 4),
    "raan": ("RAAN, °", _DEGREE, 4),
    "argument_of_perigee": ("argument of perigee, °", _DEGREE, 4),
    "true_anomaly": ("true anomaly, °", _DEGREE, 4),
    "eccentric_anomaly": ("eccentric anomaly, °", _DEGREE, 4),
    "mean_anomaly": ("mean anomaly, °", _DEGREE, 4),
    "mean_motion": ("mean motion, mrad/s", 1e-3, 6),
    "period": ("period, s", 1, 2),
    "time_from_perigee": ("time from perigee, s", 1, 2),
}


def propagator(forces: list[jo.Force]) -> jo.Propagator:
    # The perigee of the ISS's nearly circular orbit needs a tighter tolerance than the default to hold 0.0001°.
    return jo.Propagator(forces, model.EPOCH, HOURS[-1], rtol=1e-13)


def may_2021(satellite: Satellite, forces: list[jo.Force], t: np.ndarray = HOURS) -> Float[np.ndarray, "n 6"]:
    return np.asarray(propagator(forces)(satellite.state, t, satellite.craft).require_ok().states)


def final_parameters(states: Float[np.ndarray, "n 6"]) -> dict[str, float]:
    """In the paper's units."""
    found = orbital_parameters(states[-1], model.GM)._asdict()
    return {name: float(found[name]) / unit for name, (_, unit, _) in _ROWS.items()}


def parameter_table(runs: Mapping[str, Float[np.ndarray, "n 6"]]) -> str:
    columns = [final_parameters(states) for states in runs.values()]
    rows = [
        [label, *(f"{column[name]:.{digits}f}" for column in columns)] for name, (label, _, digits) in _ROWS.items()
    ]
    return table(["parameter", *runs], rows)


def one_at_a_time(satellite: Satellite) -> tuple[str, str]:
    progress(f"Alventosa 2021: {satellite.name} in May 2021")
    runs = {step: may_2021(satellite, model.forces(step)) for step in STEPS}
    runs["with its relativity"] = may_2021(satellite, model.forces(STEPS[-1], gm=model.GM + model.FALSE_RELATIVITY))
    return f"{satellite.name} at 2021-05-31T23:00 TDB, in GCRF, with the paper's constants:", parameter_table(runs)


def altitude_km(states: Float[np.ndarray, "n 6"]) -> Float[np.ndarray, "n"]:
    return (np.linalg.norm(states[:, :3], axis=1) - model.RADIUS) / 1e3


def burn_example() -> tuple[str, str]:
    forces = model.forces("two-body", burn=BURN)
    runs = {"no burn": may_2021(LAGEOS, model.forces("two-body")), "burn": may_2021(LAGEOS, forces)}
    altitude = altitude_km(runs["burn"])
    caption = (
        f"LAGEOS-1 burns {propagator(forces).propellant(LAGEOS.craft)['impulse']:.5f} kg for (10, 50, 0) m/s in GCRF. "
        f"Its hourly altitude runs from {altitude.min():.2f} to {altitude.max():.2f} km:"
    )
    return caption, parameter_table(runs)


def draw_paths(folders: Folders) -> None:
    """One turn of every third day, since a whole month's path would be a solid ball."""
    figure = new_figure(12, 4.2)
    for place, satellite in enumerate((LAGEOS, ISS), start=1):
        t = HOURS[::72, None] + np.linspace(0, 1.03, 100) * float(orbital_parameters(satellite.state).period)
        turns = may_2021(satellite, model.forces(STEPS[-1]), t.ravel()).reshape(*t.shape, 6)[..., :3] / 1e6
        axes = figure.add_subplot(1, 3, place, projection="3d")
        for turn, colour in zip(turns, colormaps["viridis"](np.linspace(0, 0.9, len(turns))), strict=True):
            axes.plot(*turn.T, color=colour, linewidth=0.8)
        label_space(axes, f"{satellite.name}, in thousands of km (GCRF)")
    t = BURN.time + np.linspace(-12, 12, 400) * 3600
    axes = figure.add_subplot(1, 3, 3)
    axes.plot(t / 3600, altitude_km(may_2021(LAGEOS, model.forces("two-body", burn=BURN), t)))
    axes.set(title="LAGEOS-1's burn", xlabel="hours", ylabel="altitude, km")
    folders.save_figure("alventosa-paths", figure)


def run(folders: Folders) -> None:
    # These come first, so that a bad file is reported at once.
    errors = [part for satellite in (LAGEOS, ISS) for part in alventosa_errors.run(satellite, folders)]
    two_body.run(folders)
    draw_paths(folders)
    folders.save_text("alventosa", *one_at_a_time(LAGEOS), *one_at_a_time(ISS), *burn_example(), *errors)


if __name__ == "__main__":
    main(__doc__, run, files=alventosa_errors.FILES)
