"""Ballester 2023: numerical propagation from one TLE against SGP4, and what a fit gains over it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float
from matplotlib.axes import Axes

import jaxorb as jo
from experiments.studies import accelerations
from experiments.studies.common import Folders, main, new_figure, progress, table
from jaxorb.constants import DAY

# Each curve is named after the last force that it adds.
LOW = ("point mass", "geopotential", "+ drag")
HIGH = ("point mass", "geopotential", "+ Moon", "+ Sun", "+ pressure")
COLOURS = dict(zip((*HIGH, "+ drag"), ("C7", "C0", "C1", "C2", "C3", "C4"), strict=True))


class Case(NamedTuple):
    """`figures` has the curves of each of the paper's figures, by its number."""

    name: str
    file: str
    days: float
    curves: tuple[str, ...]
    figures: dict[int, tuple[str, ...]]

    def history(self, folders: Folders) -> jo.OrbitData:
        path = folders.data / "history" / "2023" / self.file if folders.data else jo.data.sample(self.name.lower())
        return jo.read(path).select()


ISS = Case("ISS", "ISS.tle", 7.69, LOW, {23: LOW[:2], 24: LOW[1:]})
CASES = (
    ISS,
    Case("Sirius-3", "SIRIUS_3.tle", 30.69, HIGH, {25: HIGH[1:]}),
    Case("Galileo-20", "GALILEO_20.tle", 30.69, HIGH, {26: HIGH[1:], 27: HIGH[:2]}),
    Case("TDRS-3", "TDRS-3.tle", 15.69, HIGH, {28: HIGH[1:]}),
)


def paper_craft(iss: jo.OrbitData) -> jo.Spacecraft:
    """The paper gives every satellite the area-to-mass ratio of the ISS's mean B*."""
    bstar = np.mean([elements.bstar for elements in iss])
    return jo.Spacecraft(mass=1.0, area=2 * bstar / (0.157 * 2.2), cd=2.2, cr=1.55)


def positions(
    start: jo.ElementSet, t: Float[np.ndarray, "n"], on: Sequence[str], craft: jo.Spacecraft
) -> Float[np.ndarray, "n 3"]:
    """The paper's model, in TEME. A force that is off has a size of zero, so all curves share one program."""
    gravity = jo.Gravity(8, 8)
    forces = [
        gravity if "geopotential" in on else gravity.only(),
        jo.ThirdBody("moon", gm=None if "+ Moon" in on else 0.0),
        jo.ThirdBody("sun", gm=None if "+ Sun" in on else 0.0),
        jo.SolarPressure(pressure=4.57e-6 * ("+ pressure" in on)),
        jo.Drag("harris-priester", scale=float("+ drag" in on)),
    ]
    propagator = jo.Propagator(forces, start.epoch, t.max(), 1e-12, earth_model="IAU1976", ephemeris="analytic")
    # The paper takes TEME for inertial. `jo.transform` would add its slow turning to the velocity, which is
    # under a millimetre a second, but moves a high satellite by up to 2 km in a month.
    rotation = jo.frames.transform_matrix(start.epoch, "TEME", "GCRF", model="IAU1976")[:3, :3]
    state = (start.state("TEME").reshape(2, 3) @ rotation.T).ravel()
    return np.asarray(propagator(state, t, craft).require_ok().to_frame("TEME").states)[:, :3]


def km_between(first: Float[ArrayLike, "n k"], second: Float[ArrayLike, "n k"]) -> Float[np.ndarray, "n"]:
    return np.linalg.norm(np.asarray(first)[:, :3] - np.asarray(second)[:, :3], axis=1) / 1e3


def from_sgp4(
    case: Case, start: jo.ElementSet, craft: jo.Spacecraft
) -> tuple[Float[np.ndarray, "n"], dict[str, Float[np.ndarray, "n"]]]:
    """The days, and each curve's distance in km from SGP4."""
    t = np.linspace(0, case.days * DAY, 2000)
    sgp4 = start.sgp4(start.epoch + t, "TEME").states
    return t / DAY, {
        curve: km_between(positions(start, t, case.curves[: count + 1], craft), sgp4)
        for count, curve in enumerate(case.curves)
    }


def own_states(sets: Sequence[jo.ElementSet]) -> tuple[jo.Epoch, Float[np.ndarray, "n 6"]]:
    return jo.Epoch([elements.epoch for elements in sets]), np.array([elements.state("TEME") for elements in sets])


