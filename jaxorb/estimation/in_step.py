"""Many fits in step: each runs until it needs a trial orbit, and then those of all are propagated together.

A fit is ordinary code that knows nothing of the others, so each is a coroutine with a stack of its own. They take turns
in a fixed order, so that the same fits always form the same blocks.
"""

import contextvars
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import TypeVar

from greenlet import getcurrent, greenlet

from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.trial_blocks import Blocks, Trial, TrialResult

_Result = TypeVar("_Result")

# Each waiting fit holds megabytes, and the interpreter's lock keeps further groups in one process from gaining time.
_turns = threading.BoundedSemaphore(2)


class _Fit(greenlet):
    """It switches to its parent with the trials that it waits for, and is resumed with their results."""


def linearised(trials: Sequence[Trial]) -> list[TrialResult]:
    """What `OrbitModel.linearised` gives for each. Within `run_in_step`, a block may give it instead."""
    fit = getcurrent()
    answers = fit.parent.switch(trials) if isinstance(fit, _Fit) and fit.parent else [None] * len(trials)
    return [answer or OrbitModel.linearised(*trial) for answer, trial in zip(answers, trials, strict=True)]


def run_in_step(jobs: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """The result of each job. If one raises, the others are unwound."""
    if len(jobs) == 1:
        return [jobs[0]()]
    fits, blocks = [_Fit(job) for job in jobs], Blocks()
    with _turns, ExitStack() as unwinding:
        for fit in fits:
            fit.gr_context = contextvars.copy_context()
            unwinding.callback(fit.throw)
        latest = {fit: fit.switch() for fit in fits}
        while waiting := [fit for fit in fits if not fit.dead]:
            answers = iter(blocks.linearised([trial for fit in waiting for trial in latest[fit]]))
            latest |= {fit: fit.switch(list(islice(answers, len(latest[fit])))) for fit in waiting}
    return [latest[fit] for fit in fits]
