"""What a measurement is."""

import abc
import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, Shaped

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Numbers
from jaxorb._support.units import BARE, SECONDS, Kind, holds_unit
from jaxorb.errors import InputError
from jaxorb.measurements.noise import Noise
from jaxorb.measurements.prior import Prior
from jaxorb.time import EpochLike
from jaxorb.time.arguments import as_epoch

Arrays: TypeAlias = Mapping[str, Array]


class Layout(NamedTuple):
    """How a parameter of a built-in measurement enters a fit.

    Measurements that give one `name` share the parameter. With `groups`, each observation takes one row of it.
    A prior that `is_default` may be widened.
    """

    name: str
    groups: Int[np.ndarray, "n"] | None = None
    is_default: bool = False


class Measurement(abc.ABC):
    """A series of n observations of one kind, each of k numbers that depend on the orbit at m times.

    A subclass defines `predict`, which `fit` differentiates.

    Args:
        epochs: The time of each observation, in any order.
        observed: The observed values in `units`, shaped (n,) or (n, k).
        sigma: Their standard deviation in `units`: one number, one for each of the k components, or shaped as
            `observed`.
        offsets: The times at which `predict` needs the state, in seconds from an observation's epoch, shaped (m,)
            or (n, m). They may lie before the first epoch and after the last.
        inputs: Whatever else `predict` needs, such as a station's position: arrays by name, with a row for each
            observation.
        parameters: The measurement's own parameters, such as a bias, each with its `Prior`. The value may be an
            array, and defaults to zero. A fit calls them "name.parameter".
        name: Tells this series from others in a fit. The default is the name of the class, in snake case.

    Attributes:
        units: The units of the observed values, for reports.
        components: The name of each of the k numbers, for reports.
        precise: Whether the data call for the full force model and a tight tolerance, as element sets do not.
        reference: The observed GCRF states at the `offsets`, in m and m/s and shaped (n, m, 6), where the data
            give them. A fit then needs no `guess`, and has RTN residuals.

    Raises:
        InputError: If the shapes disagree, a number is not finite, or a `sigma` is not positive.
    """

    units: str = "m"
    components: Sequence[str] = ()
    precise: ClassVar[bool] = True
    reference: Float[np.ndarray, "n m 6"] | None = None
    # For the built-in kinds: the values of parameters that `predict` takes but that are not in the fit, and a layout.
    _held: Mapping[str, Numbers] = MappingProxyType({})
    _layout: Mapping[str, Layout] = MappingProxyType({})

    def __init__(
        self,
        epochs: EpochLike,
        observed: Numbers,
        sigma: Numbers,
        *,
        offsets: Numbers = (0.0,),
        inputs: Mapping[str, Shaped[ArrayLike, "n ..."]] | None = None,
        parameters: Mapping[str, Prior] | None = None,
        name: str | None = None,
    ) -> None:
        self.name = name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()
        self.epochs, values = as_epoch(epochs, "epochs"), self._finite("observed", observed)
        if values.ndim not in (1, 2) or self.epochs.shape != values.shape[:1] or not values.size:
            raise InputError(
                f"{self.name} takes n epochs, and observed values shaped (n,) or (n, k), "
                f"not {self.epochs.shape} and {values.shape}."
            )
        self.observed = values.reshape(len(values), -1)

        spread = self._finite("sigma", sigma)
        if spread.shape not in ((), values.shape, self.observed.shape, self.observed.shape[1:]) or (spread <= 0).any():
            raise InputError(
                f"The sigma of {self.name} must be positive: one number, one for each component, or one for each "
                f"observed value, shaped {values.shape}."
            )
        self.sigma = np.broadcast_to(spread, values.shape).reshape(self.observed.shape) if spread.ndim < 2 else spread

        times = np.atleast_1d(self._finite("offsets", offsets))
        if times.shape[:-1] not in ((), (len(self),)) or not times.size:
            raise InputError(f"The offsets of {self.name} are shaped (m,) or ({len(self)}, m), not {times.shape}.")
        self.offsets = np.broadcast_to(times, (len(self), times.shape[-1]))

        self.inputs = {key: _bare(rows, f"The input {key!r}") for key, rows in (inputs or {}).items()}
        for key, rows in self.inputs.items():
            if rows.shape[:1] != (len(self),) or rows.dtype.kind not in "biuf":
                raise InputError(
                    f"The input {key!r} of {self.name} must be numbers, with a row for each of the {len(self)} "
                    f"observations, not {rows.dtype} shaped {rows.shape}."
                )
        self.parameters = dict(parameters or {})
        for key, prior in self.parameters.items():
            if not isinstance(prior, Prior):
                raise InputError(f"The parameter {key!r} of {self.name} takes a Prior, such as Prior(0, 10).")
            BARE([number for number in prior if number is not None], f"The prior of {key!r}")

    def __len__(self) -> int:
        return len(self.observed)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} observations, name={self.name!r})"

    @abc.abstractmethod
    def predict(self, states: Float[Array, "m 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, "*k"]:
        """Compute one observation, in JAX.

        As a `staticmethod` it is compiled once for all instances. As a method it is compiled again for each fit.

        Args:
            states: The GCRF position and velocity at each of the observation's `offsets`, in m and m/s.
            inputs: The observation's row of each of the `inputs`.
            parameters: The trial value of each of the measurement's own `parameters`.

        Returns:
            The k computed values, in `units`.
        """

    @staticmethod
    def residual(observed: Float[Array, "k"], computed: Float[Array, "k"]) -> Float[Array, "k"]:
        """Compare one observation with its prediction, in JAX. Override this to wrap an angle.

        Args:
            observed: The observed values, in `units`.
            computed: The result of `predict`.

        Returns:
            Observed minus computed, in `units`.
        """
        return observed - computed

    def noise(self, rows: Int[np.ndarray, "used"]) -> Noise:
        """Model the errors. Override this for errors that are correlated, or whose size the fit should estimate.

        Args:
            rows: The indices of the observations in use, in rising order.

        Returns:
            Their noise: by default white, with the standard deviations `sigma`.
        """
        return Noise.white(self.sigma[rows])

    def _finite(self, argument: str, value: Numbers) -> Float[np.ndarray, "..."]:
        kind = (
            SECONDS if argument == "offsets" else Kind(f"numbers in {self.units}, or convertible to that", self.units)
        )
        numbers = np.asarray(as_float(value, kind, f"The `{argument}` of {self.name}"))
        if not np.isfinite(numbers).all():
            raise InputError(f"Every number in the `{argument}` of {self.name} must be finite.")
        return numbers


def layout_of(measurement: Measurement, key: str, series: str) -> Layout:
    return measurement._layout.get(key, Layout(f"{series}.{key}"))


def held_by(measurement: Measurement) -> Mapping[str, Numbers]:
    return measurement._held


def _bare(rows: ArrayLike, name: str) -> np.ndarray:
    """Only `predict` knows an input's unit, so one that has a unit is refused. Integers stay integers."""
    return np.asarray(BARE(rows, name) if holds_unit(rows) else rows)
