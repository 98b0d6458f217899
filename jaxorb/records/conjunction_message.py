"""What a conjunction data message holds: two objects at their time of closest approach (TCA)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from jaxorb._support.numbers import as_float
from jaxorb._support.units import BARE, LENGTH, as_state
from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation, rtn_state_rotation
from jaxorb.time import Epoch
from jaxorb.time.arguments import as_date

_NEAREST = 6.2e6
# Of the correlation, for a matrix that was rotated or printed.
_ASYMMETRY = 1e-6


@dataclass(frozen=True, eq=False)
class ConjunctionObject:
    """One of the two objects of a conjunction.

    Attributes:
        state: The GCRF position and velocity at the time of closest approach, in m and m/s.
        covariance_rtn: The 6x6 covariance from m and m/s, on the object's own radial, transverse and normal axes at
            that instant. A 3x3 matrix is that of the position, and leaves the velocity exact.
        id: The catalogue number, or another designator.
        name: The object's name.
        keywords: The message's other keywords for this object, as text without units. They are written back.
        comments: The message's comments on this object.

    Raises:
        InputError: If the state is no Earth orbit's, or the covariance is not finite and symmetric.
    """

    state: Float[np.ndarray, "6"]
    covariance_rtn: Float[np.ndarray, "6 6"] = field(repr=False)
    id: str = ""
    name: str = ""
    keywords: Mapping[str, str] = field(default_factory=dict, repr=False)
    comments: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        state = np.asarray(as_float(self.state, as_state, "state"))
        if state.shape != (6,) or not np.isfinite(state).all():
            raise InputError("state must be six finite numbers: a position in m, and a velocity in m/s.")
        if np.linalg.norm(state[:3]) < _NEAREST:
            raise InputError("state is inside the Earth. Is it in km, where m and m/s are needed?")
        if not np.cross(state[:3], state[3:]).any():
            raise InputError("the state has no motion across the radius, so there are no RTN axes.")
        matrix = np.asarray(as_float(self.covariance_rtn, BARE, "covariance_rtn"))
        if matrix.shape not in ((3, 3), (6, 6)) or not np.isfinite(matrix).all():
            raise InputError("covariance_rtn must be a 3x3 or a 6x6 matrix of finite numbers.")
        sigma = np.sqrt(np.abs(np.diag(matrix)))
        if (np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(sigma, sigma)).any():
            raise InputError("covariance_rtn must be symmetric. Give both of its triangles.")
        whole = np.pad((matrix + matrix.T) / 2, (0, 6 - len(matrix)))
        self.__dict__.update(state=state, covariance_rtn=whole, id=str(self.id))

    @property
    def covariance(self) -> Float[np.ndarray, "6 6"]:
        """The covariance in GCRF, from m and m/s."""
        rotation = rtn_state_rotation(self.state)
        return rotation.T @ self.covariance_rtn @ rotation

    @property
    def title(self) -> str:
        """The name and the id, for display."""
        return f"{self.name} ({self.id})" if self.name and self.id not in ("", self.name) else self.name or self.id


@dataclass(frozen=True, eq=False)
class ConjunctionMessage:
    """The content of a conjunction data message (CDM).

    Attributes:
        tca: The time of closest approach, at which both states hold.
        primary: The first object, which is the one that would manoeuvre.
        secondary: The second object.
        radius: The combined hard-body radius in m, or None where the message gives none.
        created: When the message was made, or None for one that has not been written yet.
        keywords: The other keywords of the header and the relative metadata, as text without units, such as
            MESSAGE_ID and the sender's COLLISION_PROBABILITY.
        comments: The comments there, but for one that gives the radius.
        origin: The file that it came from, for messages.
    """

    tca: Epoch
    primary: ConjunctionObject
    secondary: ConjunctionObject
    radius: float | None = None
    created: Epoch | None = None
    keywords: Mapping[str, str] = field(default_factory=dict, repr=False)
    comments: tuple[str, ...] = field(default=(), repr=False)
    origin: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        self.__dict__["tca"] = as_date(self.tca, "tca")
        if self.created is not None:
            self.__dict__["created"] = as_date(self.created, "created")
        if self.radius is not None:
            self.__dict__["radius"] = checked_radius(self.radius)

    @property
    def states(self) -> Float[np.ndarray, "2 6"]:
        """The GCRF states of the primary and the secondary, in m and m/s."""
        return np.array([self.primary.state, self.secondary.state])

    @property
    def relative_rtn(self) -> Float[np.ndarray, "6"]:
        """The secondary's position and inertial velocity less the primary's, on the primary's RTN axes."""
        difference = (self.secondary.state - self.primary.state).reshape(2, 3)
        return (difference @ rtn_rotation(self.primary.state).T).ravel()

    @property
    def miss_distance(self) -> float:
        """The distance between the two states, in m."""
        return float(np.linalg.norm(self.relative_rtn[:3]))

    @property
    def relative_speed(self) -> float:
        """In m/s."""
        return float(np.linalg.norm(self.relative_rtn[3:]))

    @property
    def title(self) -> str:
        """The two objects, for display."""
        return f"{self.primary.title or 'the primary'} and {self.secondary.title or 'the secondary'}"


def checked_radius(radius: object) -> float:
    metres = as_float(radius, LENGTH, "radius")
    if np.ndim(metres) or not 1e-6 <= metres <= 1e5:
        raise InputError(f"The hard-body radius must be one length above zero and up to 100 km, not {metres} m.")
    return float(metres)
