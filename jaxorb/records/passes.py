"""When a satellite is above a station's mask."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.time import Epoch

# Elevation has one maximum in a pass, and no two extremes are closer than some minutes.
STEP = 60.0
_PRECISION = {"xatol": 1e-4, "xrtol": 0.0}


class Pass(NamedTuple):
    """One pass over a station, by the geometric elevation.

    Attributes:
        rise: When the satellite climbs through the mask.
        culmination: When it is highest.
        set: When it sinks through the mask.
        max_elevation: Its elevation at culmination, in radians.
        is_whole: False if the pass is cut short by the start or the end of the search, or of the orbit.
    """

    rise: Epoch
    culmination: Epoch
    set: Epoch
    max_elevation: float
    is_whole: bool = True


def find_passes(
    elevation: Callable[[Float[np.ndarray, "n"]], Float[np.ndarray, "n"]], start: Epoch, span: float, mask: float
) -> list[Pass]:
    """`elevation` takes seconds from the start, and is NaN where the orbit is not known.

    The extremes are found first, so that a pass shorter than the step is not missed.
    """
    from scipy.optimize import elementwise

    t = np.linspace(0.0, span, int(span // STEP) + 2)
    # These show a culmination in the first or the last step.
    t = np.unique(np.concatenate([t, np.clip([0.1, span - 0.1], 0.0, span)]))
    values = elevation(t)
    slopes = np.diff(values)
    if len(turns := np.flatnonzero(slopes[:-1] * slopes[1:] < 0)):
        bracket, sign = (t[turns], t[turns + 1], t[turns + 2]), -np.sign(slopes[turns])
        extremes = elementwise.find_minimum(
            lambda t, sign: sign * elevation(t), bracket, args=(sign,), tolerances=_PRECISION
        )
        t = np.union1d(t, extremes.x[np.isfinite(extremes.x)])
        values = elevation(t)

    edges = np.flatnonzero(np.diff(values > mask, prepend=False, append=False))
    known = np.pad(np.isfinite(values), 1)
    is_crossing = known[edges] & known[edges + 1]
    times = t[edges - np.arange(len(edges)) % 2]
    if len(after := edges[is_crossing]):
        roots = elementwise.find_root(lambda t: elevation(t) - mask, (t[after - 1], t[after]), tolerances=_PRECISION)
        times[is_crossing] = roots.x
    passes = []
    for (first, last), (rise, end), crossed in zip(
        *(x.reshape(-1, 2) for x in (edges, times, is_crossing)), strict=True
    ):
        top = first + np.argmax(values[first:last])
        passes.append(Pass(start + rise, start + t[top], start + end, float(values[top]), bool(crossed.all())))
    return passes
