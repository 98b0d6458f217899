"""Low, round orbits with approximate partials, as the lanes of a block that takes Gauss-Jackson steps together.

All share one grid of absolute times, so what depends on time alone is evaluated once for the block. Each joins at the
start of a table interval, a little upstream of its own epoch, where collocation has taken it. Passing its epoch it must
come back to the state that it was given: that checks the fixed steps, and what is left of the miss is taken out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import EARTH_RADIUS
from jaxorb.elements.shape import eccentricity, perigee_height
from jaxorb.forces import AlongTrack, Gravity, SolarPressure, Spacecraft
from jaxorb.integrate import gauss_jackson
from jaxorb.integrate.gauss_jackson import HISTORY, START_POINTS, WINDOW, Sums
from jaxorb.propagation.fixed_step_kernel import COLUMNS, SCALED_FORCES, FixedStepModel
from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.propagator import Propagator, tables_of
from jaxorb.time.table_intervals import TABLE_INTERVAL

LANES = 16
# In seconds: the tables must reach this far beyond every time of a member.
MARGIN = 2 * TABLE_INTERVAL

# A table interval has at least so many steps, and so many for each degree of the field. At 400 km, steps of 60 s in
# place of these 45 s make the error ten times as large.
_FEWEST_STEPS, _STEPS_A_DEGREE = 240, 6
# The partials start with no past accelerations, which is forgotten after this many steps.
_RUN_UP = 30
# The steps resolve perigee up to this eccentricity, and drag down to this height in m.
MOST_ECCENTRIC, _LOWEST = 0.05, 250e3
# The most by which an orbit may miss its own state at its epoch, in m.
_LARGEST_MISS = 0.1
# The start's accelerations are differences of velocity over twice this many seconds.
_HALF_DIFFERENCE = 0.1


class Piecewise(NamedTuple):
    """A coefficient with one value before the first break, one between each pair, and one after the last."""

    breaks: Float[np.ndarray, "breaks"]
    values: Float[np.ndarray, "breaks+1"]


class Member(NamedTuple):
    """A GCRF `state` at `t0`, the times `t` to one side of it, and a coefficient for each of the `SCALED_FORCES`.

    Times are seconds from the block's epoch.
    """

    state: Float[np.ndarray, "6"]
    t0: float
    t: Float[np.ndarray, "n"]
    coefficients: Sequence[Piecewise]

    @property
    def direction(self) -> float:
        return -1.0 if self.t.min() < self.t0 else 1.0

    @property
    def span(self) -> tuple[float, float]:
        return min(self.t0, self.t.min()), max(self.t0, self.t.max())


class Linearised(NamedTuple):
    """A member's states, and their derivatives by its first state and by each value of each coefficient."""

    states: Float[np.ndarray, "n 6"]
    stm: Float[np.ndarray, "n 6 6"]
    sensitivities: list[Float[np.ndarray, "n 6 values"]]


def suits_fixed_steps(states: Float[np.ndarray, "... 6"]) -> bool:
    """Whether an orbit is round and above the dense air in all of these states."""
    return bool((eccentricity(states) < MOST_ECCENTRIC).all() and (perigee_height(states) > _LOWEST).all())


def propagate_together(propagator: Propagator, members: Sequence[Member]) -> list[Linearised | None]:
    """Up to `LANES` members of one direction. One that fixed steps did not follow gets None.

    The propagator's forces end with the `SCALED_FORCES`, each of unit size and with no breaks, and its method is
    collocation. No result depends on the other members.
    """
    *steady, drag, pressure, _ = propagator.forces
    assert isinstance(pressure, SolarPressure)
    smooth = *steady, drag.without_sources(), SolarPressure("none", pressure=pressure.pressure), AlongTrack(1.0)
    parameters = jax.device_put(ParameterSet.of(smooth, Spacecraft(1.0, 1.0, 1.0, 1.0)))
    model = FixedStepModel(parameters, tables_of(propagator), pressure.shadow)
    degree = max((force.degree for force in steady if isinstance(force, Gravity)), default=0)
    direction = members[0].direction
    grid = _Grid(direction, direction * float(model.tables.start), max(_FEWEST_STEPS, _STEPS_A_DEGREE * degree))
    lanes = [_Lane.of(member, grid) for member in members]
    with np.errstate(all="ignore"):
        columns = _columns_at_times(model, grid, lanes, [lane.start(propagator) for lane in lanes])
        return [lane.linearised(own) for lane, own in zip(lanes, columns, strict=True)]


