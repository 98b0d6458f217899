"""Two bodies of like mass, seen from an inertial frame, from one of them and from their barycentre."""

import numpy as np
from jaxtyping import Float

import jaxorb as jo
from experiments.studies import alventosa_model as model
from experiments.studies.common import Folders, label_space, new_figure

# Two Earths. The propagator takes whatever comes within one Earth radius to have landed, so they stay further apart.
GMS = np.array([model.GM, model.GM])
STATES = np.array([[0, 0, 0, 500, 1000, 1500], [4e7, 0, 0, 0, 4000, 0]], float)


def inertial_states(
    gms: Float[np.ndarray, "2"], states: Float[np.ndarray, "2 6"], t: Float[np.ndarray, "n"]
) -> Float[np.ndarray, "3 n 6"]:
    """Those of both bodies and of the barycentre, which moves uniformly while the separation follows the summed GM."""
    propagator = jo.Propagator(model.forces("two-body", gm=gms.sum()), model.EPOCH, t.max())
    separation = np.asarray(propagator(states[1] - states[0], t).require_ok().states)
    shares = gms / gms.sum()
    centre = np.tile(shares @ states, (len(t), 1))
    centre[:, :3] += t[:, None] * centre[:, 3:]
    return np.stack([centre - shares[1] * separation, centre + shares[0] * separation, centre])


def run(folders: Folders) -> None:
    paths = inertial_states(GMS, STATES, np.linspace(0, 86400, 600))[..., :3] / 1e6
    views = {"From an inertial frame": 0.0, "From body 1": paths[0], "From the barycentre": paths[2]}
    figure = new_figure(12, 4.2)
    figure.suptitle("Two Earths for a day, in thousands of km")
    for axes, (title, origin) in zip(
        figure.subplots(1, 3, subplot_kw={"projection": "3d"}), views.items(), strict=True
    ):
        for name, path in zip(("body 1", "body 2", "barycentre"), paths - origin, strict=True):
            axes.plot(*path.T, "o-", markevery=[0], label=name)
        label_space(axes, title)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    folders.save_figure("alventosa-two-body", figure)
