"""A factor on NRLMSISE-00's density, by height and time, and its versioned JSON file."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb._support.output import json_text, write_text
from jaxorb._support.text_input import Source
from jaxorb._support.types import HostOrDevice, Json, Numbers
from jaxorb._support.units import LENGTH, converts
from jaxorb.errors import InputError
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_epoch
from jaxorb.time.calendar import date_text

FORMAT, VERSION = "jaxorb-density", 1
# The correction is given at these heights, in m.
HEIGHTS = (300e3, 500e3, 750e3)
# It is a parabola in the hyperbolic tangent of the height over this, so that it levels off outside them.
_HEIGHT_SCALE = 300e3
# Before its first day and after its last, it fades in this many days.
_PERSISTENCE = 5.0
_LARGEST_LOGARITHM = 5.0


@dataclass(frozen=True, eq=False, repr=False)
class DensityCorrection:
    """The density of the air over NRLMSISE-00's. `fit_density` makes one, and `Drag(correction=...)` takes it.

    Attributes:
        first_day: The modified Julian date of the first row, which holds at 0h UTC.
        logarithms: For each day, the natural logarithm of the factor at 300, 500 and 750 km.
        sigmas: Their standard deviations.
        objects: The ids of the objects that it was fitted to.
    """

    first_day: int
    logarithms: Float[np.ndarray, "days 3"]
    sigmas: Float[np.ndarray, "days 3"]
    objects: tuple[str, ...] = ()

    @property
    def last_day(self) -> int:
        """The modified Julian date of the last row."""
        return self.first_day + len(self.logarithms) - 1

    @property
    def epochs(self) -> Epoch:
        """The date of each row."""
        return Epoch.from_mjd(np.arange(self.first_day, self.last_day + 1.0))

    @converts(epoch=as_epoch, height=LENGTH)
    def factor(self, epoch: EpochLike, height: Numbers) -> Float[np.ndarray, "..."]:
        """Evaluate the correction. Outside its days it fades to one.

        Args:
            epoch: One date or many.
            height: Geodetic heights in m, which broadcast against the dates.

        Returns:
            The density over the model's.
        """
        weights = np.stack(height_basis(np.asarray(height, float), np), axis=-1)
        return np.exp((at_heights(self, Epoch(epoch)) * weights).sum(axis=-1))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the correction as JSON.

        Args:
            path: The file, which is written whole or not at all.
        """
        write_text(path, json_text(to_document(self)))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "DensityCorrection":
        """Read a saved correction.

        Args:
            path: A file that `save` or `jaxorb density` wrote.

        Returns:
            The correction.

        Raises:
            FileFormatError: If the file is something else, or is damaged.
        """
        source = Source.load(path)
        try:
            return from_document(json.loads(source.text))
        except json.JSONDecodeError as error:
            raise source.error(error.lineno, f"the correction is cut off or is not JSON: {error.msg}.") from None
        except RecursionError:
            raise source.error(None, "its lists are nested too deeply.") from None
        except InputError as error:
            raise source.error(None, str(error)) from None

    def __repr__(self) -> str:
        # A resumed batch compares its forces by their text, so that must tell two corrections apart.
        digest = hashlib.sha256(np.asarray(self.logarithms, float).tobytes()).hexdigest()[:12]
        return f"DensityCorrection({date_text(self.first_day)} to {date_text(self.last_day)}, {digest})"


# What a compiled force holds in place of its correction, whose numbers are in the tables.
NO_CORRECTION = DensityCorrection(0, np.zeros((1, len(HEIGHTS))), np.zeros((1, len(HEIGHTS))))


def height_basis(height: Float[HostOrDevice, "..."], xp: ModuleType) -> list[Float[HostOrDevice, "..."]]:
    """The weight of each of the `HEIGHTS` in the logarithm at a height."""
    x, nodes = (lib.tanh((h - HEIGHTS[1]) / _HEIGHT_SCALE) for lib, h in ((xp, height), (np, np.array(HEIGHTS))))
    others = (np.delete(nodes, k).tolist() for k in range(len(nodes)))
    return [(x - a) * (x - b) / float((node - a) * (node - b)) for node, (a, b) in zip(nodes, others, strict=True)]


def nearest_day(
    correction: DensityCorrection, day: Float[np.ndarray, "..."]
) -> tuple[Float[np.ndarray, "..."], Float[np.ndarray, "..."]]:
    """The nearest modified Julian date that the correction covers, and the share of its value there that is left."""
    nearest = np.clip(day, correction.first_day, correction.last_day)
    return nearest, np.exp(-np.abs(day - nearest) / _PERSISTENCE)


def at_heights(correction: DensityCorrection, epoch: Epoch) -> Float[np.ndarray, "... 3"]:
    """The logarithms at the `HEIGHTS`."""
    day, share = nearest_day(correction, np.asarray(epoch.mjd()))
    days = np.arange(correction.first_day, correction.last_day + 1)
    return np.stack([share * np.interp(day, days, column) for column in correction.logarithms.T], axis=-1)


def as_correction(value: object) -> DensityCorrection:
    if isinstance(value, DensityCorrection):
        return value
    if isinstance(value, Mapping):
        return from_document(value)
    if isinstance(value, str | os.PathLike):
        return DensityCorrection.load(value)
    raise InputError(f"A density correction is a file or the result of fit_density, not a {type(value).__name__}.")


def to_document(correction: DensityCorrection) -> dict[str, Json]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "model": "NRLMSISE-00",
        "time_scale": "UTC",
        "first_day_mjd": correction.first_day,
        "heights_m": list(HEIGHTS),
        "objects": list(correction.objects),
        "logarithms": correction.logarithms.tolist(),
        "sigmas": correction.sigmas.tolist(),
    }


def from_document(document: Mapping[str, Any]) -> DensityCorrection:
    """From parsed JSON, whose types only the reading can check."""
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        raise InputError("this is not a density correction. `jaxorb density` makes one.")
    try:
        if document["version"] > VERSION:
            raise InputError(f"it is of version {document['version']}, which needs a newer jaxorb.")
        logarithms, sigmas = (np.array(document[key], float) for key in ("logarithms", "sigmas"))
        first, objects = document["first_day_mjd"], tuple(map(str, document["objects"]))
        is_table = logarithms.shape[1:] == (len(HEIGHTS),) and logarithms.shape == sigmas.shape and first % 1 == 0
        is_table = is_table and tuple(document["heights_m"]) == HEIGHTS
    except KeyError as error:
        raise InputError(f"a density correction has {error}, and this one does not.") from None
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the density correction is damaged: {error}") from None
    if not (is_table and (np.abs(logarithms) < _LARGEST_LOGARITHM).all() and (sigmas >= 0).all()):
        raise InputError("the density correction is damaged: each day must have three logarithms, and their sigmas.")
    return DensityCorrection(int(first), logarithms, sigmas, objects)
