"""Whether a density correction from the objects of even catalogue number helps those of odd number."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

import jaxorb as jo
from experiments.accuracy import population
from jaxorb.constants import DAY
from jaxorb.environment import space_weather
from jaxorb.estimation.density.decay import Arc, decay_arcs

_CLASSES = ("leo_low", "leo_mid")
_DAYS_FITTED = 120


def scatter(arcs: Sequence[Arc], correction: jo.DensityCorrection) -> tuple[float, float]:
    """The standard deviation of the logarithm of an object's decay over the model's, without and with a correction."""
    plain, change = [], []
    for arc in arcs:
        rows = correction.logarithms[max(arc.first_day - correction.first_day, 0) :][: len(arc.shares)]
        if arc.observed > 0 and arc.first_day >= correction.first_day and len(rows) == len(arc.shares):
            plain.append(np.log(arc.observed / arc.modelled))
            change.append((arc.shares * rows).sum())
    return float(np.std(plain)), float(np.std(np.subtract(plain, change)))


def table(folder: Path) -> str:
    paths = [path for kind in _CLASSES for path in sorted((folder / "history/population" / kind).glob("*.tle"))]
    others, scored = jo.read([path for path in paths if not int(path.stem) % 2]), [p for p in paths if int(p.stem) % 2]
    whole = jo.fit_density(others)
    arcs = (decay_arcs(jo.read(path).select().element_sets, space_weather.current()) for path in scored)
    without, corrected = np.transpose([scatter(own, whole) for own in arcs if own])
    lines = [
        f"From {len(whole.objects)} objects. The decay of {len(without)} others scatters by {np.median(without):.1%} "
        f"without it and {np.median(corrected):.1%} with it, and is less for {(corrected < without).sum()}.\n"
    ]

    @cache
    def until(last: jo.ElementSet) -> jo.DensityCorrection:
        return jo.fit_density(others, last.epoch - _DAYS_FITTED * DAY, last.epoch)

    def fit_with_earlier(past: list[jo.ElementSet]) -> jo.Fit:
        return jo.fit(past, density=until(past[-1]))

    for name, fit in {"none": jo.fit, "up to the cut-off": fit_with_earlier}.items():
        lines.append(population.row(name, "7", [pair for path in scored for pair in population.scores(path, fit=fit)]))
    return "\n".join([*lines, ""])
