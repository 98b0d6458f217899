"""Many satellites: sorted into blocks of like orbits, which every core and every device takes from one queue."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxorb._backend import hardware
from jaxorb._support.types import HostOrDevice
from jaxorb.integrate.status import DEFERRED
from jaxorb.propagation import legs
from jaxorb.propagation.dynamics import integrate_now
from jaxorb.propagation.kernel import KernelInput, KernelOptions, KernelOutput
from jaxorb.propagation.methods import prefers_blocks
from jaxorb.propagation.ordering import block_order
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.switching_times import moves_a_time

# On a CPU a block's working set should stay in the first-level cache. A GPU needs lanes enough to fill it.
_CPU_LANES = 64
_GPU_LANES = 4096


def lanes() -> int:
    return _CPU_LANES if hardware.on_cpu() else _GPU_LANES


def integrate_batch(
    inputs: KernelInput,
    t: Float[HostOrDevice, "times"],
    own: Mapping[ParameterIndex, Float[HostOrDevice, "members"]],
    options: KernelOptions,
) -> KernelOutput:
    """`inputs` holds known (N, 6) states and (N,) start times. `own` has the parameters that differ by member."""
    starts, t0, t = np.asarray(inputs.state), np.asarray(inputs.t0), np.asarray(t)
    count, width, devices = len(starts), lanes(), hardware.devices()
    order = block_order(starts, t0, t)
    together = prefers_blocks(inputs.parameters, options) and _suits_a_block(inputs.parameters, list(own))
    # A member that leaves its block is falling through dense air, where Fehlberg's pair is the faster too.
    options = options._replace(method="fehlberg") if together else options
    groups = np.split(order, range(width, count, width)) if together else order[:, None]
    result = _empty(count, len(t), options.columns)

    def solve(members: np.ndarray, state: np.ndarray, shared: KernelInput) -> list[np.ndarray]:
        parameters = shared.parameters.with_stored({index: values[members] for index, values in own.items()})
        chosen = shared._replace(parameters=parameters, state=state, t0=t0[members])
        shares = legs.split(t, np.ones(len(t), bool), np, chosen.t0)
        outputs = [integrate_now(chosen._replace(leg=share.leg), options) for share in shares]
        return jax.tree.leaves(legs.merge(shares, outputs, np))

    def fill(members: Int[np.ndarray, "members"], shared: KernelInput) -> None:
        if together:
            # The lanes left over hold NaN, which the kernel refuses at once.
            states = np.full((width, 6), np.nan)
            states[: len(members)] = np.where(np.isfinite(starts[members]), starts[members], np.nan)
            output = solve(np.resize(members, width), states, shared)
            for whole, block in zip(jax.tree.leaves(result), output, strict=True):
                whole[members] = block[: len(members)]
            members = members[result.status[members] == DEFERRED]
        for member in members:
            for whole, alone in zip(jax.tree.leaves(result), solve(member, starts[member], shared), strict=True):
                whole[member] = alone

    def work(members: Int[np.ndarray, "members"]) -> None:
        device, shared = place = free.get()
        try:
            with jax.default_device(device):
                fill(members, shared)
        finally:
            free.put(place)

    def on(device: jax.Device) -> KernelInput:
        parameters, tables = jax.device_put((inputs.parameters, inputs.tables), device)
        return inputs._replace(parameters=parameters, tables=tables)

    # Two threads keep a GPU busy: one prepares a block while the other's runs.
    threads = min(max(hardware.cores(), len(devices)) if hardware.on_cpu() else 2 * len(devices), len(groups))
    copies = [(device, inputs if len(devices) == 1 else on(device)) for device in devices[:threads]]
    free: SimpleQueue[tuple[jax.Device, KernelInput]] = SimpleQueue()
    for thread in range(threads):
        free.put(copies[thread % len(copies)])
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, groups))
    return result


def _empty(count: int, times: int, columns: int | None) -> KernelOutput:
    jacobian = None if columns is None else np.empty((count, times, 6, columns))
    status, attempts = np.empty((2, count), np.int32)
    return KernelOutput(np.empty((count, times, 6)), jacobian, status, np.empty(count), attempts)


def _suits_a_block(parameters: ParameterSet, indices: list[ParameterIndex]) -> bool:
    """Whether these parameters can hold a value for each lane. A block's members share their switching times."""
    of_forces = [index for index in indices if index.component]
    whole = all(x.element is None and parameters.components[x.component].unpack().elementwise for x in of_forces)
    return whole and not moves_a_time(parameters, of_forces)
