"""pandas tables of states, with the columns of jaxorb's CSV files. pandas is imported only when one is asked for."""

from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from jaxorb.errors import JaxorbError

if TYPE_CHECKING:
    from pandas import DataFrame, DatetimeIndex

_AXES = ("x", "y", "z", "vx", "vy", "vz")


def require_pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise JaxorbError("`to_pandas` needs pandas: pip install pandas") from None
    return pandas


def utc_index(dates: np.ndarray) -> "DatetimeIndex":
    return require_pandas().DatetimeIndex(np.ravel(dates), tz="UTC", name="time_utc")


def states_frame(
    dates: np.ndarray,
    states: Float[np.ndarray, "... 6"],
    frame: str,
    covariance: Float[np.ndarray, "... 6 6"] | None = None,
    leading: Mapping[str, np.ndarray] | None = None,
) -> "DataFrame":
    """A row for each state, after any `leading` columns. The covariance is given by its lower triangle."""
    columns, rows = dict(leading or {}), np.reshape(states, (-1, 6))
    for number, axis in enumerate(_AXES):
        columns[f"{axis}_{frame.lower()}_{'m' if number < 3 else 'm_s'}"] = rows[:, number]
    if covariance is not None:
        for row, column in zip(*np.tril_indices(6), strict=True):
            columns[f"cov_{_AXES[row]}_{_AXES[column]}"] = np.ravel(covariance[..., row, column])
    return require_pandas().DataFrame(columns, utc_index(dates))