def band(history: jo.OrbitData, days: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
    """How far SGP4 from the first set is from the later sets, in km. It is NaN after the last of them."""
    epochs, states = own_states(history.element_sets)
    misses = km_between(history[0].sgp4(epochs, "TEME").states, states)
    return np.interp(days, (epochs - history[0].epoch) / DAY, misses, right=np.nan)


def split(history: jo.OrbitData, days: float) -> tuple[Sequence[jo.ElementSet], Sequence[jo.ElementSet]]:
    """Sets to fit and sets to judge by, each over the paper's span at most, and all before the first manoeuvre."""
    burns = jo.detect_manoeuvres(history, quick=True)
    quiet = history.select(end=burns[0].before if burns else None)
    # A short history gives half of its sets to each.
    count = min(len(quiet.select(end=quiet[0].epoch + days * DAY)), (len(quiet) + 1) // 2)
    return quiet[:count], quiet.select(end=quiet[count - 1].epoch + days * DAY)[count:]


def draw_paper(axes: Axes, days: np.ndarray, curves: dict[str, np.ndarray], width: np.ndarray) -> None:
    for name, km in curves.items():
        axes.plot(days, km, color=COLOURS[name], linewidth=0.7, label=name)
        axes.fill_between(days, np.maximum(km - width, 0), km + width, color=COLOURS[name], alpha=0.18, linewidth=0)
    axes.set(xlabel="days from the first TLE", ylabel="km from SGP4")
    axes.legend(loc="upper left")


def draw_fit(axes: Axes, case: Case, history: jo.OrbitData, craft: jo.Spacecraft) -> list[object]:
    """Three predictions from the same last set, judged by the later ones. Returns their row of the table."""
    earlier, later = split(history, case.days)
    fit, last = jo.fit(earlier, start=earlier[0].epoch), earlier[-1]
    epochs, truth = own_states(later)
    t = epochs - last.epoch
    misses = {
        "paper's model": km_between(positions(last, t, case.curves, craft), truth),
        "SGP4": km_between(last.sgp4(epochs, "TEME").states, truth),
        "our fit": km_between(fit.predict(epochs, "TEME").states, truth),
    }
    for (name, km), colour in zip(misses.items(), (COLOURS[case.curves[-1]], "C7", "black"), strict=True):
        axes.plot(t / DAY, km, ".-", color=colour, linewidth=0.7, label=name)
    axes.set(title=f"After a fit to {len(earlier)} TLEs", xlabel="days from the last of them")
    axes.set(ylabel="km from later TLEs", xlim=(0, 1.03 * t[-1] / DAY), ylim=(0, None))
    axes.legend(loc="upper left")
    products = {"bstar": fit.cd_area_over_mass, "cr": fit.cr_area_over_mass}
    seen = {name for name, parameter in fit.parameters.items() if parameter.estimated}
    return [
        case.name,
        f"{len(earlier)}, {len(later)}",
        *(f"{value:.4f}" if name in seen else "not seen" for name, value in products.items()),
        *(f"{np.sqrt(np.mean(km**2)):.1f}" for km in misses.values()),
    ]


def run(folders: Folders) -> None:
    craft, ends, fits = paper_craft(ISS.history(folders)), [], []
    for case in CASES:
        progress(f"Ballester 2023: {case.name}")
        history = case.history(folders)
        days, curves = from_sgp4(case, history[0], craft)
        width = band(history, days)
        figure = new_figure(12, 3.6)
        figure.suptitle(f"{case.name}, from {history[0].epoch.iso(digits=0)} UTC")
        *panels, beside = figure.subplots(1, len(case.figures) + 1)
        for axes, (number, names) in zip(panels, case.figures.items(), strict=True):
            draw_paper(axes, days, {name: curves[name] for name in names}, width)
            axes.set_title(f"Figure {number}")
        fits.append(draw_fit(beside, case, history, craft))
        folders.save_figure(f"ballester-{case.name.lower()}", figure)
        edge = f"{width[-1]:.1f}" if np.isfinite(width[-1]) else "no TLE"
        ends += [[case.name, name, f"{curves[name][-1]:.1f}", edge] for name in curves]
    folders.save_text(
        "ballester",
        f"The distance in km from SGP4 at the end of each curve, with A/m = {craft.area:.5f} m²/kg:",
        table(["satellite", "curve", "end", "band"], ends, labels=2),
        "The fitted coefficients in m²/kg, and the RMS distance in km from later TLEs:",
        table(["satellite", "TLEs fitted, later", "C_D·A/m", "C_R·A/m", "paper's model", "SGP4", "our fit"], fits),
    )
    accelerations.run(folders)


if __name__ == "__main__":
    main(__doc__, run)
