"""What the server keeps between requests, and the one computation that it runs at a time."""

import secrets
import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import jax
import numpy as np

from jaxorb.app.run import Run, fly, propagators
from jaxorb.app.scenario import Scenario
from jaxorb.app.sources import Conjunctions, Loaded
from jaxorb.errors import InputError, JaxorbWarning, is_strict, strict
from jaxorb.propagation import Propagator

T = TypeVar("T")


class Shelf(Generic[T]):
    """The most recently used few, under keys that cannot be guessed. `missing` is the advice for one that is gone."""

    def __init__(self, size: int, missing: str) -> None:
        self._size, self._missing, self._lock = size, missing, threading.Lock()
        self._items: OrderedDict[str, T] = OrderedDict()

    def put(self, item: T) -> str:
        with self._lock:
            self._items[key := secrets.token_urlsafe(12)] = item
            if len(self._items) > self._size:
                self._items.popitem(last=False)
        return key

    def find(self, key: str | None) -> T | None:
        with self._lock:
            if key is None or key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key]

    def get(self, key: str | None) -> T:
        if (item := self.find(key)) is None:
            raise InputError(self._missing)
        return item


class Workspace:
    def __init__(self) -> None:
        self.uploads: Shelf[Loaded] = Shelf(8, "Drop in a file.")
        self.conjunctions: Shelf[Conjunctions] = Shelf(8, "This message is no longer held. Give it again.")
        self.runs: Shelf[Run] = Shelf(24, "This run is no longer held. Run it again.")
        self.reports: Shelf[str] = Shelf(4, "This report is no longer held. Fit again.")
        # Requests run on threads of their own, which do not inherit the command's --strict.
        self._strict, self._lock = is_strict(), threading.Lock()
        self._task, self._began = "", 0.0
        self._compiled: set[str] = set()
        self._tickets: dict[str, object] = {}

    @contextmanager
    def working(self, task: str) -> Iterator[list[str]]:
        """Take turns, since Python's warnings are shared by all threads. The list is filled with them at the end."""
        notes: list[str] = []
        with self._lock, strict(self._strict), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", JaxorbWarning)
            self._task, self._began = task, time.monotonic()
            try:
                yield notes
            finally:
                self._task = ""
            notes += dict.fromkeys(str(found.message) for found in caught if issubclass(found.category, JaxorbWarning))

    def ticket(self, visit: str) -> Callable[[], bool]:
        """A test of whether this request is still the last that a visitor has made."""
        self._tickets[visit] = mine = object()
        return lambda: self._tickets[visit] is mine

    def report(self, task: str) -> None:
        self._task = task

    @property
    def progress(self) -> str:
        return f"{task}… {time.monotonic() - self._began:.0f} s" if (task := self._task) else ""

    def run(self, scenario: Scenario) -> Run:
        ticked, propagator = propagators(scenario)
        kind = _program_of(propagator)
        self.report("Propagating" if kind in self._compiled else "Compiling the forces, once for all the ticks")
        run = fly(scenario, ticked, propagator)
        self._compiled.add(kind)
        return run


def _program_of(propagator: Propagator) -> str:
    """Propagators that agree in this share a compiled program."""
    leaves, structure = jax.tree.flatten(propagator)
    return f"{structure} {[np.shape(leaf) for leaf in leaves]}"
