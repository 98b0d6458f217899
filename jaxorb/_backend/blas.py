"""Keeping NumPy's and SciPy's linear algebra to one thread."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


class _Limit:
    """The limit is the whole process's, so the first thread to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._held = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        # SciPy has a library of its own, which must be loaded to be limited.
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._users:
                self._held.enter_context(threadpool_limits(1, "blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._held.close()


# A fit's matrices are small. On a busy machine, threads that wait for each other make it ten times slower.
one_blas_thread = _Limit()
