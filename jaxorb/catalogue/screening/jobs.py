"""Jobs whose results are arrays, each kept in a file so that a repeated run skips it."""

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from jaxorb._support.output import write_bytes
from jaxorb.catalogue import execution
from jaxorb.errors import FileFormatError

Arrays: TypeAlias = Mapping[str, np.ndarray]


@dataclass
class Jobs:
    """Runs the jobs whose results are not yet in the folder, if there is one."""

    workers: execution.Workers
    place: Path | None
    total: int
    progress: Callable[[int, int], None] | None
    done: int = 0
    resumed: int = 0

    def results(self, kind: str, jobs: Sequence[Callable[[], Arrays]]) -> Iterator[tuple[int, Arrays]]:
        paths = [self.place and self.place / "parts" / f"{kind}-{number:06d}.npz" for number in range(len(jobs))]
        stored = {number: path for number, path in enumerate(paths) if path and path.exists()}
        self.resumed += len(stored)
        self._advance(len(stored))
        yield from ((number, _loaded(path)) for number, path in stored.items())
        for number, arrays in self.workers.finished(job for job in enumerate(jobs) if job[0] not in stored):
            if path := paths[number]:
                np.savez(content := io.BytesIO(), **arrays)  # type: ignore[arg-type]
                write_bytes(path, content.getvalue())
            self._advance(1)
            yield number, arrays

    def _advance(self, count: int) -> None:
        self.done += count
        if self.progress:
            self.progress(self.done, self.total)


def _loaded(path: Path) -> Arrays:
    try:
        with np.load(io.BytesIO(path.read_bytes())) as file:
            return dict(file)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise FileFormatError(str(path), None, "the file is damaged. Delete it, and run again.") from None
