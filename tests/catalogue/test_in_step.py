"""Fixed steps against collocation, and fits in step against fits alone. All share the default model of a low orbit."""

import threading
import time
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.catalogue import execution
from jaxorb.catalogue.fit_groups import groups_in_step
from jaxorb.constants import DAY
from jaxorb.errors import is_strict
from jaxorb.estimation import defaults, in_step, trial_blocks
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.trial_blocks import Blocks, Trial
from jaxorb.propagation.fixed_step import LANES, Member, Piecewise, propagate_together
from jaxorb.propagation.fixed_step_kernel import FixedStepModel

ISS = jo.read(jo.data.sample("iss")).select(None, "2023-01-01", "2023-01-04")
FORCES = defaults.model_for(ISS[0].state(), "", False, None)


def _moved(elements, number):
    """Another object, in another plane and with other epochs."""
    return replace(elements, id=number, raan=(elements.raan + 40 * number) % 360, epoch=elements.epoch + 4e3 * number)


@pytest.fixture(scope="module")
def propagator():
    *steady, pressure, drag = FORCES
    return jo.Propagator(
        [*steady, drag, pressure, jo.AlongTrack(1.0)], ISS[0].epoch, (-2 * DAY, 2 * DAY), 1e-12, "collocation"
    )


def _member(direction, t0=1234.5, number=0):
    """The pressure is that on light debris, whose shadow shows."""
    coefficients = [
        Piecewise(t0 + DAY * np.array([-0.4, 0, 0.55]), np.array([0.004, 0.012, 0.006, 0.015])),
        Piecewise(np.zeros(0), np.array([0.3])),
        Piecewise(t0 + DAY * np.array([-0.7, 0.2]), np.array([2e-7, -1e-7, 3e-7])),
    ]
    return Member(_moved(ISS[0], number).state(), t0, t0 + direction * DAY * np.array([1, 0, 0.1, 0.63]), coefficients)


def _by_collocation(propagator, member):
    """From each break to the next."""
    breaks = [x for one in member.coefficients for x in one.breaks if member.span[0] < x < member.span[1]]
    now, states = member.t0, {member.t0: member.state}
    for stop in sorted({*breaks, *member.t} - {now}, key=lambda x: member.direction * x):
        drag, pressure, thrust = (x.values[np.searchsorted(x.breaks, (now + stop) / 2)] for x in member.coefficients)
        craft, along_track = jo.Spacecraft(1.0, 1.0, drag, pressure), {"along_track.interval_0": [thrust]}
        run = propagator.batch([states[now]], [stop], craft, t0=now, parameters=along_track)
        now, states[stop] = stop, np.asarray(run.states)[0, 0]
    return np.array([states[t] for t in member.t])


@pytest.mark.parametrize("direction", [1, -1])
def test_states_and_partials_agree_with_collocation(propagator, direction):
    member = _member(direction, number=3)
    (found,), expected = propagate_together(propagator, [member]), _by_collocation(propagator, member)
    assert np.linalg.norm((found.states - expected)[:, :3], axis=1).max() < 0.2
    assert np.linalg.norm((found.states - expected)[:, 3:], axis=1).max() < 2.5e-4

    def check(column, changed, size):
        difference = (_by_collocation(propagator, changed) - expected) / size
        assert np.linalg.norm((column - difference)[:, :3]) <= 0.005 * np.linalg.norm(difference[:, :3]) + 1e-6 / size

    for axis, size in enumerate([0.1] * 3 + [1e-4] * 3):
        check(found.stm[..., axis], member._replace(state=member.state + size * np.eye(6)[axis]), size)
    for which, (one, size) in enumerate(zip(member.coefficients, [1e-3, 0.1, 1e-8], strict=True)):
        for i, shift in enumerate(size * np.eye(len(one.values))):
            changed = list(member.coefficients)
            changed[which] = one._replace(values=one.values + shift)
            check(found.sensitivities[which][..., i], member._replace(coefficients=changed), size)


def test_an_epoch_at_the_edge_of_the_shadow_costs_a_small_share_of_one_steps_impulse(propagator):
    """The steps round off the bend in the velocity, by up to an eighth of that impulse, half of it along the track."""
    member, impulse = _member(-1), 0.3 * 4.56e-6 * 45
    error = propagate_together(propagator, [member])[0].states - _by_collocation(propagator, member)
    assert np.linalg.norm(error[0, :3]) < 3 * DAY * impulse / 16


def test_a_member_owes_nothing_to_the_others_and_one_that_falls_is_refused(propagator):
    members = [_member(1, -DAY + 7e3 * number, number) for number in range(LANES)]
    members[3].coefficients[0].values[-1] = 30.0
    found = propagate_together(propagator, members)
    assert [number for number, one in enumerate(found) if one is None] == [3]
    np.testing.assert_allclose(found[9].states, propagate_together(propagator, members[9:10])[0].states, atol=1e-6)


def test_an_orbit_that_misses_its_own_state_is_refused(propagator, monkeypatch):
    advance = FixedStepModel.advance
    monkeypatch.setattr(FixedStepModel, "advance", lambda *given: advance(*given[:-1], 1.5 * given[-1]))
    assert propagate_together(propagator, [_member(1)]) == [None]


class Thrust(jo.Force):
    def acceleration(self, position, velocity, at):
        return velocity * (1e-16 * at.t)


