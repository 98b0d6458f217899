"""Many fits in step: each runs until it needs a trial orbit, and then those of all are propagated together.

A fit is ordinary code that knows nothing of the others, so each is a coroutine with a stack of its own. They take turns
in a fixed order, so that the same fits always form the same blocks.
"""

import contextvars
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.trial_blocks import Blocks, Trial, TrialResult

_Result = TypeVar("_Result")


class _Fit(greenlet):
    """It switches to its parent with the trials that it waits for, and is resumed with their results."""


def linearised(trials: Sequence[Trial]) -> list[TrialResult]:
    """What `OrbitModel.linearised` gives for each. Within `run_in_step`, a block may give it instead."""
    fit = getcurrent()
    answers = fit.parent.switch(trials) if isinstance(fit, _Fit) and fit.parent else [None] * len(trials)
    return [answer or OrbitModel.linearised(*trial) for answer, trial in zip(answers, trials, strict=True)]


def run_in_step(jobs: Sequence[Callable[[], _Result]], check: Callable[[], None] = lambda: None) -> list[_Result]:
    """The result of each job. `check` is called before each turn. If it or a job raises, the others are unwound."""

    def turn(fit: _Fit, *answers: list[TrialResult | None]) -> Any:
        check()
        return fit.switch(*answers)

    if len(jobs) == 1:
        return [jobs[0]()]
    fits, blocks = [_Fit(job) for job in jobs], Blocks()
    with ExitStack() as unwinding:
        for fit in fits:
            fit.gr_context = contextvars.copy_context()
            unwinding.callback(fit.throw)
        latest = {fit: turn(fit) for fit in fits}
        while waiting := [fit for fit in fits if not fit.dead]:
            answers = iter(blocks.linearised([trial for fit in waiting for trial in latest[fit]]))
            latest |= {fit: turn(fit, list(islice(answers, len(latest[fit])))) for fit in waiting}
    return [latest[fit] for fit in fits]
