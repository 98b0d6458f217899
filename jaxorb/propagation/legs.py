"""Output times in any order, as a forward and a backward leg, and the legs' results put back in that order."""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb._support.types import HostOrDevice
from jaxorb.integrate.status import Status
from jaxorb.propagation.kernel import KernelOutput, Leg
from jaxorb.time.table_intervals import size_class


class Share(NamedTuple):
    """A leg, which of the times asked it holds (for each member of a block), and the row of each."""

    leg: Leg
    holds: Bool[HostOrDevice, "... times"]
    rows: Int[HostOrDevice, "times"] | slice


def split(
    t: Float[HostOrDevice, "times"], inside: Bool[HostOrDevice, "times"], xp: ModuleType, t0: Float[HostOrDevice, "..."]
) -> list[Share]:
    """`t0` is when each state holds. `xp` is NumPy for known times, which lets an idle leg be left out."""
    # Spare rows cost one satellite next to nothing, and a block 64 times that.
    size = 256 if t0.ndim and len(t) <= 256 else size_class(len(t), 2048, 2)
    if xp is np and not t0.ndim and len(t) and t[0] >= t0 and (t[1:] >= t[:-1]).all():
        # The usual call needs no sorting.
        times = np.full(size, np.inf)
        times[: len(t)] = t
        return [Share(Leg(np.float64(1), times), inside, slice(len(t)))]
    ahead = t[None] - t0[:, None] if t0.ndim else t - t0
    if xp is np and not (ahead < 0).any():
        sides = [(1.0, inside)]
    elif xp is np and not (ahead > 0).any():
        sides = [(-1.0, inside)]
    else:
        sides = [(1.0, inside & (ahead >= 0)), (-1.0, inside & (ahead < 0))]
    shares = []
    for direction, holds in sides:
        elapsed = xp.where(holds.any(axis=0) if holds.ndim == 2 else holds, direction * t, np.inf)
        order = xp.argsort(elapsed, stable=True)
        times = xp.concatenate([elapsed[order], np.full(size - len(t), np.inf)])
        shares.append(Share(Leg(np.float64(direction), times), holds, xp.argsort(order, stable=True)))
    return shares


def merge(shares: list[Share], outputs: list[KernelOutput], xp: ModuleType) -> KernelOutput:
    """`ended` becomes seconds from the epoch, or NaN. Where both legs fail, the forward one is reported."""
    merged: KernelOutput | None = None
    for share, output in zip(shares[::-1], outputs[::-1], strict=True):
        status, ended, attempts = map(xp.asarray, (output.status, output.ended, output.attempts))
        states = xp.asarray(output.states)[..., share.rows, :]
        jacobian = None if output.jacobian is None else xp.asarray(output.jacobian)[..., share.rows, :, :]
        # A sum, so that the NaN keeps its NaN derivative.
        ended = share.leg.direction * ended + xp.where(xp.isfinite(ended), 0.0, np.nan)
        if merged is not None:
            states = xp.where(share.holds[..., None], states, merged.states)
            if jacobian is not None:
                jacobian = xp.where(share.holds[..., None, None], jacobian, merged.jacobian)
            ended = xp.where(status == Status.OK, merged.ended, ended)
            status = xp.where(status == Status.OK, merged.status, status)
            attempts = attempts + merged.attempts
        merged = KernelOutput(states, jacobian, status, ended, attempts)
    return merged  # type: ignore[return-value]
