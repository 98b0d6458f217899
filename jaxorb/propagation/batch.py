"""Many satellites: sorted into blocks of like orbits, which every core and every device takes from one queue."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxorb._backend import hardware
from jaxorb.forces import FiniteBurn, Impulse
from jaxorb.integrate.block import DEFERRED
from jaxorb.propagation import schedule
from jaxorb.propagation.eager import integrate_now
from jaxorb.propagation.kernel import Outcome, Run, Slot
from jaxorb.propagation.ordering import block_order
from jaxorb.propagation.parameters import placed

# On a CPU a block's working set should stay in the first-level cache. A GPU needs lanes enough to fill it.
_CPU_LANES = 64
_GPU_LANES = 4096


def lanes() -> int:
    return _CPU_LANES if hardware.on_cpu() else _GPU_LANES


def run_batch(
    run: Run, t: Float[np.ndarray, "times"], own: Mapping[Slot, np.ndarray], slots: tuple[Slot, ...] | None
) -> Outcome:
    """`run` holds known (N, 6) states and (N,) start times. `own` has the parameters that differ by member."""
    count, width, devices = len(run.state), lanes(), hardware.devices()
    order = block_order(run.state, run.t0, t)
    together = all(_suits_a_block(run, slot) for slot in own)
    groups = np.split(order, range(width, count, width)) if together else order[:, None]
    result = _empty(count, len(t), slots)

    def solve(members: Any, state: np.ndarray, shared: Run) -> list[np.ndarray]:
        parts = placed(shared.parts, {slot: values[members] for slot, values in own.items()})
        part = shared._replace(parts=parts, state=state, t0=run.t0[members])
        shares = schedule.split(t, np.ones(len(t), bool), np, part.t0)
        outcomes = [integrate_now(part._replace(leg=share.leg), slots) for share in shares]
        return jax.tree.leaves(schedule.merge(shares, outcomes, np))

    def fill(members: Int[np.ndarray, "members"], shared: Run) -> None:
        if together:
            # The lanes left over hold NaN, which the kernel refuses at once.
            states = np.full((width, 6), np.nan)
            states[: len(members)] = np.where(np.isfinite(run.state[members]), run.state[members], np.nan)
            outcome = solve(np.resize(members, width), states, shared)
            for whole, part in zip(jax.tree.leaves(result), outcome, strict=True):
                whole[members] = part[: len(members)]
            members = members[result.status[members] == DEFERRED]
        for member in members:
            for whole, part in zip(jax.tree.leaves(result), solve(member, run.state[member], shared), strict=True):
                whole[member] = part

    def work(members: Int[np.ndarray, "members"]) -> None:
        device, shared = place = free.get()
        try:
            with jax.default_device(device):
                fill(members, shared)
        finally:
            free.put(place)

    # Two threads keep a GPU busy: one prepares a block while the other's runs.
    threads = min(max(hardware.cores(), len(devices)) if hardware.on_cpu() else 2 * len(devices), len(groups))
    bare = run._replace(state=None, t0=None, leg=None)
    copies = [(device, bare if len(devices) == 1 else jax.device_put(bare, device)) for device in devices[:threads]]
    free: SimpleQueue[tuple[Any, Run]] = SimpleQueue()
    for thread in range(threads):
        free.put(copies[thread % len(copies)])
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, groups))
    return result


def _empty(count: int, times: int, slots: tuple[Slot, ...] | None) -> Outcome:
    jacobian = None if slots is None else np.empty((count, times, 6, 6 + sum(slot.size for slot in slots)))
    status, attempts = np.empty((2, count), np.int32)
    fields: Any = (np.empty((count, times, 6)), jacobian, status, np.empty(count), attempts)
    return Outcome(*fields)


def _suits_a_block(run: Run, slot: Slot) -> bool:
    """Whether a parameter can hold a value for each lane. A block's members share their burns."""
    part = run.parts[slot.part].unpack()
    return slot.part == 0 or (slot.element is None and part.elementwise and not isinstance(part, Impulse | FiniteBurn))
