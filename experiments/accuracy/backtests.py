"""Backtests of every history, with the default window and horizon."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import jaxorb as jo
from jaxorb.estimation.backtesting import Window
from jaxorb.estimation.summary import distance


def row(name: str, days: str, windows: Sequence[Window]) -> str:
    ratios = np.array([window.ratio for window in windows])
    errors = (distance(np.median([getattr(w, part) for w in windows])) for part in ("error", "sgp4_error"))
    inside = sum(window.inside for window in windows) / sum(window.judges for window in windows)
    scores = f"{np.median(ratios):.2f} | {np.mean(ratios > 1):.0%} | {inside:.0%}"
    return f"| {name} | {days} | {len(windows)} | {' | '.join(errors)} | {scores} |"


def table(folder: Path) -> str:
    rows = [
        "| satellite | days fitted, ahead | windows | jaxorb | SGP4 | median ratio | better in | inside 95% |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    every, untested = [], []
    for path in sorted((folder / "history").glob("202[36]/*.tle")):
        name = path.stem.lstrip("0123456789_").replace("_", "-")
        try:
            with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
                result = jo.backtest(path)
        except jo.InputError:
            untested.append(name)
            continue
        every += result.windows
        rows.append(row(name, f"{result.window / 86400:g}, {result.horizon / 86400:g}", result.windows))
    return "\n".join([*rows, row("**all**", "", every), "", f"No window was usable for {', '.join(untested)}.\n"])
