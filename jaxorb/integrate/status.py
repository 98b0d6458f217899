"""How a propagation ended."""

import enum

# Within a batch only: a member that its block handed back, to be run alone.
DEFERRED = -1


class Status(enum.IntEnum):
    """How a run ended. Compiled code reports a failure as a status, with NaN for the states it never reached."""

    OK = 0
    REENTRY = 1
    UNDERGROUND = 2
    NOT_FINITE = 3
    OUTSIDE_SPAN = 4
    STALLED = 5
    IMPACT = 6
    STEP_BUDGET = 7
    SGP4_FAILED = 8

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def reason(self) -> str:
        """The cause in words, with advice where there is any."""
        return _REASONS[self]


_REASONS = {
    Status.OK: "the run reached every time asked of it",
    Status.REENTRY: "the satellite re-entered and reached the ground",
    Status.UNDERGROUND: "the state is inside the Earth. Is it in kilometres, where metres are meant?",
    Status.NOT_FINITE: "the state, a parameter or a force is not a finite number",
    Status.OUTSIDE_SPAN: "a time lies outside the propagator's span",
    Status.STALLED: "the steps became too short to go on. Does a force jump without declaring a discontinuity?",
    Status.IMPACT: "the satellite hit the Moon, or met another force's terminal discontinuity",
    Status.STEP_BUDGET: "the step budget was spent. Check the forces' parameters, or raise the propagator's max_steps",
    Status.SGP4_FAILED: "SGP4's theory fails for this orbit: its perturbed eccentricity or mean motion is out of range",
}
