"""One set of SGP4 mean elements, from a TLE or an OMM."""

import math
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float
from sgp4.api import SGP4_ERRORS, Satrec

from jaxorb._support.units import DEGREES, NUMBER, Kind, converts
from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import InputError
from jaxorb.frames import transform_matrix
from jaxorb.integrate import Status
from jaxorb.propagation import Trajectory
from jaxorb.records.conversions import initialised_satrec, to_satrec
from jaxorb.records.sgp4_states import sgp4_states
from jaxorb.time import Epoch, EpochLike, Times
from jaxorb.time.arguments import as_date, as_epoch, as_seconds

# SGP4's error codes for a mean eccentricity out of range, and for a radius below the ground.
_DRAG_ERROR, _DECAYED = 1, 6
# By ephemeris type. Types 0 to 2 are read as SGP4.
_OTHER_THEORIES = {3: "PPT3", 4: "SGP4-XP", 6: "osculating"}
_KINDS = {
    "mean_motion": Kind("an angular rate, or a number of revolutions a day", "cycle/d"),
    "mean_motion_dot": Kind("an angular acceleration, or a number in rev/day²", "cycle/d2"),
    "mean_motion_ddot": Kind("the rate of an angular acceleration, or a number in rev/day³", "cycle/d3"),
    **dict.fromkeys(("inclination", "raan", "argument_of_perigee", "mean_anomaly"), DEGREES),
    **dict.fromkeys(("eccentricity", "bstar"), NUMBER),
}


@dataclass(frozen=True)
class ElementSet:
    """One set of SGP4 mean elements, in the units of a TLE or an OMM.

    Attributes:
        id: The catalogue number.
        epoch: The time at which the elements hold. Any one date may be given.
        mean_motion: In revolutions a day.
        eccentricity: From 0 to below 1.
        inclination: In degrees.
        raan: The right ascension of the ascending node, in degrees.
        argument_of_perigee: In degrees.
        mean_anomaly: In degrees.
        bstar: The drag term B*, in inverse Earth radii.
        name: The object's name, if the file gives one.
        designator: The international designator.
        mean_motion_dot: Half the mean motion's first derivative, in rev/day².
        mean_motion_ddot: A sixth of its second derivative, in rev/day³.
        classification: "U" for unclassified.
        ephemeris_type: 0 in published sets. Types above 2 are of other theories, and are refused.
        element_set_number: The publisher's running count of sets.
        revolution: The revolution number at the epoch.
        origin: The file and line that it came from, for messages.

    Raises:
        InputError: If an element is out of range.
    """

    id: int
    epoch: Epoch
    mean_motion: float
    eccentricity: float
    inclination: float
    raan: float
    argument_of_perigee: float
    mean_anomaly: float
    bstar: float = 0.0
    name: str = ""
    designator: str = ""
    mean_motion_dot: float = 0.0
    mean_motion_ddot: float = 0.0
    classification: str = "U"
    ephemeris_type: int = 0
    element_set_number: int = 999
    revolution: int = 0
    origin: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        self.__dict__["epoch"] = as_date(self.epoch, "epoch")
        for name, quantity in _KINDS.items():
            if type(value := self.__dict__[name]) is not float:
                if np.ndim(number := quantity(value, name)):
                    raise quantity.refusal(value, name)
                self.__dict__[name] = float(number)
        limits = {
            "mean motion": 0 < self.mean_motion < 20,
            "eccentricity": 0 <= self.eccentricity < 1,
            "inclination": 0 <= self.inclination <= 180,
            "node": abs(self.raan) <= 360,
            "argument of perigee": abs(self.argument_of_perigee) <= 360,
            "mean anomaly": abs(self.mean_anomaly) <= 360,
            "B*": math.isfinite(self.bstar),
        }
        for name, possible in limits.items():
            if not possible:
                raise InputError(f"the {name} is out of range.")
        if (kind := self.ephemeris_type) not in (0, 1, 2):
            theory = _OTHER_THEORIES.get(kind, "another theory's")
            raise InputError(f"these are {theory} elements (ephemeris type {kind}), which plain SGP4 would misread.")

    @property
    def period(self) -> float:
        """The period of the mean motion, in seconds."""
        return DAY / self.mean_motion

    @property
    def semi_major_axis(self) -> float:
        """The mean semi-major axis in metres, by Kepler's third law."""
        return math.cbrt(GM_EARTH * (self.period / (2 * math.pi)) ** 2)

    def state(self, frame: str = "GCRF") -> Float[np.ndarray, "6"]:
        """SGP4's state at the epoch.

        Args:
            frame: The frame of the result, one of `jaxorb.frames.FRAMES`.

        Returns:
            The position and velocity in m and m/s, shaped (6,).

        Raises:
            InputError: If SGP4 gives no state for these elements.
        """
        return transform_matrix(self.epoch, "TEME", frame) @ self.teme_state()

    def teme_state(self) -> Float[np.ndarray, "6"]:
        """SGP4's state at the epoch, in its own frame.

        Returns:
            The TEME position and velocity in m and m/s, shaped (6,).

        Raises:
            InputError: If SGP4 gives no state for these elements.
        """
        code, position, velocity = initialised_satrec(self).sgp4_tsince(0.0)
        if code:
            raise InputError(f"{self.origin or self.id}: SGP4 gives no state: {SGP4_ERRORS[code]}.")
        return 1000 * np.array([*position, *velocity])

    def to_satrec(self) -> Satrec:
        """Convert to the sgp4 package's record, which Skyfield's `EarthSatellite.from_satrec` also takes.

        Returns:
            A new record with every field but the name. An id above 339999 does not fit: it is 0, with a warning.
        """
        return to_satrec(self)

    @converts(times=as_epoch)
    def sgp4(self, times: EpochLike, frame: str = "GCRF") -> Trajectory:
        """Propagate with SGP4.

        Args:
            times: One date or an array of them.
            frame: The frame of the result, one of `jaxorb.frames.FRAMES`.

        Returns:
            The states in m and m/s. Once SGP4 has the object decayed they are NaN, and the status is `REENTRY`,
            or `SGP4_FAILED` where it is the theory that fails.
        """
        t = Epoch(times) - self.epoch
        states, ended = self.teme_states(np.ravel(t))
        status = Status.OK if math.isnan(ended) else self._failure_at(ended)
        return Trajectory.of(self.epoch, t, states.reshape(*np.shape(t), 6), "TEME", status, ended).to_frame(frame)

    def teme_states(self, t: Times) -> tuple[Float[np.ndarray, "n 6"], float]:
        """Propagate with SGP4, in its own frame.

        Well past a decay SGP4's drag polynomial reverses, and it reports success for an orbit that grows without bound.
        So the span from the epoch to `t` is searched for a failure as well.

        Args:
            t: Seconds from the epoch, shaped (n,).

        Returns:
            The TEME states in m and m/s, shaped (n, 6) and NaN after a decay; and the first time at which the object
            was found decayed, in seconds from the epoch, or NaN.
        """
        return sgp4_states(self, np.atleast_1d(np.asarray(as_seconds(t, "t", self.epoch), float)))

    def _failure_at(self, t: float) -> Status:
        """In low orbit every error of SGP4 is drag's doing. In deep space only a radius below the ground is a decay."""
        record = initialised_satrec(self)
        code = record.sgp4_tsince(t / 60)[0]
        is_decay = record.method == "n" or code == _DECAYED or (code == _DRAG_ERROR and self.bstar)
        return Status.REENTRY if is_decay else Status.SGP4_FAILED
