"""SGP4's states, up to the time at which it has the object decayed."""

import math
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.records.conversions import initialised_satrec

if TYPE_CHECKING:
    from jaxorb.records.element_set import ElementSet

# The search for a decay starts so many seconds from the epoch, and each time is this multiple of the last.
_FIRST_PROBE, _PROBE_RATIO = 60.0, 1.05
# The heights, in m, that define SGP4's power law of density.
_Q0, _S = 120e3, 78e3
# SGP4 fails once the eccentricity is this far below zero. Such a loss leaves a perigee of this height, in m, aloft.
_SAFE_LOSS, _SAFE_HEIGHT = 1e-3, 250e3


def sgp4_states(
    elements: "ElementSet", t: Float[np.ndarray, "n"], search: bool = True
) -> tuple[Float[np.ndarray, "n 6"], float]:
    """As `ElementSet.teme_states`. Without the `search`, which costs hundreds of states, a decay must show at `t`."""
    first, last = float(t.min(initial=0.0)), float(t.max(initial=0.0))
    reach = (first, last) if search and not _is_safe(elements, max(-first, last)) else ()
    probes = [_probes(end) for end in reach if abs(end) > _FIRST_PROBE]
    every = np.concatenate([t, *probes]) if probes else t
    record = initialised_satrec(elements)
    days = np.full(len(every), record.jdsatepoch)
    codes, position, velocity = record.sgp4_array(days, record.jdsatepochF + every / DAY)
    states = 1000 * np.concatenate([position[: len(t)], velocity[: len(t)]], axis=1)
    failed = (codes != 0) | ~np.isfinite(position[:, 0])
    if not failed.any():
        return states, math.nan
    failed = every[failed]
    before, after = failed[failed <= 0].max(initial=-np.inf), failed[failed >= 0].min(initial=np.inf)
    states[(t <= before) | (t >= after)] = np.nan
    return states, next((float(end) for end in (after, before) if np.isfinite(end)), math.nan)


def _is_safe(elements: "ElementSet", duration: float) -> bool:
    """Whether SGP4 is sure not to fail within so many seconds of the epoch."""
    if not elements.bstar and elements.eccentricity < 0.01 and 7 < elements.mean_motion < 16:
        return True
    axis = elements.semi_major_axis
    height = axis * (1 - elements.eccentricity) - EARTH_RADIUS
    # In any other orbit, the Moon and the Sun could lower the perigee.
    if height < _SAFE_HEIGHT or elements.eccentricity > 0.1 or elements.mean_motion < 0.8 or duration > 100 * DAY:
        return False
    density, angle = ((_Q0 - _S) / (height - _S)) ** 4, math.tau * duration / elements.period
    # This exceeds what C1, C4 and C5 of Spacetrack Report 3 take from the eccentricity, and from the axis as a share.
    loss = 15 * abs(elements.bstar) * density * axis / EARTH_RADIUS * (angle + 2)
    return loss < _SAFE_LOSS


def _probes(end: float) -> Float[np.ndarray, "probes"]:
    """Outward, since in a resonance SGP4 integrates from the epoch again whenever a time is nearer than the last."""
    return (end / _PROBE_RATIO ** np.arange(math.log(abs(end) / _FIRST_PROBE, _PROBE_RATIO)))[::-1]
