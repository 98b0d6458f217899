"""States as CSV. The header names the time scale, the frame and the units."""

from typing import Any

import numpy as np

from jaxorb.formats.ephemeris import Ephemeris

COMPONENTS = ("x", "y", "z", "vx", "vy", "vz")


def columns(ephemeris: Ephemeris, stm: Any = None) -> dict[str, Any]:
    """A table's columns. Those of an STM are named stm_<row>_<column>, and are in the same frame."""
    frame = ephemeris.frame.lower()
    table = {"time_utc": ephemeris.epochs.iso(digits=6)}
    for index, name in enumerate(COMPONENTS):
        table[f"{name}_{frame}_{'m' if index < 3 else 'm_s'}"] = ephemeris.states[:, index]
    if stm is not None:
        for row, column in np.ndindex(6, 6):
            table[f"stm_{COMPONENTS[row]}_{COMPONENTS[column]}"] = np.asarray(stm)[:, row, column]
    return table


def to_text(ephemeris: Ephemeris, stm: Any = None) -> str:
    table = columns(ephemeris, stm)
    cells = (map(str, column if isinstance(column, list) else column.tolist()) for column in table.values())
    return "".join(",".join(row) + "\n" for row in (table, *zip(*cells, strict=True)))
