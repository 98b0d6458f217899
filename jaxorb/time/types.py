"""What a caller may give as a duration, a span or output times. `DateLike` and `EpochLike` are beside `Epoch`."""

from collections.abc import Sequence
from typing import TypeAlias

from jaxtyping import ArrayLike, Float

from jaxorb.time.calendar import DurationLike
from jaxorb.time.epoch import DateLike

SpanLike: TypeAlias = DurationLike | DateLike | Sequence[DurationLike | DateLike] | Float[ArrayLike, "2"]
"""The end of a span that begins at the epoch, or both ends: dates, or durations counted from the epoch."""
Times: TypeAlias = Float[ArrayLike, "*times"] | DurationLike | DateLike | Sequence[DurationLike | DateLike]
"""Output times: seconds from the epoch, durations or dates."""
