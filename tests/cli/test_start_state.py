"""Where the commands start from, given element sets."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

import jaxorb as jo
from jaxorb.estimation import start
from tests.support import distance

HISTORY = jo.read(jo.data.sample("lageos-1")).select()


def first_state(jaxorb_command, *words):
    code, _, messages = jaxorb_command("propagate", "--sample", "lageos-1", "--for", "1min", "-o", "out.csv", *words)
    assert code == 0, messages
    return jo.read("out.csv").ephemerides[0].states[0], messages


@pytest.mark.parametrize(("record", "count", "words"), [("first", 1, "one element set"), ("last", 8, "element sets")])
def test_the_start_is_the_fit_of_the_sets_up_to_the_record(jaxorb_command, record, count, words):
    state, messages = first_state(jaxorb_command, "--record", record)
    assert distance(state, jo.fit(HISTORY[:count]).state) < 1e-3 and distance(state, HISTORY[count - 1].state()) > 20
    assert "The start is the orbit fitted to" in messages and words in messages


def test_a_newest_set_that_has_left_the_history_is_followed(jaxorb_command):
    newest = replace(HISTORY[-1], mean_anomaly=(HISTORY[-1].mean_anomaly + 1) % 360)
    jo.write("moved.tle", [*HISTORY[:-1], newest])
    code, _, messages = jaxorb_command("propagate", "moved.tle", "--for", "1min", "-o", "out.csv")
    assert code == 0 and distance(jo.read("out.csv").ephemerides[0].states[0], newest.state()) < 1000
    assert "fitted to one element set" in messages


def test_sgp4s_state_can_be_asked_for(jaxorb_command):
    state, messages = first_state(jaxorb_command, "--start-state", "SGP4")
    assert distance(state, HISTORY[-1].state()) < 1e-3 and "The start is SGP4's state" in messages


def test_sets_that_cannot_be_fitted_fall_back_with_a_warning(jaxorb_command, monkeypatch):
    def failing(sets, **options):
        raise jo.FitError(f"{len(sets)} sets disagree.")

    monkeypatch.setattr(start, "fit", failing)
    state, messages = first_state(jaxorb_command, "--record", str(HISTORY[2].epoch))
    assert distance(state, HISTORY[2].state()) < 1e-3 and "The start is SGP4's state" in messages
    assert "warning: the history could not be fitted. 3 sets" in messages
    assert "warning: the element set could not be fitted. 1 sets" in messages


def test_from_one_set_lageos_is_nearer_than_sgp4_to_its_laser_orbit(real_data, jaxorb_command):
    folder = real_data / "history" / "paired" / "lageos1_2026"
    truth = jo.read(next(folder.glob("*260425*"))).ephemerides[0][::50].to_frame("GCRF")
    elements = jo.read(folder / "history.tle").select(end=truth.epochs[0])[-1]
    jo.write("one.tle", elements)
    assert jaxorb_command("propagate", "one.tle", "--for", "10d", "--step", "2min", "-o", "out.csv")[0] == 0
    ours = jo.read("out.csv").ephemerides[0]
    t = truth.epochs - elements.epoch
    spline = CubicHermiteSpline(ours.epochs - elements.epoch, ours.states[:, :3], ours.states[:, 3:])
    ours, sgp4 = (truth.states[:, :3] - one for one in (spline(t), elements.sgp4(truth.epochs).states[:, :3]))
    assert np.linalg.norm(sgp4) > 1.5 * np.linalg.norm(ours)
