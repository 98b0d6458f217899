"""Which objects of a catalogue are fitted in step."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from jaxorb.constants import EARTH_RADIUS
from jaxorb.estimation.defaults import DENSE_AIR, LOW_ORBIT, STRONG_DRAG
from jaxorb.propagation.fixed_step import LANES, MOST_ECCENTRIC
from jaxorb.records import ElementSet, OrbitData
from jaxorb.time import Epoch

# Only a third of the fits need a third iteration, so it takes two blocks of them to keep one well filled. Half a block
# is about the least that repays its cost.
_MOST, _FEWEST = 2 * LANES, LANES // 2


def groups_in_step(histories: Mapping[str, OrbitData], end: Epoch | None) -> list[list[str]]:
    """Every id once: low, round orbits with others of their force model and epoch, and the rest alone.

    The groups depend on nothing but the data, so that a resumed run forms them again.
    """
    alike, alone = defaultdict(list), []
    for key, history in histories.items():
        newest = _newest(history.element_sets, end)
        height = newest.semi_major_axis * (1 - newest.eccentricity) - EARTH_RADIUS if newest else math.nan
        if newest and newest.eccentricity < MOST_ECCENTRIC and DENSE_AIR < height < LOW_ORBIT:
            alike[height < STRONG_DRAG].append((float(newest.epoch.mjd()), key))
        else:
            alone.append(key)
    groups = []
    for dated in alike.values():
        keys = [key for _, key in sorted(dated)]
        count = math.ceil(len(keys) / _MOST) if len(keys) >= _FEWEST else len(keys)
        groups += [keys[len(keys) * i // count : len(keys) * (i + 1) // count] for i in range(count)]
    return groups + [[key] for key in alone]


def _newest(sets: Sequence[ElementSet], end: Epoch | None) -> ElementSet | None:
    if not sets:
        return None
    ages = np.asarray((sets[-1].epoch if end is None else end) - Epoch([one.epoch for one in sets]))
    ages = ages if end is None else np.where(ages < 0, np.inf, ages)
    return sets[int(np.argmin(ages))] if ages.min() < np.inf else None
