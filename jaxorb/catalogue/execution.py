"""Running jobs on this machine's threads, or on a Dask cluster. Results come back to the one process that writes."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

from jaxorb._backend import hardware
from jaxorb._support.version import __version__
from jaxorb.errors import InputError, JaxorbError, JaxorbWarning, is_strict, strict

if TYPE_CHECKING:
    import distributed

# A Dask scheduler's address or client, or None for this process.
Scheduler: TypeAlias = "str | distributed.Client | None"

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
_CONNECTION_TIMEOUT = 10
_run_is_over: ContextVar[threading.Event] = ContextVar("run is over")


class Workers(NamedTuple):
    """`capacity` says how many jobs can run just now, and `device` is where they compute."""

    executor: Executor
    capacity: Callable[[], int]
    device: str | None

    def finished(self, jobs: Iterable[tuple[_Key, Callable[[], _Result]]]) -> Iterator[tuple[_Key, _Result]]:
        """Each job's key and result as it ends. Few are made ahead, so memory does not grow with their number."""
        waiting, running = iter(jobs), dict[Future[_Result], _Key]()
        try:
            while True:
                for key, job in islice(waiting, max(0, 2 * self.capacity() - len(running))):
                    running[self.executor.submit(_run_job, job, self.device, is_strict(), __version__)] = key
                if not running:
                    return
                for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()


@contextmanager
def workers(scheduler: Scheduler, device: str | None, threads: int) -> Iterator[Workers]:
    """`scheduler` is None for this process's `threads`, a Dask scheduler's address, or a `distributed.Client`."""
    if scheduler is None:
        is_over = threading.Event()
        with hardware.using(device), ThreadPoolExecutor(threads, "jaxorb", _run_is_over.set, (is_over,)) as pool:
            try:
                yield Workers(pool, lambda: threads, hardware.platform())
            finally:
                is_over.set()
        return
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask. Install it with: pip install 'dask[distributed]'") from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            try:
                client = stack.enter_context(
                    distributed.Client(client, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
        if not client.nthreads():
            warnings.warn("The cluster has no workers yet. The run waits for one.", JaxorbWarning, stacklevel=2)
        try:
            yield Workers(client.get_executor(pure=False), lambda: max(1, sum(client.nthreads().values())), device)
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, ConnectionError) as error:
            raise JaxorbError(f"The cluster failed: {error} What was written is kept: run again to resume.") from error


def stop_if_abandoned() -> None:
    """End a long job whose run was interrupted, since that waits for its threads."""
    if (is_over := _run_is_over.get(None)) and is_over.is_set():
        raise CancelledError


def _run_job(job: Callable[[], _Result], device: str | None, is_strict: bool, version: str) -> _Result:
    if version != __version__:
        raise InputError(f"A worker has jaxorb {__version__}, and this machine has {version}. Install the same on all.")
    with hardware.using(device), strict(is_strict):
        return job()
