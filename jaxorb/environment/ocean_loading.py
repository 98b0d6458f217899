"""How the weight of the ocean tides moves a station (IERS Conventions 2010, section 7.1.2)."""

import numpy as np
from jaxtyping import Float

from jaxorb.time import Epoch
from jaxorb.time.tidal_arguments import doodson_arguments

# Doodson numbers, and amplitudes of the tidal potential in m (Cartwright and Edden 1973).
# The first eleven are those of a BLQ file, in its order: M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm and Ssa.
_WAVES = {
    "255555": 0.6322, "273555": 0.2941, "245655": 0.1210, "275555": 0.0799,
    "165555": 0.3686, "145555": -0.2622, "163555": -0.1220, "135655": -0.0502,
    "075555": -0.0666, "065455": -0.0352, "057555": -0.0310,
    "275565": 0.0238, "255545": -0.0236, "247455": 0.0230, "237555": 0.0193, "265455": -0.0179, "272556": 0.0172,
    "235755": 0.0160, "227655": 0.0047, "263655": -0.0047, "245645": -0.0045, "285455": 0.0045, "265655": 0.0045,
    "165565": 0.0500, "145545": -0.0495, "175455": 0.0206, "155655": 0.0206, "185555": 0.0113, "137455": -0.0095,
    "135645": -0.0095, "127555": -0.0080, "155455": 0.0074, "165545": -0.0073, "185565": 0.0072, "162556": -0.0071,
    "125755": -0.0066, "167555": 0.0052,
    "055565": 0.0279, "075565": -0.0276, "085455": -0.0128, "063655": -0.0067, "073555": -0.0058, "085465": -0.0053,
    "056554": -0.0049,
}  # fmt: skip
BLQ_WAVES = 11
_DEGREES_AN_HOUR = np.array([14.4920521, 0.5490165, 0.0410686, 0.0046418, 0.0022064, 0.0000020])


def ocean_loading(blq: Float[np.ndarray, "6 11"], epochs: Epoch) -> Float[np.ndarray, "n 3"]:
    """The displacement east, north and up, in m.

    The rows of `blq` are the amplitudes up, west and south in m, and then their phase lags in degrees. The smaller
    waves take the admittance of those eleven, interpolated in frequency within each band.
    """
    multipliers = np.array([list(map(int, number)) for number in _WAVES]) - np.array([0, 5, 5, 5, 5, 5])
    potential, band, frequency = np.array(list(_WAVES.values())), multipliers[:, 0], multipliers @ _DEGREES_AN_HOUR
    known = blq[:3] * np.exp(-1j * np.radians(blq[3:])) / np.abs(potential[:BLQ_WAVES])
    admittance = np.zeros((3, len(potential)), complex)
    for order in range(3):
        main = sorted(np.flatnonzero(band[:BLQ_WAVES] == order), key=lambda wave: frequency[wave])
        for axis in range(3):
            admittance[axis, band == order] = np.interp(frequency[band == order], frequency[main], known[axis, main])
    phases = doodson_arguments(epochs) @ multipliers.T + (2 - band) * np.pi / 2
    up, west, south = ((admittance * potential) @ np.exp(1j * phases).T).real
    return np.column_stack([-west, -south, up])
