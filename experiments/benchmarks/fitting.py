"""The default fit beside plain least squares on the state and C_D·A/m with satkit."""

import json

import numpy as np

import jaxorb as jo
from experiments.benchmarks.measure import timed
from experiments.benchmarks.tools.with_satkit import satkit

HISTORY = jo.read(jo.data.sample("iss")).select(end="2023-01-11")


def with_satkit() -> float:
    times = [satkit.time(f"{elements.epoch.iso(digits=6)}Z") for elements in HISTORY]
    observed = np.array([elements.state()[:3] for elements in HISTORY])
    settings = satkit.propsettings(
        gravity_degree=22, abs_error=1e-9, rel_error=1e-9, gravity_model=satkit.gravmodel.egm2008
    )
    settings.precompute_terms(times[0], times[-1])

    def states(unknowns: np.ndarray, stm: bool) -> list:
        craft = satkit.satproperties(cdaoverm=unknowns[6], craoverm=0.013)
        run = satkit.propagate(
            unknowns[:6], times[0], times[-1], output_phi=stm, propsettings=settings, satproperties=craft
        )
        return [run.interp(time, output_phi=stm) for time in times]

    unknowns, step = np.append(HISTORY[0].state(), 12.74 * HISTORY[0].bstar), np.eye(7)[6] * 1e-4
    for _ in range(10):
        computed, stm = map(np.array, zip(*states(unknowns, True), strict=True))
        by_drag = (np.array(states(unknowns + step, False)) - computed) / step[6]
        design = np.dstack([stm, by_drag])[:, :3].reshape(-1, 7)
        miss, scale = (observed - computed[:, :3]).ravel(), np.linalg.norm(design, axis=0)
        change = np.linalg.lstsq(design / scale, miss)[0] / scale
        unknowns += change
        if np.linalg.norm(design @ change) < 0.03 * np.linalg.norm(miss):
            break
    return float(np.sqrt(3 * np.mean(miss**2)))


if __name__ == "__main__":
    fits = {"jaxorb": lambda: jo.fit(HISTORY).rms, "plain least squares with satkit": with_satkit}
    print(json.dumps({name: [timed(fit)[0], *timed(fit)] for name, fit in fits.items()}))