class _Grid(NamedTuple):
    """Times are the leg's own. A table interval starts at `origin`, and each has `count` steps."""

    direction: float
    origin: float
    count: int  # type: ignore[assignment]

    @property
    def step(self) -> float:
        return TABLE_INTERVAL / self.count

    def time(self, point: Float[np.ndarray, "n"] | Int[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
        return self.origin + (point + 0.5) * self.step

    def point(self, time: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
        return (time - self.origin) / self.step - 0.5


class _Lane(NamedTuple):
    """`times` are the member's, then its epoch, then the `edges` of each coefficient's values within its leg."""

    member: Member
    grid: _Grid
    edges: list[Float[np.ndarray, "values+1"]]
    times: Float[np.ndarray, "times"]
    first_interval: int

    @staticmethod
    def of(member: Member, grid: _Grid) -> "_Lane":
        begin, elapsed = grid.direction * member.t0, grid.direction * member.t
        edges = [np.concatenate([[-np.inf], one.breaks, [np.inf]]) for one in member.coefficients]
        edges = [np.clip(grid.direction * one, begin, elapsed.max()) for one in edges]
        first = int((begin - _RUN_UP * grid.step - grid.origin) // TABLE_INTERVAL)
        return _Lane(member, grid, edges, np.concatenate([elapsed, [begin], *edges]), first)

    def means(self, intervals: range) -> Float[np.ndarray, "steps scaled"]:
        """Of each coefficient in each step. Upstream of the epoch it is the first value downstream."""
        grid, begin = self.grid, self.grid.direction * self.member.t0
        bounds = grid.time(np.arange(intervals.start * grid.count, intervals.stop * grid.count + 1) - 0.5)
        means = []
        for breaks, values in self.member.coefficients:
            breaks, values = (grid.direction * breaks)[:: int(grid.direction)], values[:: int(grid.direction)]
            passed = np.searchsorted(breaks, begin, side="right")
            knots = np.concatenate([bounds[:1], breaks[passed:].clip(max=bounds[-1]), bounds[-1:]])
            integral = np.concatenate([[0.0], np.cumsum(values[passed:] * np.diff(knots))])
            means.append(np.diff(np.interp(bounds, knots, integral)) / grid.step)
        return np.stack(means, axis=1)

    def start(self, propagator: Propagator) -> Sums:
        """At the first step of its first interval."""
        member, grid = self.member, self.grid
        drag, pressure, along_track = self.means(range(self.first_interval, self.first_interval + 1))[0]
        t = grid.time(self.first_interval * grid.count + START_POINTS)[:, None] + _HALF_DIFFERENCE * np.arange(-1, 2)
        run = propagator.batch(
            member.state[None],
            grid.direction * t.ravel(),
            Spacecraft(1.0, 1.0, drag, pressure),
            t0=member.t0,
            parameters={"along_track.interval_0": [along_track]},
        )
        states = np.asarray(run.states).reshape(*t.shape, 6)
        position, velocity = states[..., :3], grid.direction * states[..., 3:]
        columns, accelerations = np.eye(6, COLUMNS, 1), np.zeros((len(t), 3, COLUMNS))
        columns[:, 0] = *position[HISTORY, 1], *velocity[HISTORY, 1]
        accelerations[..., 0] = (velocity[:, 2] - velocity[:, 0]) / (t[:, 2:] - t[:, :1])
        return gauss_jackson.started(columns[:3], columns[3:], accelerations, grid.step)

    def linearised(self, columns: Float[np.ndarray, "times 6 columns"]) -> Linearised | None:
        """By variation of constants, a value's response is the difference of a unit's between its two edges."""
        member, count = self.member, len(self.member.t)
        columns = columns * np.repeat([1, self.grid.direction], 3)[:, None]
        states, solutions, responses = columns[..., 0], columns[..., 1:7], columns[..., 7:]
        if not (np.isfinite(columns).all() and suits_fixed_steps(states)):
            return None
        miss = member.state - states[count]
        time_scale = EARTH_RADIUS / np.linalg.norm(member.state[3:])
        if np.linalg.norm(miss * np.repeat([1, time_scale], 3)) > _LARGEST_MISS:
            return None
        stm, constants = solutions[:count] @ np.linalg.inv(solutions[count]), np.linalg.solve(solutions, responses)
        sensitivities, first = [], count + 1
        for number, edges in enumerate(self.edges):
            at_edges, first = constants[first : first + len(edges), :, number].T, first + len(edges)
            is_passed = self.times[:count, None, None] > edges
            reached = np.where(is_passed, at_edges, constants[:count, :, number, None])
            sensitivities.append(solutions[:count] @ (self.grid.direction * np.diff(reached)))
        return Linearised(states[:count] + stm @ miss, stm, sensitivities)


def _columns_at_times(
    model: FixedStepModel, grid: _Grid, lanes: Sequence[_Lane], starts: Sequence[Sums]
) -> list[Float[np.ndarray, "times 6 columns"]]:
    """Step through the table intervals, and interpolate each time once the last point of its window is there."""
    points = grid.point(np.concatenate([lane.times for lane in lanes]))
    owner = np.repeat(np.arange(len(lanes)), [len(lane.times) for lane in lanes])
    weights = gauss_jackson.interpolation(points % 1, grid.step)
    due, row = np.divmod(np.floor(points).astype(int) + WINDOW // 2, grid.count)
    intervals = range(min(lane.first_interval for lane in lanes), due.max() + 1)
    coefficients = np.zeros((len(intervals) * grid.count, len(SCALED_FORCES), LANES))
    for number, lane in enumerate(lanes):
        coefficients[..., number] = lane.means(intervals)

    # A lane that has not joined holds NaN, which costs nothing more.
    sums = Sums(*(np.full((*part.shape, LANES), np.nan) for part in starts[0]))
    recent, found = np.zeros((WINDOW - 1 + grid.count, 3, COLUMNS, LANES)), np.empty((len(points), 2, 3 * COLUMNS))
    for interval, means in zip(intervals, np.split(coefficients, len(intervals)), strict=True):
        for number in (number for number, lane in enumerate(lanes) if lane.first_interval == interval):
            for whole, own in zip(sums, starts[number], strict=True):
                whole[..., number] = own  # type: ignore[index]
        recent[: WINDOW - 1] = recent[grid.count :]
        sums, recent[WINDOW - 1 :] = model.advance(sums, grid.direction, grid.origin + interval * TABLE_INTERVAL, means)
        now = np.flatnonzero(due == interval)
        windows = recent[row[now, None] + np.arange(WINDOW), :, :, owner[now, None]]
        found[now] = weights[now] @ windows.reshape(len(now), WINDOW, 3 * COLUMNS)
    return [found[owner == number].reshape(-1, 6, COLUMNS) for number in range(len(lanes))]
