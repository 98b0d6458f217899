"""The size of each acceleration against altitude."""

import jax
import numpy as np
from jaxtyping import Float

import jaxorb as jo
from experiments.studies.common import Folders, main, new_figure, progress, table
from jaxorb.constants import EARTH_RADIUS

EPOCH = "2023-01-01"
CRAFT = jo.Spacecraft(mass=100.0, area=1.0, cd=2.2, cr=1.3)
_GEOSTATIONARY = 35786e3
_TABULATED = (200e3, 420e3, 1000e3, 5900e3, 23222e3, _GEOSTATIONARY, 60000e3)
_PLACES = 128


def circular_states(altitudes: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n places 6"]:
    """Circular orbits in random planes, spread evenly over the sphere."""
    node, tilt, anomaly = np.random.default_rng(0).uniform(size=(3, _PLACES))
    angles = (np.arccos(2 * tilt - 1), 2 * np.pi * node, 0.0, 2 * np.pi * anomaly)
    return np.asarray(jo.elements.from_classical((EARTH_RADIUS + altitudes[:, None], 0.0, *angles)))


def vectors(forces: list[jo.Force], states: Float[np.ndarray, "n places 6"]) -> list[Float[np.ndarray, "n places 3"]]:
    propagator = jo.Propagator(forces, EPOCH, 60.0)
    terms = jax.vmap(lambda state: tuple(propagator.accelerations(state, 0.0, CRAFT).values()))(states.reshape(-1, 6))
    return [np.asarray(term).reshape(-1, _PLACES, 3) for term in terms]


def gravity_terms(states: Float[np.ndarray, "n places 6"]) -> dict[str, Float[np.ndarray, "n places 3"]]:
    field = jo.Gravity(8, 8)
    parts = {"J2": ["J2"], "C22, S22": ["C22", "S22"], "J3": ["J3"], "J6": ["J6"]}
    (central,) = vectors([field.only()], states)
    terms = {name: vectors([field.only(*names)], states)[0] - central for name, names in parts.items()}
    return {"point mass": central, **terms}


def other_terms(states: Float[np.ndarray, "n places 6"]) -> dict[str, Float[np.ndarray, "n places 3"]]:
    forces = {
        **{body: jo.ThirdBody(body) for body in ("Moon", "Sun", "Venus", "Jupiter")},
        "drag": jo.Drag("nrlmsise00"),
        "solar pressure": jo.SolarPressure(),
        "Earth radiation": jo.EarthRadiation(),
        "solid tides": jo.SolidTides(),
        "relativity": jo.Relativity(),
    }
    return dict(zip(forces, vectors(list(forces.values()), states), strict=True))


def root_mean_square(term: Float[np.ndarray, "n places 3"]) -> Float[np.ndarray, "n"]:
    return np.sqrt((term**2).sum(axis=-1).mean(axis=-1))


def run(folders: Folders) -> None:
    progress("The accelerations against altitude")
    altitudes = np.union1d(np.geomspace(_TABULATED[0], _TABULATED[-1], 60).round(), _TABULATED)
    states = circular_states(altitudes)
    sizes = {name: root_mean_square(term) for name, term in (gravity_terms(states) | other_terms(states)).items()}

    figure = new_figure(9, 5.5)
    axes = figure.subplots()
    for index, (name, size) in enumerate(sizes.items()):
        shown = np.where(size > 0, size, np.nan)
        axes.loglog(altitudes / 1e3, shown, "-" if index < 10 else "--", color=f"C{index % 10}", label=name)
    axes.axvline(_GEOSTATIONARY / 1e3, color="0.6", linewidth=0.7)
    axes.annotate(" GEO", (_GEOSTATIONARY / 1e3, 3), color="0.4")
    axes.set(xlabel="altitude, km", ylabel="RMS acceleration, m/s²", ylim=(1e-14, 30), xlim=altitudes[[0, -1]] / 1e3)
    axes.set_title(f"{EPOCH}, {CRAFT.area / CRAFT.mass:g} m²/kg")
    figure.legend(loc="outside right center")
    folders.save_figure("accelerations", figure)

    columns = np.searchsorted(altitudes, _TABULATED)
    rows = [[name, *(f"{value:.1e}" if value else "0" for value in size[columns])] for name, size in sizes.items()]
    folders.save_text(
        "accelerations",
        f"The RMS acceleration in m/s² over {_PLACES} places at each altitude, on {EPOCH}:",
        table(["force", *(f"{altitude / 1e3:,.0f} km" for altitude in _TABULATED)], rows),
    )


if __name__ == "__main__":
    main(__doc__, run)
