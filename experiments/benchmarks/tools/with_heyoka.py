from collections.abc import Callable

import heyoka as hy
import numpy as np

from experiments.benchmarks.cases import DAY, Case, Tool

CASES = ("8x8", "stm", "batch")

_START = 8400.5 * DAY + 69.184  # TT seconds from J2000
_AU, _GM_SUN, _GM_MOON = 149597870700.0, 1.32712440041e20, 4.902800118e12


def equations(degree: int) -> list:
    """The series are cut as short as they can be, in heyoka's favour."""
    position, velocity = hy.make_vars("x", "y", "z"), hy.make_vars("vx", "vy", "vz")
    centuries = (hy.time + _START) / (36525 * DAY)
    fixed = hy.model.rot_icrs_itrs(position, centuries, thresh=1e-2)
    total = hy.model.rot_itrs_icrs(hy.model.egm2008_acc(fixed, degree, degree), centuries, thresh=1e-2)
    moon = [1000 * part for part in hy.model.elp2000_cartesian_fk5(centuries, thresh=1e-3)]
    sun = [-_AU * part for part in hy.model.vsop2013_cartesian_icrf(3, centuries / 10, thresh=1e-3)[:3]]
    for body, gm in ((sun, _GM_SUN), (moon, _GM_MOON)):
        offset = [b - p for b, p in zip(body, position, strict=True)]
        near, far = (hy.sum([part**2 for part in vector]) ** -1.5 for vector in (offset, body))
        total = [a + gm * (o * near - b * far) for a, o, b in zip(total, offset, body, strict=True)]
    return list(zip([*position, *velocity], [*velocity, *total], strict=True))


def tool(case: Case, states: np.ndarray) -> Tool:
    system, lanes = equations(case.degree), 2 * hy.recommended_simd_size()
    system = hy.var_ode_sys(system, hy.var_args.vars) if case.stm else system

    def prepare(tolerance: float) -> Callable[[], np.ndarray]:
        options = {"tol": tolerance, "compact_mode": True, "fast_math": True}
        if not case.batch:
            integrator = hy.taylor_adaptive(system, states, **options)
            start = integrator.state.copy()

            def alone() -> np.ndarray:
                integrator.time, integrator.state[:] = 0.0, start
                integrator.propagate_until(DAY)
                return integrator.state[:3].copy()

            return alone
        integrator = hy.taylor_adaptive_batch(system, states[:lanes].T.copy(), **options)

        def block(members: np.ndarray) -> np.ndarray:
            integrator.set_time(0.0)
            integrator.state[:] = members.T
            integrator.propagate_until(DAY)
            return integrator.state[:3].T.copy()

        return lambda: np.concatenate([block(members) for members in states.reshape(-1, lanes, 6)])

    # The order of the Taylor series, and with it the step, changes with each factor of e².
    return Tool(prepare, 1e-16, [[float(f"{np.exp(-2 * order) * 1.1:.1e}") for order in range(8, 17)]])
