"""The smallest impulse that brings the probability of collision under a limit.

The burns that leave too much risk form a region about zero, which is convex for a short encounter. From a point on its
edge, a burn along the edge's outward normal leaves the region no later, so repeating that step only shrinks the burn.
The normal is the probability's gradient, through the propagator's state transition matrix.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.analysis.conjunctions.assumptions import peak_of
from jaxorb.analysis.conjunctions.collision_rate import LONGEST_SIDE, Window, entries
from jaxorb.analysis.conjunctions.covariance import Gaussians, gaussians_of
from jaxorb.analysis.conjunctions.encounter_plane import log_probability, plane_of
from jaxorb.analysis.conjunctions.probability import in_three_dimensions, in_two_dimensions
from jaxorb.analysis.conjunctions.two_body import Encounter
from jaxorb.errors import InputError, PropagationError
from jaxorb.forces import Force, Gravity, Impulse, Spacecraft
from jaxorb.frames.rtn import rtn_rotation, rtn_state_rotation
from jaxorb.integrate import Status
from jaxorb.propagation import Propagator, Trajectory
from jaxorb.records.conjunction_message import ConjunctionMessage
from jaxorb.time import Epoch

if TYPE_CHECKING:
    from jaxorb.analysis.conjunctions.conjunction import Conjunction

_LARGEST, _SHORTEST_LEAD = 100.0, 60.0
# The search aims this share below the limit, so that the check does not end a rounding above it.
_MARGIN = {"2d": 1e-3, "3d": 1e-2}
_LEADS_IN_A_REVOLUTION, _MOST_LEADS, _USUAL_REVOLUTIONS = 8, 128, 3.5
_MOST_TURNS, _SMALL_GAIN = 20, 1e-4
# The sender's own values, which a burn outdates.
_OUTDATED = ("MESSAGE_ID", "ORIGINATOR", "COLLISION_PROBABILITY", "COLLISION_PROBABILITY_METHOD")

_Risk = Callable[[Float[np.ndarray, "6"]], float]


class AvoidanceBurn(NamedTuple):
    """An impulse of the primary that lowers the probability of collision.

    Attributes:
        epoch: The time of the burn.
        lead: The seconds from then to the original time of closest approach.
        delta_v: Its radial, transverse and normal components in m/s. They are zero if no burn is needed.
        limit: The probability that was asked for.
        probability: The one found by propagating both objects again, with the burn.
        method: How that was computed: "2d" or "3d".
        after: The conjunction as it then is. A short encounter is at its new time of closest approach.
    """

    epoch: Epoch
    lead: float
    delta_v: Float[np.ndarray, "3"]
    limit: float
    probability: float
    method: str
    after: "Conjunction"

    @property
    def size(self) -> float:
        """The Δv in m/s."""
        return float(np.linalg.norm(self.delta_v))

    @property
    def impulse(self) -> Impulse:
        """The burn as a force for a `Propagator`."""
        return Impulse(self.epoch, self.delta_v)


def default_forces() -> list[Force]:
    """The orbit is run back from TCA and forward again, so only the forces' effect on the burn's own offset counts."""
    return [Gravity(4)]


def lead_times(message: ConjunctionMessage, radius: float, longest: float | None) -> Float[np.ndarray, "leads"]:
    """Whole eighths of the primary's period, since the best times are near odd halves of it, and then `longest`."""
    encounter = Encounter.of(gaussians_of(message, True)[0])
    step, window = 2 * math.pi / encounter.elements[0, 0] / _LEADS_IN_A_REVOLUTION, _slow_window(encounter, radius)
    # The burns then fall on whole seconds.
    fraction = float(message.tca.day_and_second()[1] % 1)
    longest = longest or round(_USUAL_REVOLUTIONS * _LEADS_IN_A_REVOLUTION * step) + fraction
    first = max(2 * step, -window[0] if window else 0.0)
    stride = step * math.ceil(max(longest / step / _MOST_LEADS, 1))
    leads = np.round(np.arange(stride, longest - step / 4, stride)) + fraction
    return np.append(leads[leads >= first - 1], longest)


