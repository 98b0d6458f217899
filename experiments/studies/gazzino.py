"""Gazzino 2017: the linear model about a geostationary station, and a year of station keeping with it."""

import numpy as np

from experiments.studies.common import Folders, main, new_figure, progress, table
from jaxorb.analysis import geo
from jaxorb.constants import DAY

STATION, START, YEAR = "19.2E", "2025-01-01", 365.25 * DAY
COEFFICIENTS = [f"{kind}{n}{m}" for n in (2, 3) for m in range(n + 1) for kind in "CS"[: 1 + (m > 0)]]
TEXTBOOK_EQUILIBRIA = ("105°W, stable", "11.5°W, unstable", "75°E, stable", "162°E, unstable")


def term_sizes(model: geo.LinearModel, t: np.ndarray) -> list[list[str]]:
    """The largest size of each part of D."""
    rows = []
    for term in (*COEFFICIENTS, *(name for name in model.terms if name != "gravity")):
        a, ex, ey, ix, iy, longitude = model.matrices(t, term).D.T * DAY
        parts = a, np.hypot(ex, ey), np.degrees(2 * np.hypot(ix, iy)), np.degrees(longitude)
        rows.append([term, *(f"{abs(part).max():.1e}" for part in parts)])
    return rows


def linear_error(folders: Folders, model: geo.LinearModel, t: np.ndarray) -> np.ndarray:
    full = np.degrees(model.place(model.propagator(model.to_state(np.zeros(6)), t).states, t))
    error = np.degrees(model.place(model.to_state(model.propagate(np.zeros(6), t), t), t)) - full
    figure = new_figure(9, 3)
    panels = {f"Free drift from {STATION}": full, "Linear less full": error}
    for axes, (title, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.plot(t / DAY, values, label=["longitude", "latitude"], linewidth=1)
        axes.set(title=title, xlabel=f"days after {START}", ylabel="degrees")
        axes.legend()
    folders.save_figure("gazzino-linear", figure)
    return abs(error).max(axis=0)


def ring(folders: Folders) -> float:
    """Draw the pull along the ring, and return the most Δv that a year of it can cost."""
    longitudes = np.linspace(-180, 180, 721)
    pull = np.asarray(geo.longitude_acceleration(np.radians(longitudes)))
    figure = new_figure(9, 3)
    axes = figure.subplots()
    axes.plot(longitudes, np.degrees(pull) * DAY**2)
    for longitude, stable in geo.equilibria():
        axes.plot(np.degrees(longitude), 0, "o", color="black", fillstyle="full" if stable else "none")
    axes.set(xlabel="longitude (°E); filled points are stable", ylabel="acceleration (°/day²)", xlim=(-180, 180))
    axes.grid()
    folders.save_figure("gazzino-ring", figure)
    return abs(pull).max() * geo.STATION_AXIS / 3 * YEAR


def draw_box(folders: Folders, flight: geo.StationKeeping) -> None:
    figure = new_figure(9, 4)
    panels = figure.subplots(2, 1, sharex=True)
    names = (f"longitude less {STATION} (°)", "latitude (°)")
    for axes, values, half, name in zip(panels, flight.places.T, np.degrees(flight.box), names, strict=True):
        axes.plot(flight.t / DAY, np.degrees(values), linewidth=0.4)
        axes.hlines([-half, half], 0, flight.t[-1] / DAY, "tab:red", "dashed")
        axes.set(ylabel=name, xlim=(0, flight.t[-1] / DAY))
    panels[1].set_xlabel(f"days after {START}")
    folders.save_figure("gazzino-box", figure)


def run(folders: Folders) -> None:
    progress("Gazzino: the linear model")
    model, t = geo.LinearModel(STATION, START, "14d"), np.linspace(0, 14 * DAY, 1345)
    east, north = linear_error(folders, model, t)
    rows = [["linear less full in 14 days, longitude and latitude", "", f"{east:.0e}°, {north:.0e}°"]]
    for (longitude, stable), textbook in zip(geo.equilibria(), TEXTBOOK_EQUILIBRIA, strict=True):
        place = f"{abs(np.degrees(longitude)):.2f}°{'W' if longitude < 0 else 'E'}"
        rows.append(["equilibrium", textbook, f"{place}, {'stable' if stable else 'unstable'}"])
    rows.append(["east-west Δv a year, at the worst longitude", "about 2 m/s", f"{ring(folders):.2f} m/s"])
    # The Moon's orbit was least inclined to the equator in 2015, and most in 2025.
    for year in (2015, 2020, 2025):
        offset = geo.LinearModel("75E", f"{year}-01-01", YEAR).propagate(np.zeros(6), YEAR)
        rows.append([f"inclination drift in {year}", "0.75 to 0.95°", f"{np.degrees(2 * np.hypot(*offset[3:5])):.3f}°"])

    progress("Gazzino: a year of station keeping")
    flight = geo.keep_station(STATION, START, YEAR)
    draw_box(folders, flight)
    rows += [
        [f"north-south Δv at {STATION}", "41 to 51 m/s", f"{flight.north_south:.2f} m/s"],
        [f"east-west Δv at {STATION}", "up to about 2 m/s", f"{flight.east_west:.2f} m/s"],
        ["farthest in longitude and latitude", "", "{:.4f}°, {:.4f}°".format(*np.degrees(flight.excursion))],
    ]
    folders.save_text(
        "gazzino",
        table(["quantity", "textbook", "jaxorb"], rows),
        f"The largest daily rate that each term of D gives at {STATION}, in the 14 days from {START}. "
        "Rounding leaves about 1e-7 m in a, 1e-15 in e and 1e-13° in the longitude.",
        table(["term", "a (m)", "e", "i (°)", "mean longitude (°)"], term_sizes(model, t)),
    )


if __name__ == "__main__":
    main(__doc__, run)
