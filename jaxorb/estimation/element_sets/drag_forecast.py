"""The later part of a set's span holds its producer's forecast of drag, and not the drag that came."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.estimation.element_sets.projection import ProjectedSet, Responses
from jaxorb.estimation.element_sets.sampling import TrialOrbit
from jaxorb.estimation.model import OrbitModel

# A forecast starts from the mean drag of about this much of the past, and returns to the usual drag in this time.
_MEMORY, _PERSISTENCE = 3 * DAY, 5 * DAY
# It misses this share of the change in the logarithm of the modelled density.
_UNFORESEEN = 0.4
# With its own better atmosphere, it foresees this share of the departures from ours.
_FORESEEN = 0.25
# In a more eccentric orbit, drag changes mostly with the place of perigee, which a forecast does foresee.
_NEAR_CIRCULAR = 0.1


class DragForecast(NamedTuple):
    """What the forecasts add to the computed elements, with its partials by the unknowns.

    The rest are responses of the elements to the nominal drag in each bin. `later` is to that after the set's epoch.
    `within` is to that in its span, the orbit at its epoch being held. `actual` is to the drag that came, which reaches
    a set only from the past and through the forecast, the orbit at the fit's epoch being held.
    """

    offset: Float[np.ndarray, "sets k"]
    jacobian: Float[np.ndarray, "sets k unknowns"]
    later: Float[np.ndarray, "sets k bins"]
    actual: Float[np.ndarray, "sets k bins"]
    within: Float[np.ndarray, "sets k bins"]

    @staticmethod
    def of(
        sets: Sequence[ProjectedSet],
        times: Float[np.ndarray, "sets"],
        trial: TrialOrbit,
        model: OrbitModel,
        unknowns: Float[np.ndarray, "unknowns"],
        eccentricity: float,
    ) -> "DragForecast":
        column, nominal = model.drag_column, model.nominal_drag
        assert column is not None and nominal is not None
        impulses, lead = trial.impulses(column), trial.bin_times - times[:, None]
        is_later = np.clip(lead / trial.bin_widths + 0.5, 0, 1)
        responses = Responses.of(sets, impulses)
        later = responses.ahead * is_later[:, None]

        recent = (1 - is_later) * trial.bin_widths * np.exp(np.minimum(lead, 0) / _MEMORY)
        recent /= recent.sum(axis=1, keepdims=True).clip(1e-30)
        density = np.abs(trial.energy_rates(impulses)).clip(1e-300)
        unforeseen = _UNFORESEEN if eccentricity < _NEAR_CIRCULAR else 0.0
        flown = later * (np.clip((recent @ density)[:, None] / density, 0.1, 10) ** unforeseen)[:, None]
        carried = (flown * np.exp(-np.maximum(lead, 0) / _PERSISTENCE)[:, None]).sum(axis=-1)

        # Drag in a bin is the coefficient, plus the departure of the bin's interval in units of the nominal one.
        intervals = np.eye(len(unknowns))[model.interval_columns()[np.searchsorted(trial.breaks, trial.bin_times)]]
        replaced = (1 - _FORESEEN) * (carried[..., None] * recent[:, None] - later)
        jacobian = nominal * replaced @ intervals
        offset = jacobian @ (unknowns - 1)
        jacobian[..., column] = (flown - later).sum(axis=-1)
        offset += jacobian[..., column] * unknowns[column]

        within = responses.ahead - (1 - is_later)[:, None] * responses.whole
        edges = trial.edges
        inside = np.array([(edges[1:] > one.samples.start) & (edges[:-1] < one.samples.stop) for one in sets])
        actual = responses.from_epoch(trial.bin_times) + replaced
        return DragForecast(offset, jacobian, nominal * later, nominal * actual, nominal * within * inside[:, None])
