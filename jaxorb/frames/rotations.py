"""The rotation from GCRF to each frame and its rate, computed on the host from ERFA's series."""

import re
from typing import TypeAlias

import erfa
import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, EARTH_SPIN
from jaxorb.errors import InputError
from jaxorb.time import Epoch
from jaxorb.time.calendar import MJD_ZERO
from jaxorb.time.interpolation import cached_at_nodes, through_grid
from jaxorb.time.subdaily import subdaily_corrections

FRAMES = ("GCRF", "EME2000", "MOD", "TOD", "TEME", "ITRF")
"""The reference frames. ICRF and GCRS are taken for GCRF, J2000 for EME2000, and ITRS and ECEF for ITRF."""
_SPELLINGS = {
    **{frame: frame for frame in FRAMES},
    **dict.fromkeys(("GCRS", "ICRS", "ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF1", "GCRF2", "GCRF3"), "GCRF"),
    **dict.fromkeys(("J2000", "EMEJ2000"), "EME2000"),
    **dict.fromkeys(("ITRS", "ECEF"), "ITRF"),
}

Matrices: TypeAlias = Float[np.ndarray, "... 3 3"]

_FRAME_BIAS = erfa.bp00(2451545.0, 0.0)[0]
_SPIN_GENERATOR = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
_RATE_STEP = 30.0
# Nutation has no term of note shorter than five days, so half-day samples lose under a microarcsecond.
_SERIES_STEP = 0.5


def frame_name(name: str) -> str:
    """The usual name of a frame, from any spelling that we know."""
    folded = re.sub(r"[-_\s]", "", str(name).upper())
    if folded in _SPELLINGS:
        return _SPELLINGS[folded]
    # Frames one letter apart can be one rotating and one inertial, so only letters out of order get a hint.
    hint = next((f" Did you mean {frame}?" for frame in FRAMES if sorted(frame) == sorted(folded)), "")
    raise InputError(
        f"{name!r} is not a known frame.{hint} Choose from {', '.join(FRAMES)}. Only ITRF turns with the Earth."
    )


def rotation(epoch: Epoch, frame: str, model: str) -> Matrices:
    """The matrix that takes GCRF coordinates to the frame's."""
    if frame == "ITRF":
        return _spin_and_polar_motion(epoch, model, _before_spin(epoch, model))
    if frame in ("GCRF", "EME2000"):
        return np.broadcast_to(np.eye(3) if frame == "GCRF" else _FRAME_BIAS, (*epoch.shape, 3, 3))
    return _of_date_1976(epoch, frame) if model == "IAU1976" else _of_date_2006(epoch, frame)


def rotation_rate(epoch: Epoch, frame: str, model: str) -> Matrices:
    """The time derivative of `rotation`, less the rates of polar motion and sub-daily UT1: under 1e-12 rad/s."""
    before, after = epoch - _RATE_STEP, epoch + _RATE_STEP
    if frame != "ITRF":
        return (rotation(after, frame, model) - rotation(before, frame, model)) / (2 * _RATE_STEP)
    drift = (_before_spin(after, model) - _before_spin(before, model)) / (2 * _RATE_STEP)
    # Sidereal time runs ahead of the Earth rotation angle by the precession in right ascension.
    nominal = EARTH_SPIN + (7.086e-12 if model == "IAU1976" else 0.0)
    spin = nominal * (1 - epoch.earth_orientation().lod / DAY)
    spin_rate = np.asarray(spin)[..., None, None] * (_SPIN_GENERATOR @ _before_spin(epoch, model))
    return _spin_and_polar_motion(epoch, model, spin_rate + drift)


def polar_motion(epoch: Epoch, xp: float | np.ndarray = 0.0, yp: float | np.ndarray = 0.0) -> Matrices:
    """`xp` and `yp` are added to the daily values."""
    orientation = epoch.earth_orientation()
    return erfa.pom00(orientation.xp + xp, orientation.yp + yp, erfa.sp00(*epoch.jd_parts("TT")))


def _spin_and_polar_motion(epoch: Epoch, model: str, matrix: Matrices) -> Matrices:
    xp, yp, ut1 = subdaily_corrections(epoch) if model == "IERS2010" else (0.0, 0.0, 0.0)
    return polar_motion(epoch, xp, yp) @ erfa.rz(_spin_angle(epoch, model) + EARTH_SPIN * ut1, matrix)


def _spin_angle(epoch: Epoch, model: str) -> Float[np.ndarray, "..."]:
    return (erfa.gmst82 if model == "IAU1976" else erfa.era00)(*epoch.jd_parts("UT1"))


def _before_spin(epoch: Epoch, model: str) -> Matrices:
    return _of_date_1976(epoch, "TEME") if model == "IAU1976" else _celestial_intermediate(epoch)


@cached_at_nodes
def _pole_and_origin(mjd: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n 3"]:
    """The celestial intermediate pole's X and Y, and the CIO locator s."""
    x, y = erfa.xy06(MJD_ZERO, mjd)
    return np.stack([x, y, erfa.s06(MJD_ZERO, mjd, x, y)], axis=-1)


def _celestial_intermediate(epoch: Epoch) -> Matrices:
    x, y, s = np.moveaxis(through_grid(_pole_and_origin, epoch.mjd("TT"), _SERIES_STEP), -1, 0)
    orientation = epoch.earth_orientation()
    return erfa.c2ixys(x + orientation.dx, y + orientation.dy, s)


def _of_date_2006(epoch: Epoch, frame: str) -> Matrices:
    if frame == "MOD":
        return erfa.pmat06(*epoch.jd_parts("TT"))
    if frame == "TOD":
        origins = through_grid(lambda mjd: erfa.eo06a(MJD_ZERO, mjd)[:, None], epoch.mjd("TT"), _SERIES_STEP)
        return erfa.rz(origins[..., 0], _celestial_intermediate(epoch))
    # TEME is the frame that GMST 1982 rotates into the Earth-fixed one (Vallado et al. 2006).
    ut1 = epoch.jd_parts("UT1")
    return erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), _celestial_intermediate(epoch))


def _of_date_1976(epoch: Epoch, frame: str) -> Matrices:
    tt = epoch.jd_parts("TT")
    mean = erfa.pmat76(*tt) @ _FRAME_BIAS
    if frame == "MOD":
        return mean
    true = erfa.nutm80(*tt) @ mean
    return true if frame == "TOD" else erfa.rz(erfa.eqeq94(*tt), true)
