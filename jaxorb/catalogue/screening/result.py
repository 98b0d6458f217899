"""What a screen found: one row for each close approach, labelled where it is no passing encounter."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb._support.output import write_text
from jaxorb.catalogue.screening.roster import Roster
from jaxorb.catalogue.screening.search import STEP
from jaxorb.constants import DAY
from jaxorb.formats import delimited
from jaxorb.time import Epoch

# In m/s. In low orbit, a pair this slow stays within about 10 km for a revolution.
_CO_ORBITING = 10.0
_CAUSES = {False: "its orbit decays or fails", True: "its table does not cover the window, or has too long a step"}


@dataclass(frozen=True, eq=False)
class Screening:
    """The close approaches that a screen found, in order of time. Each array has a row for each.

    Attributes:
        ids: The two catalogue numbers. With `against`, the first is from the screened data. A table of
            states that has no number gets a negative one.
        names: The two names.
        tca: The times of closest approach.
        miss_rtn: The second object's position on the first's radial, transverse and normal axes, in m.
        speed: The relative speed in m/s.
        ages: The time from each element set's epoch, or table's first state, to the approach, in seconds.
        labels: "" for a passing encounter; "docked" for two objects that share an element set; "duplicate" for one
            object under two numbers; "co-orbiting" below 10 m/s; "edge" for a faster pair whose closest approach
            lies outside the window.
        objects: The number of objects that were screened.
        left_out: The id, the name and the reason for each object that was not screened, or not to the end.
        resumed: How many jobs an earlier, interrupted run had already done.
    """

    ids: Int[np.ndarray, "approaches 2"] = field(repr=False)
    names: np.ndarray = field(repr=False)
    tca: Epoch = field(repr=False)
    miss_rtn: Float[np.ndarray, "approaches 3"] = field(repr=False)
    speed: Float[np.ndarray, "approaches"] = field(repr=False)
    ages: Float[np.ndarray, "approaches 2"] = field(repr=False)
    labels: np.ndarray = field(repr=False)
    objects: int
    left_out: tuple[tuple[int | None, str, str], ...] = field(repr=False)
    resumed: int = field(repr=False)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def miss(self) -> Float[np.ndarray, "approaches"]:
        """The miss distances in m."""
        return np.linalg.norm(self.miss_rtn, axis=1)

    def columns(self) -> dict[str, Sequence[object]]:
        """The table that `save` writes, by column. `pandas.DataFrame` takes it."""
        radial, along, across = self.miss_rtn.round(3).T.tolist()
        return {
            **dict(zip(("id_1", "id_2"), self.ids.T.tolist(), strict=True)),
            "tca_utc": self.tca.iso(digits=6),
            "miss_m": self.miss.round(3).tolist(),
            "speed_m_s": self.speed.round(4).tolist(),
            **{"radial_m": radial, "along_track_m": along, "cross_track_m": across},
            "label": self.labels.tolist(),
            **dict(zip(("name_1", "name_2"), self.names.T.tolist(), strict=True)),
            **dict(zip(("age_1_days", "age_2_days"), (self.ages / DAY).round(3).T.tolist(), strict=True)),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the approaches as CSV.

        Args:
            path: The file, which is written whole or not at all.
        """
        write_text(path, delimited.to_text(self.columns()))


def screening_of(
    found: np.ndarray, objects: Roster, start: Epoch, lost: Int[np.ndarray, "lost"], resumed: int
) -> Screening:
    """`found` is from `approaches`, and `lost` has the rows of the objects that lacked a state at some time."""
    pairs = np.column_stack([found["first"], found["second"]])
    is_shared = objects.orbit[pairs[:, 0]] == objects.orbit[pairs[:, 1]]
    rows = _distinct(found, is_shared)
    found, pairs, is_shared = found[rows], pairs[rows], is_shared[rows]
    one, other = objects.designator[pairs].T
    is_slow = found["speed"] < _CO_ORBITING
    is_duplicate = (one == other) & (is_shared | (is_slow & (one != "")))
    kinds = {"duplicate": is_duplicate, "docked": is_shared, "co-orbiting": is_slow, "edge": found["at_edge"]}
    labels = np.select(list(kinds.values()), list(kinds), "")
    left_out = [(refusal.id, refusal.name, refusal.reason) for refusal in objects.refusals]
    left_out += [
        (int(objects.id[row]), objects.name[row], _CAUSES[row >= len(objects.id) - len(objects.tables)])
        for row in lost.tolist()
    ]
    t = found["t"]
    return Screening(
        *(objects.id[pairs], objects.name[pairs], start + t, found["rtn"], found["speed"]),
        *(t[:, None] - objects.t0[pairs], labels, len(objects.id), tuple(left_out), resumed),
    )


def _distinct(found: np.ndarray, is_shared: Bool[np.ndarray, "n"]) -> Int[np.ndarray, "rows"]:
    """In order of time. A window's edge counts only for a pair with no other row, and a shared orbit has one row."""
    pair = found["first"].astype(np.int64) << 32 | found["second"]
    rows = np.flatnonzero(~(found["at_edge"] & np.isin(pair, pair[~found["at_edge"]])))
    rows = rows[np.lexsort((found["t"][rows], pair[rows]))]
    is_later = (np.diff(found["t"][rows], prepend=0.0) > STEP / 2) & ~(is_shared | found["at_edge"])[rows]
    event = np.cumsum((np.diff(pair[rows], prepend=-1) != 0) | is_later)
    order = np.lexsort((np.linalg.norm(found["rtn"][rows], axis=1), event))
    rows = rows[order[np.unique(event[order], return_index=True)[1]]]
    return rows[np.lexsort((pair[rows], found["t"][rows]))]
