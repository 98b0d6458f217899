"""Many satellites: sorted into blocks of like orbits, with a thread for each core."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxorb.compiler import on_cpu
from jaxorb.constants import GM_EARTH
from jaxorb.integrate.block import DEFERRED
from jaxorb.propagation.kernel import Leg, Outcome, Run, Slot, integrate_now
from jaxorb.propagation.packed import Packed
from jaxorb.propagation.schedule import Share, merge

# On a CPU a block's working set should stay in the first-level cache.
_CPU_LANES = 64
_GPU_LANES = 4096


def run_batch(run: Run, shares: list[Share], slots: tuple[Slot, ...] | None) -> Outcome:
    """`run` holds known values: (N, 6) states, and a craft whose fields are (N,)."""
    count, lanes = len(run.state), _CPU_LANES if on_cpu() else _GPU_LANES
    run = run._replace(parts=(run.parts[0], *jax.device_put(run.parts[1:])))

    def select(members: Any, state: np.ndarray) -> Run:
        craft: Packed = jax.tree.map(lambda values: values[members], run.parts[0])
        return run._replace(parts=(craft, *run.parts[1:]), state=state)

    def block(members: Int[np.ndarray, "members"]) -> Run:
        # The lanes left over hold NaN, which the kernel refuses at once.
        states = np.full((lanes, 6), np.nan)
        states[: len(members)] = np.where(np.isfinite(run.state[members]), run.state[members], np.nan)
        return select(np.resize(members, lanes), states)

    def solve(part: Run) -> Outcome:
        return merge(shares, [integrate_now(part._replace(leg=share.leg), slots) for share in shares], np)

    def fill(members: Int[np.ndarray, "members"]) -> None:
        outcome = solve(block(members))
        for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(outcome), strict=True):
            whole[members] = part[: len(members)]
        for member in members[outcome.status[: len(members)] == DEFERRED]:
            alone = solve(select(member, run.state[member]))
            for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(alone), strict=True):
                whole[member] = part

    order = np.argsort(_pace(run.state))
    blocks = np.split(order, range(lanes, count, lanes))
    # An empty leg compiles the kernel once, before the threads can each begin to, and shows its shapes.
    idle = Leg(np.float64(1.0), np.full_like(shares[0].leg.times, np.inf))
    sample = merge(shares[:1], [integrate_now(block(blocks[0])._replace(leg=idle), slots)], np)
    result: Outcome = jax.tree.map(lambda part: np.empty((count, *part.shape[1:]), part.dtype), sample)
    with ThreadPoolExecutor(min(_cores(), len(blocks))) as pool:
        list(pool.map(fill, blocks))
    return result


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _pace(states: Float[np.ndarray, "members 6"]) -> Float[np.ndarray, "members"]:
    """A number that falls as the steps in a day grow, so that the slowest blocks start first."""
    position, velocity = states[:, :3], states[:, 3:]
    with np.errstate(all="ignore"):
        inverse_axis = 2 / np.linalg.norm(position, axis=1) - (velocity**2).sum(axis=1) / GM_EARTH
        semi_latus_rectum = (np.cross(position, velocity) ** 2).sum(axis=1) / GM_EARTH
        eccentricity = np.sqrt(np.maximum(1 - semi_latus_rectum * inverse_axis, 0.0))
        return -(np.abs(inverse_axis) ** 1.5) * (1 + 4 * eccentricity)
