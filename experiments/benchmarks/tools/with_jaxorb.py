from collections.abc import Callable

import numpy as np

import jaxorb as jo
from experiments.benchmarks.cases import DAY, EPOCH, TOLERANCES, Case, Tool

CASES = ("8x8", "stm", "70x70", "full", "batch", "cores")


def tool(case: Case, states: np.ndarray, method: str = "auto") -> Tool:
    def prepare(rtol: float) -> Callable[[], np.ndarray]:
        forces = [jo.Gravity(case.degree), jo.ThirdBody("sun"), jo.ThirdBody("moon")]
        forces += [jo.Drag("nrlmsise00"), jo.SolarPressure()] if case.surface_forces else []
        propagator = jo.Propagator(forces, EPOCH, DAY, rtol, method)
        run = propagator.partials if case.stm else propagator.batch if case.batch else propagator
        craft, t = jo.Spacecraft(), np.array([DAY])
        return lambda: np.asarray(run(states, t, craft).states)[..., 0, :3]

    return Tool(prepare, 1e-14, [TOLERANCES])