def smallest_burn(
    conjunction: "Conjunction",
    lead: float,
    limit: float,
    radius: float,
    method: str | None,
    forces: Sequence[Force],
    craft: Spacecraft | None,
) -> AvoidanceBurn:
    """With no `method`, the 2D one is used if its assumptions hold both before the burn and after it."""
    pair = gaussians_of(conjunction, True)[0]
    window = None if method == "2d" else _slow_window(Encounter.of(pair), radius)
    if lead < (least := max(_SHORTEST_LEAD, -window[0] - 1 if window else 0.0)):
        raise InputError(f"The burn must come before the encounter begins: give a lead of at least {least + 1:.0f} s.")
    problem = _Problem(conjunction, pair, radius, window, lead, forces, craft)
    if method == "2d" or not (method or window or in_two_dimensions(pair, radius).caveats):
        burn, has_doubts = problem.solved(limit, "2d")
        if method or not has_doubts:
            return burn
    return problem.solved(limit, "3d")[0]


def _slow_window(encounter: Encounter, radius: float) -> Window | None:
    """A slow encounter has no sharp TCA to follow, so its risk is counted over a window that stays put."""
    side = LONGEST_SIDE * encounter.period
    return None if peak_of(encounter, radius).is_short else (-side, side)


class _Problem:
    def __init__(
        self,
        conjunction: "Conjunction",
        pair: Gaussians,
        radius: float,
        window: Window | None,
        lead: float,
        forces: Sequence[Force],
        craft: Spacecraft | None,
    ) -> None:
        self.conjunction, self.pair, self.radius, self.window = conjunction, pair, radius, window
        self.lead, self.craft = lead, craft
        if any(force.mass_depletion is not None for force in forces):
            raise InputError("The forces may hold no burn. A planned one is already in the message's state.")
        backward = Propagator(forces, conjunction.tca, -lead)
        self.start = _reached(backward.partials(conjunction.primary.state, [-lead], craft))
        self.propagator = Propagator(forces, conjunction.tca - lead, lead)
        self.axes = rtn_rotation(self.start)

    def solved(self, limit: float, method: str) -> tuple[AvoidanceBurn, bool]:
        """And whether the 2D method's assumptions fail after the burn."""
        target = math.log(limit) + math.log1p(-_MARGIN[method])
        quick, exact = (self._risk(method, is_exact) for is_exact in (False, True))
        delta_v = np.zeros(3)
        if exact(self.pair.states[0]) > math.log(limit):
            first = self._first_guess()
            # The quick risk guides the direction. Just at the limit it may see none, and the guess then stands.
            is_seen = quick(self.pair.states[0]) > target
            sides = [self._descended(quick, target, side * first) if is_seen else side * first for side in (1, -1)]
            if method == "3d" or not is_seen:
                sides = [self._edge(exact, target, side) for side in sides]
            delta_v = min(sides, key=lambda side: float(side @ side))
        after = self._flown_again(delta_v)
        pair = gaussians_of(after, True)[0]
        found = (
            in_two_dimensions(pair, self.radius)
            if method == "2d"
            else in_three_dimensions(pair, self.radius, self.window)
        )
        burn = AvoidanceBurn(self.propagator.epoch, self.lead, delta_v, limit, found.probability, method, after)
        return burn, bool(found.caveats)

    def _flown(self, delta_v: Float[np.ndarray, "3"]) -> tuple[Float[np.ndarray, "6"], Float[np.ndarray, "6 3"]]:
        """The primary's state at the original TCA, and its derivatives by the burn."""
        run = self.propagator.partials(
            self.start + np.append(np.zeros(3), delta_v @ self.axes), [self.lead], self.craft
        )
        return _reached(run), np.asarray(run.stm)[0, :, 3:] @ self.axes.T

    def _encounter(self, state: Float[np.ndarray, "6"]) -> Encounter:
        """The covariance moves with the primary, and stays as it is on the RTN axes."""
        rotation = rtn_state_rotation(state).T @ rtn_state_rotation(self.pair.states[0])
        states, roots = (
            np.array([state, self.pair.states[1]]),
            np.array([rotation @ self.pair.roots[0], self.pair.roots[1]]),
        )
        return Encounter.of(Gaussians(states, roots))

    def _risk(self, method: str, is_exact: bool) -> _Risk:
        """The logarithm of the probability, from the primary's state at the original TCA."""

        def risk(state: Float[np.ndarray, "6"]) -> float:
            encounter = self._encounter(state)
            pair = encounter.at(0.0 if self.window else encounter.closest_approach())
            if method == "2d":
                return log_probability(plane_of(pair), self.radius)
            if is_exact:
                return in_three_dimensions(pair, self.radius, self.window).log_probability
            if not self.window and (peak := peak_of(encounter, self.radius)).is_short:
                return peak.log_probability
            return entries(encounter, self.radius, self.window).log_count

        return lambda state: max(risk(state), -1e4)

    def _first_guess(self) -> Float[np.ndarray, "3"]:
        """The burn that moves the miss by three sigmas for the least Δv."""
        response, root = self._flown(np.zeros(3))[1][:3], np.hstack(list(self.pair.roots[:, :3]))
        axes = np.eye(3) if self.window else plane_of(self.pair).axes
        covariance = (axes @ root) @ (axes @ root).T + self.radius**2 * np.eye(len(axes))
        _, gains, directions = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(covariance), axes @ response))
        return directions[0] * min(3 / gains[0], _LARGEST / 2)

    def _descended(self, risk: _Risk, target: float, guess: Float[np.ndarray, "3"]) -> Float[np.ndarray, "3"]:
        best = self._edge(risk, target, guess)
        for _ in range(_MOST_TURNS):
            size, (state, response) = float(np.linalg.norm(best)), self._flown(best)
            # The 3D integral is smooth only to about a thousandth.
            steps = response.T * size * (1e-2 if self.window else 1e-3)
            outward = risk(state) - np.array([risk(state + step) for step in steps])
            if not outward.any():
                break
            trial = self._edge(risk, target, outward * size / np.linalg.norm(outward))
            gain = 1 - np.linalg.norm(trial) / size
            best = trial if gain > 0 else best
            if gain < _SMALL_GAIN:
                break
        return best

    def _edge(self, risk: _Risk, target: float, guess: Float[np.ndarray, "3"]) -> Float[np.ndarray, "3"]:
        """The multiple of a burn at which the risk falls to the target."""
        from scipy.optimize import brentq

        @lru_cache
        def excess(scale: float) -> float:
            return risk(self._flown(scale * guess)[0]) - target

        near, ratio = 1.0, 1.05
        sign = 1 if excess(near) > 0 else -1
        while (excess(far := near * ratio**sign) > 0) == (sign > 0):
            if far * np.linalg.norm(guess) > _LARGEST:
                raise InputError(f"No burn of up to {_LARGEST:g} m/s, {self.lead:.0f} s before TCA, meets the limit.")
            if far < 1e-9:
                return far * guess
            near, ratio = far, min(ratio**3, 2.0)
        return guess * brentq(excess, near, far, rtol=1e-6)

    def _flown_again(self, delta_v: Float[np.ndarray, "3"]) -> "Conjunction":
        """With the burn as a force, and both objects integrated to the new time of closest approach."""
        old, forces = self.conjunction, self.propagator.forces
        encounter = self._encounter(self._flown(delta_v)[0])
        shift = 0.0 if self.window else round(encounter.closest_approach(), 6)
        flights = (
            (self.start, self.propagator.epoch, self.lead + shift, delta_v),
            (old.secondary.state, old.tca, shift, np.zeros(3)),
        )
        states = [
            _reached(Propagator([*forces, Impulse(0.0, burn)], epoch, t)(state, [t], self.craft)) if t else state
            for state, epoch, t, burn in flights
        ]
        primary, secondary = old.primary, old.secondary
        roots = rtn_state_rotation(np.array(states)) @ encounter.at(shift).roots
        primary, secondary = (
            replace(one, state=state, covariance_rtn=root @ root.T)
            for one, state, root in zip((primary, secondary), states, roots, strict=True)
        )
        keywords = {key: text for key, text in old.keywords.items() if key not in _OUTDATED}
        changes = {"radius": self.radius, "created": None, "keywords": keywords, "origin": ""}
        return replace(old, tca=old.tca + shift, primary=primary, secondary=secondary, **changes)  # type: ignore[arg-type]


def _reached(run: Trajectory) -> Float[np.ndarray, "6"]:
    if not run.ok:
        raise PropagationError(
            f"An orbit cannot be followed between the burn and TCA: {Status(int(run.status)).reason}."
        )
    return np.asarray(run.states)[0]
