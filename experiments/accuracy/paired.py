"""Predictions from TLEs against precise orbits, which share none of a TLE's errors."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxorb as jo
from jaxorb.constants import DAY
from jaxorb.estimation.backtesting import one_table
from jaxorb.estimation.comparison import compare
from jaxorb.estimation.summary import distance

LASER = {
    "lageos1_2026": "LAGEOS-1",
    "lares2_2026": "LARES-2",
    "etalon1_2026": "Etalon-1",
    "starlette_2026": "Starlette",
    "stella_2026": "Stella",
}
OLDER = {
    "topex_1997": "TOPEX, 1997",
    "jason1_2003": "Jason-1, 2003",
    "jason2_2008": "Jason-2, 2008",
    "sentinel3a_2018": "Sentinel-3A, 2018",
}
# The days ahead from a history and from one set, and between cut-offs.
_HISTORY, _ONE_SET, _STRIDE = 20, 7, 4
_MOST_STATES = 2000


def errors(case: Path) -> Iterator[np.ndarray]:
    """At each cut-off, the RMS errors in m of the fit and of SGP4: first from the history, and then from one set."""
    sets, truth = jo.read(case / "history.tle").element_sets, one_table(sorted(case.glob("*.sp3.gz")))
    t, covered = jo.Epoch([elements.epoch for elements in sets]) - truth.epochs[0], truth.epochs - truth.epochs[0]
    cuts = np.arange(-_STRIDE * DAY, max(covered[-1] - (_HISTORY - _STRIDE) * DAY, 1.0), _STRIDE * DAY)
    for last in np.unique(np.searchsorted(t, cuts)) - 1:
        found = []
        for past, days in (sets[: last + 1], _HISTORY), ([sets[last]], _ONE_SET):
            rows = np.flatnonzero((covered > t[last]) & (covered <= t[last] + days * DAY))
            if len(rows):
                with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
                    each = compare(jo.fit(list(past)), sets[last], truth[rows[:: 1 + len(rows) // _MOST_STATES]])
            found.append(np.sqrt(np.mean([each.fit**2, each.sgp4**2], axis=1)) if len(rows) else [np.nan] * 2)
        yield np.array(found)


def row(name: str, windows: list[np.ndarray]) -> str:
    cells = [name, str(len(windows))]
    for ours, sgp4 in np.transpose(windows, (1, 2, 0)):
        cells += [distance(np.nanmedian(ours)), distance(np.nanmedian(sgp4)), f"{np.nanmedian(sgp4 / ours):.1f}"]
    return f"| {' | '.join(cells)} |"


def table(folder: Path) -> str:
    rows = [
        f"| satellite | windows | history, {_HISTORY} days | SGP4 | gain | one set, {_ONE_SET} days | SGP4 | gain |",
        "|---|" + "--:|" * 7,
    ]
    windows = {name: list(errors(folder / "history/paired" / case)) for case, name in (LASER | OLDER).items()}
    rows += [row(name, windows[name]) for name in LASER.values()]
    rows.append(row("**all of those**", [window for name in LASER.values() for window in windows[name]]))
    return "\n".join([*rows, *(row(name, windows[name]) for name in OLDER.values()), ""])
