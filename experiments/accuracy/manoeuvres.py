"""The manoeuvre detector against the logs of five satellites.

Its constants were chosen on the even years, so the odd years are also scored alone.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxorb as jo
from jaxorb.constants import DAY
from jaxorb.estimation.manoeuvres import detect_manoeuvres

# The F1 given for a plain jump test on the semi-major axis. It is quoted, not run here.
BASELINE = {"Sentinel-3A": 0.95, "CryoSat-2": 0.93, "Fengyun-2F": 0.44, "Jason-1": 0.41, "TOPEX": 0.35}
TOLERANCE = 3 * DAY
RULE = (
    "A detection matches a logged manoeuvre within 3 days of it, and each is matched at most once. "
    "Every log entry within the span of the element sets counts, however close to the next."
)


class Score(NamedTuple):
    logged: int
    detected: int
    matched: int

    @property
    def precision(self) -> float:
        return self.matched / max(self.detected, 1)

    @property
    def recall(self) -> float:
        return self.matched / max(self.logged, 1)

    @property
    def f1(self) -> float:
        return 2 * self.matched / max(self.logged + self.detected, 1)


def match(logged: list[float], detected: list[float]) -> Score:
    """Pair times off in order, which on a line gives the most pairs that there can be."""
    waiting, matched = sorted(logged), 0
    for time in sorted(detected):
        waiting = [entry for entry in waiting if entry >= time - TOLERANCE]
        if waiting and waiting[0] <= time + TOLERANCE:
            waiting, matched = waiting[1:], matched + 1
    return Score(len(logged), len(detected), matched)


def scores(data_folder: Path, satellite: str, quick: bool = False) -> tuple[Score, Score]:
    """Of the whole history, and of its odd years."""
    folder = data_folder / "history" / "manoeuvres"
    history = jo.read(folder / f"{satellite}.tle.gz").select()
    start, span = history[0].epoch, history[-1].epoch - history[0].epoch
    entries = re.findall(r"^- +(\d{4}-.*\d)", (folder / f"manoeuvres_{satellite}.yaml").read_text(), re.MULTILINE)
    logged = [float(time) for time in jo.Epoch(entries) - start if 0 <= time <= span]
    detected = [float(manoeuvre.epoch - start) for manoeuvre in detect_manoeuvres(history, quick=quick)]
    odd = ([time for time in times if int((start + time).iso()[:4]) % 2] for times in (logged, detected))
    return match(logged, detected), match(*odd)


def table(data_folder: Path) -> str:
    header = "| satellite | logged | detected | precision | recall | F1 | odd years | `quick` | baseline |"
    lines, columns = [header, "|---|" + "--:|" * 8], []
    for satellite, baseline in BASELINE.items():
        (whole, odd), (quick, _) = scores(data_folder, satellite), scores(data_folder, satellite, quick=True)
        columns.append((whole.f1, odd.f1, quick.f1, baseline))
        figures = (f"{value:.2f}" for value in (whole.precision, whole.recall, *columns[-1]))
        lines.append(f"| {satellite} | {whole.logged} | {whole.detected} | {' | '.join(figures)} |")
    means = " | ".join(f"{mean:.2f}" for mean in np.mean(columns, axis=0))
    return "\n".join([*lines, f"| mean | | | | | {means} |", "", RULE])
