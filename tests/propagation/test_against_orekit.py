import numpy as np
import pytest

import jaxorb as jo
from tests.support import distance, forces_of, orekit, relative

CASES = {case["name"]: case for case in orekit("trajectories")["cases"]}


def limit(case):
    """Metres."""
    orbit, forces = case["name"].split("/")[0], case["forces"]
    if forces["drag"] == "nrlmsise00":
        return 0.005 * distance(case["states"], CASES[f"{orbit}/srp"]["states"])
    if forces["drag"]:
        return 10.0 if orbit == "gto" else 1.0
    return 0.05 if forces["srp"] else 0.02


def is_quick(case, method):
    """Each model compiles anew, so by default only the ISS has them all, and Fehlberg's pair has one."""
    orbit, model = case["name"].split("/")
    if method == "fehlberg":
        return (orbit, model) == ("iss", "drag_harris_priester")
    return orbit == "iss" or model not in ("solid_tides", "relativity")


def with_methods(cases):
    return [
        pytest.param(
            case, method, id=f"{case['name']}-{method}", marks=[pytest.mark.slow] * (not is_quick(case, method))
        )
        for case in cases
        for method in ("collocation", "fehlberg")
    ]


def arguments(case, method):
    propagator = jo.Propagator(forces_of(case), epoch=case["epoch_utc"], span=(0.0, case["t"][-1]), method=method)
    return propagator, (case["state"], case["t"], jo.Spacecraft(**case["spacecraft"]))


@pytest.mark.parametrize(("case", "method"), with_methods(CASES.values()))
def test_trajectory(case, method):
    propagator, inputs = arguments(case, method)
    trajectory = propagator(*inputs)
    assert trajectory.ok is True
    assert distance(trajectory.states, case["states"]) < limit(case)


@pytest.mark.parametrize(("case", "method"), with_methods(orekit("partials")["cases"]))
def test_partials(case, method):
    propagator, inputs = arguments(case, method)
    partials = propagator.partials(*inputs, wrt=("cd", "cr"))
    assert distance(partials.states, case["states"]) < 1.0
    assert (np.asarray(partials.stm[0]) == np.eye(6)).all()
    assert relative(partials.stm[-1], case["stm"], axis=0) < 1e-4
    assert relative(partials.sensitivity["cr"][-1], case["dstate_dcr"]) < 1e-4
    if case["forces"]["drag"]:
        assert relative(partials.sensitivity["cd"][-1], case["dstate_dcd"]) < 1e-4
