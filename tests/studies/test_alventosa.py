import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxorb as jo
from experiments.studies import alventosa, alventosa_errors, two_body
from experiments.studies import alventosa_model as model
from experiments.studies.alventosa_model import ISS, LAGEOS
from experiments.studies.common import Folders

ELEMENTS = ("semi_major_axis", "eccentricity", "inclination", "raan", "argument_of_perigee", "true_anomaly")
DIGITS = (3, 7, 4, 4, 4, 4)


def rounded(states):
    found = alventosa.final_parameters(states)
    return tuple(round(found[name], digits) for name, digits in zip(ELEMENTS, DIGITS, strict=True))


@pytest.mark.parametrize(
    ("satellite", "step", "expected"),
    [
        (LAGEOS, "two-body", (12273.786, 0.0042804, 109.7237, 257.4195, 351.2936, 40.4367)),
        (LAGEOS, "+ J2..J6", (12270.905, 0.0040941, 109.7261, 267.9472, 342.3622, 60.5267)),
        # Kepler's equation gives this true anomaly as 224.662343°.
        (ISS, "two-body", (6795.711, 0.0006063, 51.5662, 215.7995, 106.7944, 224.6623)),
        (ISS, "+ J2..J6", (6804.413, 0.0014457, 51.5952, 62.4398, 46.6449, 304.4932)),
    ],
)
def test_the_final_elements_are_those_of_an_independent_integration(satellite, step, expected):
    assert rounded(alventosa.may_2021(satellite, model.forces(step))) == expected


def test_the_burn_is_the_papers():
    forces = model.forces("two-body", burn=alventosa.BURN)
    states = alventosa.may_2021(LAGEOS, forces)
    assert rounded(states)[:5] == (12432.545, 0.0129078, 109.7163, 257.4276, 90.5739)
    assert alventosa.propagator(forces).propellant(LAGEOS.craft)["impulse"] == pytest.approx(6.99031, abs=5e-6)
    # Figure 78, whose final state is an hour before the end.
    altitude = alventosa.altitude_km(states)
    assert (altitude.min(), altitude.max()) == pytest.approx((5843.25, 6215.02), abs=0.005)
    assert states[-2, :3] / 1e3 == pytest.approx([-3958.61, -10980.9, 4111.45], abs=0.05)


def test_the_false_relativity_explains_the_papers_last_column():
    right, wrong = (
        alventosa.final_parameters(alventosa.may_2021(LAGEOS, model.forces("+ pressure", gm=model.GM + extra)))
        for extra in (0.0, model.FALSE_RELATIVITY)
    )
    # Table 2 has 62.7624°, of which 0.0531° comes from a drag that the standard atmosphere lacks at this height.
    assert wrong["true_anomaly"] == pytest.approx(62.7624 - 0.0531, abs=0.005)
    assert wrong["true_anomaly"] - right["true_anomaly"] > 2


def test_two_bodies_follow_newtons_twelve_equations():
    gms, t = two_body.GMS * [1.0, 0.7], np.linspace(0, 86400, 20)

    def rates(_, flat):
        bodies = flat.reshape(2, 6)
        apart = bodies[1, :3] - bodies[0, :3]
        return np.hstack([bodies[:, 3:], np.outer([gms[1], -gms[0]], apart) / np.linalg.norm(apart) ** 3]).ravel()

    expected = solve_ivp(rates, t[[0, -1]], two_body.STATES.ravel(), "DOP853", t, rtol=1e-12, atol=1e-9).y
    found = two_body.inertial_states(gms, two_body.STATES, t)
    np.testing.assert_allclose(found[:2], expected.reshape(2, 6, -1).mT, atol=0.1)
    np.testing.assert_allclose(found[2], np.average(found[:2], axis=0, weights=gms), atol=1e-6)


@pytest.mark.parametrize("real", [False, True], ids=["TLEs", "ILRS"])
def test_correct_constants_cut_the_error(real, request, tmp_path):
    folders = Folders(request.getfixturevalue("real_data") if real else None, tmp_path)
    truth, craft, _ = alventosa_errors.real_orbit(LAGEOS, folders)
    paper, correct = (
        alventosa_errors.errors(model.forces("+ pressure", correct=flag), truth, craft).max(axis=0)
        for flag in (False, True)
    )
    assert (correct < paper / 5).all()


def test_a_horizons_table_can_be_the_truth(real_data, tmp_path):
    files = {"iss": real_data / "precise" / "horizons" / "iss_vectors_csv_icrf_EXCERPT.txt"}
    truth, craft, _ = alventosa_errors.real_orbit(ISS, Folders(None, tmp_path, files))
    kepler, oblate = (
        alventosa_errors.errors(model.forces(step, correct=True), truth, craft)[-1, 0] for step in model.STEPS[:2]
    )
    assert len(truth) == 11
    assert oblate < 0.2 < 2 < kepler


def test_element_sets_are_refused_as_a_table(tmp_path):
    with pytest.raises(jo.InputError, match=r"iss\.tle must hold one table"):
        alventosa_errors.real_orbit(ISS, Folders(None, tmp_path, {"iss": jo.data.sample("iss")}))
