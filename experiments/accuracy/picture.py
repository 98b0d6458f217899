"""The README's picture, docs/against-sgp4.png: python -m experiments.accuracy.picture

The left panel is computed from the files in JAXORB_TEST_DATA, at the cut-offs of the "paired" study. The right one
draws the population's table in docs/accuracy.md, which takes far longer to compute.
"""

import os
import sys
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxorb as jo
from experiments.accuracy.paired import LASER
from jaxorb.constants import DAY
from jaxorb.estimation.backtesting import one_table
from jaxorb.estimation.comparison import compare
from jaxorb.plot.page import BLUE, ORANGE

DOCS = Path(__file__).parents[2] / "docs"
_DAYS, _STRIDE, _MOST_STATES = 20, 4, 2000
_PALE_BLUE = "#8ec4e3"


def daily_errors(case: Path) -> Iterator[np.ndarray]:
    """At each cut-off, the RMS errors in m of the fit and of SGP4 on each day ahead, or NaN with no precise orbit."""
    sets, truth = jo.read(case / "history.tle").element_sets, one_table(sorted(case.glob("*.sp3.gz")))
    t, covered = jo.Epoch([elements.epoch for elements in sets]) - truth.epochs[0], truth.epochs - truth.epochs[0]
    cuts = np.arange(-_STRIDE * DAY, max(covered[-1] - (_DAYS - _STRIDE) * DAY, 1.0), _STRIDE * DAY)
    for last in np.unique(np.searchsorted(t, cuts)) - 1:
        rows = np.flatnonzero((covered > t[last]) & (covered <= t[last] + _DAYS * DAY))
        with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
            fit = jo.fit(list(sets[: last + 1]))
            each = compare(fit, sets[last], truth[rows[:: 1 + len(rows) // _MOST_STATES]])
        days = [(first < each.days) & (each.days <= end) for first, end in pairwise(range(_DAYS + 1))]
        squares = np.square([each.fit, each.sgp4])
        yield np.sqrt([squares[:, day].mean(axis=1) if day.any() else [np.nan] * 2 for day in days]).T


def population() -> dict[str, tuple[float, float]]:
    """The gains from a history and from one set, for each class of passive objects and then for all of them."""
    lines = (DOCS / "accuracy.md").read_text(encoding="utf-8").splitlines()
    header, _, *rows = (
        [cell.strip(" *") for cell in line.strip("|").split("|")]
        for line in lines[next(row for row, line in enumerate(lines) if line.startswith("| class |")) :]
    )
    history, one_set = (column for column, name in enumerate(header) if name.endswith("gain"))
    rows = rows[: [row[0] for row in rows].index("all passive") + 1]
    return {row[0]: (float(row[history]), float(row[one_set])) for row in rows}


def draw_errors(axes: Axes, errors: np.ndarray) -> None:
    days, names = np.arange(_DAYS) + 0.5, ("jaxorb, fitted to the TLEs", "SGP4, from the last TLE")
    for metres, name, colour in reversed(list(zip(errors.swapaxes(0, 1), names, (BLUE, ORANGE), strict=True))):
        low, median, high = np.nanpercentile(metres, [25, 50, 75], axis=0)
        axes.fill_between(days, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.plot(days, median, color=colour, linewidth=2.5, label=name)
    axes.set(xlabel="days after the last TLE", ylabel="position error (m)", yscale="log")
    axes.set(xlim=(0, _DAYS), xticks=range(0, _DAYS + 1, 5))
    axes.set_yticks(ticks := [30, 100, 300, 1000, 3000], [f"{tick:,}" for tick in ticks])
    axes.set_title(
        f"Against precise orbits of {len(LASER)} geodetic spheres\nMedian and quartiles of {len(errors)} windows"
    )
    axes.legend(frameon=False, loc="upper left")


def draw_gains(axes: Axes, gains: dict[str, tuple[float, float]]) -> None:
    places, names = np.arange(len(gains)), ("from a history", "from one TLE")
    columns = zip(np.transpose(list(gains.values())), (-0.2, 0.2), names, (BLUE, _PALE_BLUE), strict=True)
    for values, shift, name, colour in columns:
        bars = axes.barh(places + shift, values - 1, 0.38, left=1, color=colour, label=name)
        axes.bar_label(bars, [f"{value:.1f}×" for value in values], padding=3, fontsize=9)
    axes.axvline(1, color=ORANGE)
    axes.set(xscale="log", xlabel="SGP4's error over jaxorb's, 7 or 14 days ahead")
    axes.set_xlim(0.8 * min(map(min, gains.values())), 1.6 * max(map(max, gains.values())))
    axes.set_xticks(ticks := [1, 2, 5, 10, 20], map(str, ticks))
    axes.set_yticks(places, gains)
    axes.invert_yaxis()
    axes.minorticks_off()
    axes.set_title("Against later TLEs, for objects drawn at random\nMedians, with observed space weather")
    axes.legend(frameon=False, loc="upper right")


def save(errors: np.ndarray) -> None:
    figure = Figure((11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.05})
    draw_errors(left, errors)
    draw_gains(right, population())
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_size(11)
    figure.savefig(DOCS / "against-sgp4.png", dpi=100, metadata={"Software": None})


def laser_errors(folder: Path) -> np.ndarray:
    return np.array([window for case in LASER for window in daily_errors(folder / "history/paired" / case)])


if __name__ == "__main__":
    if "JAXORB_TEST_DATA" not in os.environ:
        sys.exit("This picture needs the real orbit files: set JAXORB_TEST_DATA to their folder.")
    save(laser_errors(Path(os.environ["JAXORB_TEST_DATA"])))
