"""Re-entries predicted from 3, 10 and 25 days before.

The window's constants were chosen on the objects with even catalogue numbers, so only the odd ones are scored.
"""

import csv
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxorb as jo
from jaxorb.constants import DAY
from jaxorb.estimation.backtesting import as_known_at

LEADS = (3, 10, 25)
# GOCE ran its engine until 20 days before it fell.
_FIRST_FREE_DAY = {34602: "2013-10-22"}


class Case(NamedTuple):
    number: int
    history: list[jo.ElementSet]
    truth: jo.Epoch


def cases(folder: Path, lead: float) -> Iterator[Case]:
    """Each history up to `lead` days before its end. Where only the date of that is known, it is the middle of what
    the date and the last set allow."""
    with (folder / "history/reentry/index.csv").open() as index:
        rows = list(csv.DictReader(index))
    for row in rows:
        number, truth = int(row["norad"]), jo.Epoch(row["decay_utc"])
        (path,) = (folder / "history/reentry").glob(f"{number}*.tle*")
        history = jo.read(path).select(start=_FIRST_FREE_DAY.get(number)).element_sets
        if row["precision"] == "day":
            truth += (DAY + np.clip(history[-1].epoch - truth, 0, DAY)) / 2
        if past := [one for one in history if truth - one.epoch >= lead * DAY]:
            yield Case(number, past, truth)


def score(case: Case, frozen: bool) -> tuple[float, bool, float]:
    """The error as a share of the time left, whether the truth is in the window, and the window's half-width."""
    last = case.history[-1].epoch
    forces = as_known_at(last) if frozen else None
    try:
        with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
            found = jo.fit(case.history, forces=forces).reentry("120d")
    except jo.JaxorbError:
        found = None
    if found is None:
        return np.inf, False, np.nan
    left, is_inside = case.truth - last, bool(found.earliest <= case.truth <= found.latest)
    return (found.epoch - case.truth) / left, is_inside, (found.latest - found.earliest) / 2 / left


def table(folder: Path) -> str:
    header = "| space weather | days before | objects | median error | worst | inside the window | its half-width |"
    rows = [header, "|---|" + "--:|" * 6]
    for frozen, name in enumerate(("observed", "frozen at the cut-off")):
        for lead in LEADS:
            scores = [score(case, bool(frozen)) for case in cases(folder, lead) if case.number % 2]
            errors, inside, widths = np.abs(np.transpose(scores))
            shares = np.median(errors), errors.max(), inside.mean(), np.nanmedian(widths)
            rows.append(f"| {name} | {lead} | {len(scores)} | {' | '.join(f'{share:.0%}' for share in shares)} |")
    return "\n".join([*rows, ""])
