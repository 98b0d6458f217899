from collections.abc import Callable

import astropy_iers_data
import brahe as bh
import numpy as np

from experiments.benchmarks.cases import DAY, TOLERANCES, Case, Tool

CASES = ("8x8", "stm", "70x70")


def tool(case: Case, states: np.ndarray) -> Tool:
    bh.set_global_eop_provider(bh.FileEOPProvider.from_standard_file(astropy_iers_data.IERS_A_FILE, True, "Hold"))
    # Its analytic Sun and Moon are the fastest, and need no download.
    bodies = [
        bh.ThirdBodyConfiguration(body, bh.EphemerisSource.LowPrecision)
        for body in (bh.ThirdBody.SUN, bh.ThirdBody.MOON)
    ]
    gravity = bh.GravityConfiguration.spherical_harmonic(case.degree, case.degree, bh.GravityModelType.EGM2008_120)
    forces = bh.ForceModelConfig(gravity=gravity, third_body=bodies)
    start = bh.Epoch.from_datetime(2023, 1, 1, 0, 0, 0.0, 0.0, bh.TimeSystem.UTC)

    def prepare(setting: tuple[str, float]) -> Callable[[], np.ndarray]:
        method, tolerance = setting
        config = bh.NumericalPropagationConfig.with_method(getattr(bh.IntegrationMethod, method))
        config = config.with_rel_tol(tolerance).with_abs_tol(1000 * tolerance).with_max_step(3000.0)
        config = config.with_stm() if case.stm else config

        def run() -> np.ndarray:
            propagator = bh.NumericalOrbitPropagator(start, states, config, forces, None)
            propagator.propagate_to(start + DAY)
            return propagator.current_state()[:3]

        return run

    ladders = [[(method, value) for value in (1e-3, 1e-4, 1e-5, *TOLERANCES)] for method in ("RKN1210", "RKF78")]
    return Tool(prepare, ("RKN1210", 1e-16), ladders)
