"""The errors and warnings that jaxorb raises."""

import difflib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = [
    "DataRangeError",
    "DataRangeWarning",
    "FileFormatError",
    "FitError",
    "InputError",
    "JaxorbError",
    "JaxorbWarning",
    "PropagationError",
    "strict",
]


class JaxorbError(Exception):
    """The base of every error that jaxorb raises."""


class InputError(JaxorbError, ValueError):
    """An argument or a file cannot be used as given."""


class FileFormatError(InputError):
    """A file cannot be read.

    Args:
        file: The file's name.
        line: The line at fault, counted from 1, or None where the whole file is.
        cause: What is wrong, as a sentence.
    """

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(file, line, cause)
        self.file, self.line, self.cause = file, line, cause

    def __str__(self) -> str:
        where = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{where}: {self.cause}"


class DataRangeError(InputError):
    """In strict mode, a time lies outside a data table."""


class PropagationError(JaxorbError):
    """A propagation ended before the last time asked of it."""


class FitError(JaxorbError):
    """A fit failed: it did not converge, or the data admit no credible orbit."""


class JaxorbWarning(UserWarning):
    """The base of every warning that jaxorb gives."""


class DataRangeWarning(JaxorbWarning):
    """A time lies outside a data table, and a value was assumed."""


_strict = ContextVar("strict", default=False)


@contextmanager
def strict(enabled: bool = True) -> Iterator[None]:
    """Within this block, a time outside a data table or a bad record is an error, not a warning.

    Args:
        enabled: False changes nothing, so an enclosing strict block stays in force.

    Yields:
        Nothing.
    """
    token = _strict.set(enabled or _strict.get())
    try:
        yield
    finally:
        _strict.reset(token)


def report_out_of_range(coverage: str, assumption: str) -> None:
    """Warn, or in strict mode refuse, because a table does not reach a time."""
    if _strict.get():
        raise DataRangeError(f"{coverage}, and strict mode assumes nothing outside that.")
    warnings.warn(f"{coverage}. {assumption}.", DataRangeWarning, stacklevel=3)


def is_strict() -> bool:
    return _strict.get()


def choose(kind: str, name: str, known: Collection[str]) -> str:
    """Return the entry of `known` that `name` spells in any letter case, or say what the choices are."""
    if isinstance(name, str) and name in known:
        return name
    spellings = {_folded(entry): entry for entry in known}
    folded = _folded(str(name))
    if folded in spellings:
        return spellings[folded]
    close = difflib.get_close_matches(folded, spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]}?" if close else ""
    raise InputError(f"{name!r} is not a known {kind}.{hint} Choose from {', '.join(spellings.values())}.")


def _folded(name: str) -> str:
    return "".join(letter for letter in name.casefold() if letter not in " -_")
