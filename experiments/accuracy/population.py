"""Predictions from a history and from one set, for objects drawn at random, against SGP4's.

The fit's constants were chosen on the objects with even catalogue numbers, so only the odd ones are scored.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxorb as jo
from jaxorb.constants import DAY
from jaxorb.estimation.backtesting import as_known_at
from jaxorb.estimation.comparison import Judge

_LOW, _HIGH = (1.0, 2.5, 4.0), (5.0, 12.0, 21.0)
# For each folder: its description, the horizon in days, and the half-spans over which a later set may judge.
CLASSES = {
    "leo_low": ("perigee below 500 km", 7, _LOW),
    "leo_mid": ("500 to 800 km", 7, _LOW),
    "leo_high": ("800 to 2,000 km", 14, _LOW),
    "gnss": ("navigation satellites", 14, _HIGH),
    "geo_drift": ("drifting near GEO", 14, _HIGH),
    "heo": ("eccentricity over 0.2", 14, (2.5, *_HIGH)),
    "leo_active": ("manoeuvring in low orbit", 3, (0.25, *_LOW)),
    "geo_active": ("station keeping in GEO", 3, (0.5, *_HIGH)),
}
WINDOWS_OF_EACH = 2

Fitter = Callable[[list[jo.ElementSet]], jo.Fit]


class Score(NamedTuple):
    """SGP4's error over the fit's, and whether the fit's along the track is within its 95% bound."""

    gain: float
    inside: bool


def scores(path: Path, count: int = WINDOWS_OF_EACH, fit: Fitter = jo.fit) -> Iterator[tuple[Score, Score]]:
    """From the history and from its last set alone, at cut-offs that are drawn with the catalogue number as a seed."""
    (_, horizon, spans), sets = CLASSES[path.parent.name], jo.read(path).element_sets
    t = (jo.Epoch([elements.epoch for elements in sets]) - sets[0].epoch) / DAY
    later, recent = np.abs(t - t[:, None] - horizon).argmin(axis=1), np.arange(len(t)) - np.searchsorted(t, t - 30)
    usable = np.flatnonzero((t > 35) & (recent >= 10) & (np.abs(t[later] - t - horizon) < horizon / 4))
    lead = DAY * np.linspace(-max(spans), max(spans), 2001)
    for last in np.random.default_rng([0, int(path.stem)]).permutation(usable)[:count]:
        judge, times = Judge(sets[later[last]], lead, spans), sets[later[last]].epoch + lead
        sgp4_error = np.fmin(judge.errors(sets[last].teme_states(times - sets[last].epoch)[0][:, :3])[0], 1e8)
        score = partial(_score, fit, judge=judge, times=times, sgp4_error=sgp4_error)
        yield score(sets[: last + 1]), score([sets[last]])


def _score(fit: Fitter, past: Sequence[jo.ElementSet], judge: Judge, times: jo.Epoch, sgp4_error: float) -> Score:
    try:
        with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
            prediction = fit(list(past)).predict(times, "TEME")
    except jo.JaxorbError:
        return Score(0.0, False)
    states, middle = np.asarray(prediction.states), len(times) // 2
    error, along_track = judge.errors(states[:, :3])
    along = states[middle, 3:] / np.linalg.norm(states[middle, 3:])
    sigma = np.sqrt(along @ prediction.covariance[middle, :3, :3] @ along)
    return Score(sgp4_error / np.fmin(error, 1e9), bool(along_track < 1.96 * sigma))


def row(name: str, days: str, pairs: Sequence[tuple[Score, Score]]) -> str:
    cells = [name, days, str(len(pairs))]
    for gains, inside in np.transpose(pairs, (1, 2, 0)):
        cells += [f"{np.median(gains):.1f}", *(f"{np.mean(x):.0%}" for x in (gains > 1, gains < 1 / 3, inside))]
    return f"| {' | '.join(cells)} |"


def table(folder: Path) -> str:
    columns = ["gain", "wins", "3× worse", "inside 95%"]
    header = ["class", "days ahead", "windows", "history: gain", *columns[1:], "one set: gain", *columns[1:]]
    rows = [f"| {' | '.join(header)} |", "|---|" + "--:|" * 10]

    def scored(kind: str, fit: Fitter = jo.fit, remark: str = "") -> list[tuple[Score, Score]]:
        paths = (path for path in sorted((folder / "history/population" / kind).glob("*.tle")) if int(path.stem) % 2)
        pairs = [pair for path in paths for pair in scores(path, fit=fit)]
        rows.append(row(CLASSES[kind][0] + remark, str(CLASSES[kind][1]), pairs))
        return pairs

    for title, is_active in ("passive", False), ("manoeuvring", True):
        pairs = [pair for kind in CLASSES if kind.endswith("active") == is_active for pair in scored(kind)]
        rows.append(row(f"**all {title}**", "", pairs))
    for kind in "leo_low", "leo_mid":
        scored(kind, lambda sets: jo.fit(sets, forces=as_known_at(sets[-1].epoch)), ", indices frozen")
    return "\n".join([*rows, ""])
