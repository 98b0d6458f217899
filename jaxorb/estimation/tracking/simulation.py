"""Tracking data made from a known orbit."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import erfa
import numpy as np

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Numbers
from jaxorb._support.units import ANGLE, converts
from jaxorb.errors import InputError, choose
from jaxorb.estimation.observations import observations_of
from jaxorb.estimation.priors import measurement_priors
from jaxorb.estimation.tracking.residuals import linearised, path_of, states_at
from jaxorb.estimation.tracking.series import CLASSES
from jaxorb.formats.iod import VISIBLE
from jaxorb.measurements.prior import Prior
from jaxorb.records import Station, Track
from jaxorb.records.orbit_states import OrbitLike, states_of
from jaxorb.records.station import DEFAULT_MASK, checked_mask, site_of
from jaxorb.records.track import ANGLES, KINDS
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_epoch

# Any value that a track may hold, where zero will not do. The residual from it gives the computed one.
_PLACEHOLDERS = {"range": 1e6, "doppler": 1e9}


@converts(epochs=as_epoch, mask=ANGLE)
def simulate(
    orbit: OrbitLike,
    station: Station,
    kind: str,
    epochs: EpochLike,
    sigma: float = 0.0,
    *,
    mask: float = DEFAULT_MASK,
    seed: int | None = None,
    parameters: Mapping[str, Numbers] | None = None,
    two_way: bool | None = None,
    wavelength: float | None = None,
    frequency: float | None = None,
    count_interval: float = 0.0,
    corrected: Collection[str] = (),
) -> Track:
    """Make tracking data, with the models that `fit` uses and a standard atmosphere.

    Args:
        orbit: An element set, a table of states, a `DenseTrajectory` or a `Fit`.
        station: The observer.
        kind: "range", "range_rate", "doppler", "azel" or "radec".
        epochs: The times of reception to try. Daylight and the Earth's shadow are not considered.
        sigma: The standard deviation of white noise, in the kind's SI unit.
        mask: Times at which the satellite is below this elevation, in radians, are left out. The default is 10°.
        seed: Makes the noise repeatable.
        parameters: The true "bias", "time_offset" or other parameter of `measurements.Tracking`, in SI units.
        two_way: By default, range and range rate are two-way and Doppler is one-way.
        wavelength: That of a laser or a telescope, in m. The default is radio, but visible light for "radec".
        frequency: The transmitter's, in Hz, which Doppler needs.
        count_interval: The seconds over which a range rate or a frequency is averaged.
        corrected: What to leave out of the model, as for `Track`.

    Returns:
        The observations, which `fit` and `write` take. There are none if the satellite is never in view.

    Raises:
        InputError: If the orbit does not reach every epoch, or Doppler has no frequency.
    """
    kind, times = choose("kind of tracking data", kind, KINDS), Epoch(epochs)
    noise = as_float(sigma, KINDS[kind], "sigma")
    if len(times.shape) != 1 or not len(times) or not isinstance(noise, float) or not 0 <= noise < np.inf:
        raise InputError("A simulation takes a list of epochs, and one sigma that is not negative.")
    if (kind == "doppler") != (frequency is not None):
        raise InputError("Doppler needs the transmitter's frequency, and no other kind takes one.")
    t, site = times - times[0], site_of(station, times, precise=False)
    states = states_of(orbit, times[int(t.argmin())], times[int(t.argmax())])(times)
    seen = np.pi / 2 - erfa.sepp(site.axes[:, 2], np.nan_to_num(states[:, :3]) - site.position) > checked_mask(mask)
    track = Track(
        kind,
        station.name,
        times[seen],
        np.zeros((seen.sum(), 2)) if kind in ANGLES else np.full(seen.sum(), _PLACEHOLDERS.get(kind, 0.0)),
        noise or None,  # type: ignore[arg-type]
        two_way=kind.startswith("range") if two_way is None else two_way,
        wavelength=VISIBLE if wavelength is None and kind == "radec" else wavelength,
        frequency=frequency,  # type: ignore[arg-type]
        count_interval=count_interval,
        corrected=corrected,
        name=getattr(orbit, "name", ""),
        id=str(getattr(orbit, "id", getattr(orbit, "object", ""))),
    )
    values = _computed(track, station, orbit, parameters or {}) if len(track) else track.values
    if not (np.isfinite(states).all() and np.isfinite(values).all()):
        raise InputError("The orbit does not reach every epoch of the simulation, with its count interval.")
    errors = np.random.default_rng(seed).normal(0.0, noise, values.shape)
    if kind not in ANGLES:
        return replace(track, values=values + errors)
    errors[:, 0] /= np.cos(values[:, 1]) if kind == "radec" else 1.0
    # Noise may carry an angle over the pole.
    first, second = erfa.c2s(erfa.s2c(*(values + errors).T))
    return replace(track, values=np.column_stack([erfa.anp(first), second]))


def _computed(track: Track, station: Station, orbit: OrbitLike, parameters: Mapping[str, Numbers]) -> np.ndarray:
    held = {key: Prior(value, 0.0) for key, value in parameters.items()}
    priors, series = measurement_priors(
        observations_of([CLASSES[track.kind](track, station, None, held)], None, None), {}, 1
    )
    unknowns = np.array([0.0, *(prior.mean for prior in priors.values())])
    (linear,) = linearised(series, states_at(series, path_of(series, orbit)), unknowns)
    return track.values - linear.residuals.reshape(track.values.shape)
