"""SGP4's samples and partials, and the projection on them, against plain sums and differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import jaxorb as jo
from jaxorb.constants import DAY, EARTH_RADIUS, GM_EARTH
from jaxorb.elements.position_partials import position_partials
from jaxorb.estimation.element_sets.projection import Difference, Responses, mixture, project
from jaxorb.estimation.element_sets.sampling import TrialOrbit, sample
from jaxorb.measurements.fit_span import FitSpan
from jaxorb.measurements.sgp4_partials import states_and_partials, with_offsets
from jaxorb.records.sgp4_states import _is_safe


@pytest.fixture(scope="module")
def iss():
    return jo.read(jo.data.sample("iss"))[0]


def kepler_state(axis, ex, ey, ix, iy, longitude):
    e, perigee, node = np.hypot(ex, ey), np.arctan2(ey, ex), np.arctan2(iy, ix)
    anomaly = brentq(lambda x: x - e * np.sin(x) - longitude + perigee, -10, 10, xtol=1e-15)
    cosine, sine, root = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e**2)
    speed = np.sqrt(GM_EARTH / axis) / (1 - e * cosine)
    in_plane = [[axis * (cosine - e), axis * root * sine, 0], [-speed * sine, speed * root * cosine, 0]]
    return Rotation.from_euler("ZXZ", [node, 2 * np.arctan(np.hypot(ix, iy)), perigee - node]).apply(in_plane).ravel()


@pytest.mark.parametrize("elements", [(7e6, 1e-3, -2e-3, 0.9, -0.7, 1.0), (2.6e7, -0.5, 0.5, 0.1, 0.6, 2.9)])
def test_the_partials_of_position_are_those_of_keplers_ellipse(elements):
    steps = 1e-6 * np.diag([elements[0], 1, 1, 1, 1, 1])
    expected = [(kepler_state(*(elements + step)) - kepler_state(*(elements - step)))[:3] / 2 for step in steps]
    (partials,) = position_partials(kepler_state(*elements)[None], np.array([elements]))
    np.testing.assert_allclose((partials @ steps).T, expected, atol=1e-6)


def test_sgp4_never_fails_where_the_search_for_a_decay_is_skipped(iss):
    rng, skipped = np.random.default_rng(0), 0
    for _ in range(200):
        height, e = 10 ** rng.uniform(5.2, 7.7), rng.choice([0, 1e-3, 0.03, 0.099])
        motion = np.sqrt(GM_EARTH * ((1 - e) / (EARTH_RADIUS + height)) ** 3) * DAY / (2 * np.pi)
        one = replace(iss, mean_motion=motion, eccentricity=e, inclination=rng.uniform(0, 180))
        duration, sign = 10 ** rng.uniform(2, 7), rng.choice([-1, 1])
        sets = (replace(one, bstar=sign * bstar) for bstar in np.logspace(1, -7, 25))
        if edge := next((one for one in sets if _is_safe(one, duration)), None):
            record, days = edge.to_satrec(), np.linspace(-duration, duration, 301) / DAY
            assert not record.sgp4_array(0 * days + record.jdsatepoch, record.jdsatepochF + days)[0].any()
            skipped += 1
    assert skipped > 100


@pytest.mark.parametrize("changes", [{}, {"eccentricity": 0.0}, {"mean_motion": 1.0027, "inclination": 0.0}])
def test_the_states_that_come_with_the_partials_are_the_sets_own(iss, changes):
    elements, t = replace(iss, **changes), np.linspace(0, 2 * DAY, 9)
    states, partials = states_and_partials(elements, t, with_drag=False)
    np.testing.assert_array_equal(states, elements.teme_states(t)[0])
    ahead, behind = (with_offsets(elements, np.array([x, 0, 0, 0, 0, 0])).teme_states(t)[0] for x in (1.0, -1.0))
    np.testing.assert_allclose(partials[..., 0], (ahead - behind)[:, :3] / 2, atol=1e-3)


def test_the_partials_end_with_a_decay_that_lies_between_the_times(iss):
    states, partials = states_and_partials(replace(iss, bstar=0.5), np.array([60.0, 400 * DAY]), with_drag=True)
    assert np.isfinite(partials[0]).all() and np.isnan(partials[1]).all() and np.isnan(states[1]).all()


def test_a_projection_is_the_least_squares_fit_over_what_the_orbit_reaches(iss):
    spans = FitSpan(2 * DAY, 2 * DAY), FitSpan(DAY, 0.0), FitSpan(0.0, 0.1 * DAY)
    grid, (one,) = sample([iss], iss.epoch, spans)
    teme = with_offsets(iss, np.full(6, 30.0)).teme_states(grid.t)[0]
    states = (teme.reshape(-1, 2, 3) @ grid.to_teme).reshape(-1, 6)
    jacobian = np.random.default_rng(0).normal(size=(len(states), 6, 8))
    states[grid.t < -1.4 * DAY] = jacobian[grid.t < -1.4 * DAY] = np.nan
    trial = TrialOrbit(*grid, states, jacobian, np.zeros(0), iss.period)
    parts = [project(Difference.of(one, trial), trial, span) for span in spans]
    assert grid.t[parts[0].samples.start] == grid.t[grid.t >= -1.4 * DAY][0]
    np.testing.assert_allclose(parts[0].residuals, [-30] * 6 + [0], atol=0.5)

    columns = trial.equations(one)
    for part in parts[:2]:
        expected = np.linalg.pinv(columns[part.samples, :, :7].reshape(-1, 7))
        np.testing.assert_allclose(part.weights.reshape(7, -1), expected, atol=1e-9)
    for part in *parts, mixture(parts[:2], [0.6, 0.2]):
        terms = np.einsum("knc,ncu->nku", part.weights, jacobian[part.samples, :3])
        later = np.arange(len(states))[part.samples] >= (trial.edges[1:, None] + trial.edges[:-1, None]) / 2
        np.testing.assert_allclose(part.residuals, np.tensordot(part.weights, columns[part.samples, :, 7]), atol=1e-5)
        np.testing.assert_allclose(part.jacobian, terms.sum(axis=0), rtol=1e-6)
        impulses = np.random.default_rng(1).normal(size=(len(later), 6))
        expected = np.einsum("bn,nku,bu->kb", later, terms[..., :6], impulses)
        np.testing.assert_allclose(Responses.of([part], impulses).ahead[0], expected, rtol=1e-6, atol=1e-9)
