"""How a propagation ended."""

import enum


class Status(enum.IntEnum):
    """Compiled code reports failure as one of these values, and fills the states it never reached with NaN."""

    OK = 0
    REENTRY = 1
    UNDERGROUND = 2
    NOT_FINITE = 3
    OUTSIDE_SPAN = 4
    STALLED = 5

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Status.OK: "the run reached every time asked of it",
    Status.REENTRY: "the satellite re-entered and reached the ground",
    Status.UNDERGROUND: "the state is inside the Earth. Is it in kilometres, where metres are meant?",
    Status.NOT_FINITE: "the state, a parameter or a force is not a finite number",
    Status.OUTSIDE_SPAN: "a time lies outside the propagator's span",
    Status.STALLED: "the steps became too short to go on. Does a force jump without declaring a kink?",
}
