"""Many fits in step: each runs until it needs a trial orbit, and then those of all are propagated together.

A fit is ordinary code that knows nothing of the others, so each waits in a thread of its own. Only one runs at a time,
and in a fixed order, so that the same fits always form the same blocks.
"""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import Generic, TypeAlias, TypeVar

from jaxorb._backend import hardware
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.trial_blocks import Blocks, Trial, TrialResult

_Result = TypeVar("_Result")
_Answers: TypeAlias = list[TrialResult | None]

_ask: contextvars.ContextVar[Callable[[Sequence[Trial]], _Answers]] = contextvars.ContextVar("fits in step")
# Each waiting fit holds megabytes, and the interpreter's lock keeps further groups in one process from gaining time.
_turns = threading.BoundedSemaphore(2)


def linearised(trials: Sequence[Trial]) -> list[TrialResult]:
    """What `OrbitModel.linearised` gives for each. Within `run_in_step`, a block may give it instead."""
    ask = _ask.get(None)
    answers = ask(trials) if ask else [None] * len(trials)
    return [answer or OrbitModel.linearised(*trial) for answer, trial in zip(answers, trials, strict=True)]


def run_in_step(jobs: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """The result of each job. If one raises, the others are abandoned."""
    if len(jobs) == 1:
        return [jobs[0]()]
    with _turns, ExitStack() as stack:
        fits, blocks = [stack.enter_context(closing(_Fit(job))) for job in jobs], Blocks()
        answers: list[_Answers] = [[] for _ in fits]
        while any(asked := [fit.resume(own) for fit, own in zip(fits, answers, strict=True)]):
            found = iter(blocks.linearised([trial for trials in asked for trial in trials]))
            answers = [[next(found) for _ in trials] for trials in asked]
    return [fit.outcome.result() for fit in fits]


class _Fit(Generic[_Result]):
    """A job as a coroutine. Its thread has the caller's device and context, such as strict mode."""

    def __init__(self, job: Callable[[], _Result]) -> None:
        self.outcome: Future[_Result] = Future()
        self._asked, self._answered = SimpleQueue[Sequence[Trial]](), SimpleQueue[_Answers | None]()
        arguments = self._run, job, hardware.platform()
        self._thread = threading.Thread(target=contextvars.copy_context().run, args=arguments, daemon=True)
        self._thread.start()

    def resume(self, answers: _Answers) -> Sequence[Trial]:
        """Run until the job asks for more trial orbits. One that has ended asks for none."""
        if self.outcome.done():
            return ()
        self._answered.put(answers)
        if not (trials := self._asked.get()):
            self.outcome.result()
        return trials

    def close(self) -> None:
        self._answered.put(None)
        self._thread.join()

    def _run(self, job: Callable[[], _Result], device: str) -> None:
        _ask.set(self._ask)
        try:
            self._wait()
            with hardware.using(device):
                self.outcome.set_result(job())
        except BaseException as error:
            self.outcome.set_exception(error)
        self._asked.put(())

    def _ask(self, trials: Sequence[Trial]) -> _Answers:
        if not trials:
            return []
        self._asked.put(trials)
        return self._wait()

    def _wait(self) -> _Answers:
        if (answers := self._answered.get()) is None:
            raise CancelledError
        return answers