@pytest.mark.parametrize(
    ("change", "is_served"),
    [
        ({}, True),
        ({"count": 3}, False),
        ({"apart": 5 * DAY}, False),
        ({"forces": [*FORCES, Thrust()]}, False),
        ({"forces": [*FORCES, jo.Empirical()]}, False),
        ({"forces": [*FORCES[:-1], jo.Drag("harris-priester")]}, False),
        ({"forces": FORCES[:-1]}, False),
        ({"names": ("bstar", "moon.gm")}, False),
        ({"rtol": 1e-12}, False),
        ({"speed": 1.05}, False),
    ],
)
def test_which_trials_a_block_takes(change, is_served):
    def trials(count=8, apart=600.0, forces=FORCES, names=("bstar", "cr"), rtol=1e-10, speed=1.0):
        for number in range(count):
            propagator = jo.Propagator(forces, ISS[0].epoch + number * apart, DAY / 2, rtol)
            model = OrbitModel(propagator, jo.Spacecraft(), names, approximate=True)
            state = ISS[0].state() * np.repeat([1, speed], 3)
            yield Trial(model, np.append(state, jo.ParameterSet.of(forces).to_vector(names)), np.array([DAY / 2]))

    assert {found is not None for found in Blocks().linearised(list(trials(**change)))} == {is_served}


def test_a_catalogue_in_step_gives_the_fits_alone_and_resumes_byte_for_byte(tmp_path, monkeypatch, jaxorb_command):
    data, sizes = [_moved(one, number) for number in range(1, 13) for one in ISS[::2]], []

    def counted(propagator, members):
        found = propagate_together(propagator, members)
        sizes.append(len(found) - found.count(None))
        return found

    monkeypatch.setattr(trial_blocks, "propagate_together", counted)
    jo.write("many.json", data)
    command = partial(jaxorb_command, "fit", "many.json", "--all", "-o", "out")
    assert command("--in-step")[0] == 0
    assert len(list(tmp_path.glob("out/fits/*"))) == 12
    assert sizes[:2] == [12, 12]
    path = tmp_path / "out" / "fits" / "5.json"
    together, alone, text = jo.Fit.load(path), jo.fit("many.json", 5), path.read_text()
    gap, sigma = together.state - alone.state, np.sqrt(np.diag(alone.covariance))
    assert 0 < gap @ np.linalg.solve(alone.covariance[:6, :6], gap) < 0.02**2
    np.testing.assert_allclose(np.sqrt(np.diag(together.covariance)), sigma, rtol=0.01)
    for name, one in alone.parameters.items():
        assert abs(together.parameters[name].value - one.value) <= 0.02 * one.sigma

    path.unlink()
    assert (command("--in-step")[0], path.read_text()) == (0, text)
    path.unlink()
    command()
    np.testing.assert_allclose(jo.Fit.load(path).state, alone.state, rtol=1e-12)


def test_one_object_cannot_be_fitted_in_step(jaxorb_command):
    code, _, messages = jaxorb_command("fit", jo.data.sample("iss"), "--in-step")
    assert code and "Use it with --all" in messages


def test_groups_hold_every_object_once_and_only_like_orbits():
    low = {f"low {n}": jo.OrbitData((_moved(ISS[0], 70 - n),)) for n in range(70)}
    higher = {f"higher {n}": jo.OrbitData((replace(ISS[0], mean_motion=14.0),)) for n in range(7)}
    others = {
        "deep": jo.read(jo.data.sample("tdrs-3")),
        "late": jo.OrbitData((replace(ISS[0], epoch=jo.Epoch("2027-01-01")),)),
        "states": jo.OrbitData((), (jo.Ephemeris(["2023-01-01"], [ISS[0].state()]),)),
    }
    groups = groups_in_step(others | low | higher, jo.Epoch("2026-12-01"))
    assert [len(group) for group in groups] == [23, 23, 24] + [1] * 10
    assert [key for group in groups for key in group] == [*reversed(low), *higher, *others]


def test_jobs_keep_their_order_and_context_and_are_unwound_when_one_raises():
    ended = []

    def job(rounds, fails=False):
        try:
            for _ in range(rounds):
                in_step.linearised([])
            if fails:
                raise ZeroDivisionError
            return rounds, is_strict()
        finally:
            ended.append(rounds)

    with jo.strict():
        assert in_step.run_in_step([partial(job, n) for n in (2, 0, 1)]) == [(2, True), (0, True), (1, True)]
    with pytest.raises(ZeroDivisionError):
        in_step.run_in_step([partial(job, 9), partial(job, 3, fails=True)])
    assert ended == [0, 1, 2, 3, 9]


def test_an_interrupted_run_does_not_wait_for_a_group_to_end():
    started, turns = threading.Event(), []

    def endless():
        started.set()
        for turn in range(10_000):
            turns.append(turn)
            time.sleep(1e-3)
            in_step.linearised([])

    with pytest.raises(KeyboardInterrupt), execution.workers(None, None, 1) as workers:
        job = workers.executor.submit(in_step.run_in_step, [endless] * 2, execution.stop_if_abandoned)
        started.wait()
        raise KeyboardInterrupt
    assert isinstance(job.exception(), CancelledError)
    assert len(turns) < 20_000
