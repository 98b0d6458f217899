"""Names for the kinds of number that signatures share."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import Array, ArrayLike, Float

# An array on the host, where known values stay, or one of JAX's, which may be traced.
HostOrDevice: TypeAlias = np.ndarray | Array
# One number for a satellite, or one for each lane of a block.
Scalar: TypeAlias = float | Float[HostOrDevice, "*lanes"]
# What a caller may give for one number or an array of them.
Numbers: TypeAlias = Float[ArrayLike, "..."] | Sequence[float] | Sequence[Sequence[float]]
# What picks rows of an array: a slice, a mask or indices.
Rows: TypeAlias = slice | Sequence[int] | np.ndarray
# What `json.dumps` takes.
Json: TypeAlias = "Mapping[str, Json] | Sequence[Json] | str | float | bool | None"
