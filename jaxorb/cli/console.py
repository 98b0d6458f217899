"""The terminal: results on standard output, and everything else on standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

# A name in a file must not be able to send commands to the terminal.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _plain(text: object) -> str:
    return _CONTROL.sub(" ", str(text)).encode(errors="replace").decode()


def print(text: str = "") -> None:
    """Write a line of results."""
    sys.stdout.write(_plain(text) + "\n")


def log(text: str) -> None:
    """Write a line of progress or context, on standard error."""
    sys.stderr.write(_plain(text) + "\n")


def warn(text: str) -> None:
    log(f"warning: {text}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numbers: Sequence[int] = ()) -> None:
    """`numbers` lists the columns to align on the right."""
    grid = Table(box=box.SIMPLE_HEAD if header else None, show_header=bool(header), show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        grid.add_column(Text(_plain(name)), justify="right" if index in numbers else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_plain(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 160).print(grid)
    print()


def warning_printer() -> Callable[..., None]:
    """A `warnings.showwarning` that prints each message once, without the source line."""
    seen = set()

    def show(message: object, *_: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warn(str(message))

    return show


@contextmanager
def spinner(task: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner on a terminal, or one line elsewhere. Yields a function that reports progress."""
    if not sys.stderr.isatty():
        log(f"{task}...")
        yield lambda detail: None
        return
    with Console(stderr=True).status(Text(_plain(f"{task} (a first run compiles for some seconds)"))) as status:
        yield lambda detail: status.update(Text(_plain(f"{task}: {detail}")))


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar on a terminal, or a line at each tenth elsewhere. Yields a function of (done, total)."""
    if not sys.stderr.isatty():
        tenths = set()

        def report(done: int, total: int) -> None:
            if (tenth := 10 * done // max(total, 1)) not in tenths:
                tenths.add(tenth)
                log(f"{task}: {done:,} of {total:,}")

        yield report
        return
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bar:
        row = bar.add_task(task, total=None)
        yield lambda done, total: bar.update(row, completed=done, total=total)
