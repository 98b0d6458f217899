"""Functions that came before `ParameterSet`, for programs that import them."""

from collections.abc import Mapping, Sequence

from jaxorb._support.types import Numbers, Scalar
from jaxorb.forces import Force, Spacecraft
from jaxorb.propagation.parameter_set import ParameterSet


def values_of(forces: Sequence[Force], craft: Spacecraft, names: Sequence[str]) -> dict[str, Scalar]:
    parameters = ParameterSet.of(forces, craft)
    return {name: parameters[name] for name in names}


def assign(
    forces: Sequence[Force], craft: Spacecraft, values: Mapping[str, Numbers]
) -> tuple[tuple[Force, ...], Spacecraft]:
    parameters = ParameterSet.of(forces, craft).with_values(values)
    return parameters.forces, parameters.craft
