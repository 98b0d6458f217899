"""What a caller may give as a duration, a span or output times. `DateLike` and `EpochLike` are beside `Epoch`."""

from collections.abc import Sequence
from typing import TypeAlias

from jaxtyping import ArrayLike, Float

from jaxorb.time.calendar import DurationLike
from jaxorb.time.epoch import DateLike, Epoch

SpanLike: TypeAlias = DurationLike | Sequence[DurationLike] | Float[ArrayLike, "2"]
"""The end of a span that begins at the epoch, or both ends, counted from the epoch."""
Times: TypeAlias = Float[ArrayLike, "times"] | Sequence[DurationLike | DateLike] | Epoch
"""Output times: seconds from the epoch, durations or dates."""
