"""Time and peak memory of one job: python -m experiments.benchmarks.scaling KIND DAYS OUTPUTS MEMBERS"""

import json
import resource
import sys

import jax
import numpy as np

import jaxorb as jo
from experiments.benchmarks.cases import DAY, EPOCH, ISS
from experiments.benchmarks.measure import best_time


def main(kind: str, days: int, outputs: int, members: int) -> None:
    forces = [jo.Gravity(8), jo.ThirdBody("sun"), jo.ThirdBody("moon"), jo.Drag("harris-priester"), jo.SolarPressure()]
    propagator, t = jo.Propagator(forces, EPOCH, days * DAY), np.linspace(0, days * DAY, outputs + 1)[1:]
    # A dense craft keeps its height, so that a late day is the same work as an early one.
    craft, states = jo.Spacecraft(area=1.0), np.tile(ISS, (members, 1))
    spoiled = np.vstack([ISS * [1, 1, 1, 0.98, 0.98, 0.98], ISS * np.nan, ISS / 2, states[3:]])
    gradient = jax.jit(jax.grad(lambda y0, craft: propagator(y0, t, craft).states[:, 0].sum(), argnums=(0, 1)))
    work = {
        "single": lambda: propagator(ISS, t, craft).states,
        "batch": lambda: propagator.batch(states, t, craft).states,
        "spoiled": lambda: propagator.batch(spoiled, t, craft).states,
        "gradient": lambda: gradient(ISS, craft),
    }[kind]
    seconds = best_time(lambda: jax.block_until_ready(work()), 4.0, 3)
    print(json.dumps({"seconds": seconds, "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
