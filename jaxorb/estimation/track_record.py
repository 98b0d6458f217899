"""How the default fit has done against SGP4 on one object, in the part of its history that a fit already had."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.estimation.backtesting import Backtest, backtest
from jaxorb.estimation.summary import distance
from jaxorb.records import ElementSet

HEADER = "predicted from (UTC)", "jaxorb", "SGP4", "SGP4/jaxorb"
TOO_SHORT = "The history is too short to score earlier predictions against SGP4."

_LONGEST_HORIZON, _SHORTEST_HORIZON = 7 * DAY, DAY


def track_record(
    history: Sequence[ElementSet], windows: int, progress: Callable[[str], None] | None = None
) -> Backtest | None:
    """The last few windows, over a week or over as much as the history leaves room for."""
    horizon = min(_LONGEST_HORIZON, (history[-1].epoch - history[0].epoch) // (3 * DAY) * DAY)
    if horizon >= _SHORTEST_HORIZON:
        with suppress(InputError):
            return backtest(list(history), horizon=horizon, stride=horizon / 2, last=windows, progress=progress)
    return None


def verdict(record: Backtest) -> str:
    wins, count = sum(window.ratio > 1 for window in record.windows), len(record.windows)
    weather = " Observed space weather was used." if record.weather == "observed" else ""
    return (
        f"Predicting {record.horizon / DAY:.3g} d ahead, jaxorb beat SGP4 in {wins} of {count} "
        f"window{'s' * (count > 1)} of this history. SGP4's error was {record.median_ratio:.2g} times ours "
        f"in the median.{weather}"
    )


def rows(record: Backtest) -> list[tuple[str, str, str, str]]:
    return [
        (str(one.end.iso(digits=0)), distance(one.error), distance(one.sgp4_error), f"{one.ratio:.2f}")
        if np.isfinite(one.error)
        else (str(one.end.iso(digits=0)), "failed", distance(one.sgp4_error), "")
        for one in record.windows
    ]
