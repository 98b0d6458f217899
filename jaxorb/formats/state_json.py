"""States as JSON, in jaxorb's own versioned layout."""

import json
from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb._support.types import Json
from jaxorb.errors import InputError
from jaxorb.formats import fields
from jaxorb.formats.state_csv import Stm
from jaxorb.records.ephemeris import Ephemeris

FORMAT, VERSION = "jaxorb-states", 1

_UNITS = {"position": "m", "velocity": "m/s"}


class _Entry(TypedDict):
    name: NotRequired[str]
    id: NotRequired[str]
    frame: str
    epochs: list[str]
    states: list[list[float]]
    covariance: NotRequired[list[list[list[float]] | None]]


class _Document(TypedDict):
    """What a sound file holds. `records` reports any other as an error."""

    version: int
    time_scale: str
    units: dict[str, str]
    ephemerides: list[_Entry]


def to_text(tables: Sequence[Ephemeris], stm: Stm | None = None) -> str:
    document = {"format": FORMAT, "version": VERSION, "time_scale": "UTC", "units": _UNITS}
    return json.dumps(document | {"ephemerides": [_entry(table, stm) for table in tables]}, allow_nan=False) + "\n"


def _entry(table: Ephemeris, stm: Stm | None) -> dict[str, Json]:
    entry: dict[str, Json] = {"name": table.name, "id": table.id, "frame": table.frame}
    entry |= {"epochs": fields.time_texts(table.epochs), "states": table.states.tolist()}
    for key, matrices in (("covariance", table.covariance), ("stm", stm)):
        if matrices is not None:
            entry[key] = [matrix.tolist() if np.isfinite(matrix).all() else None for matrix in np.asarray(matrices)]
    return entry


def require_version(version: object, known: int) -> None:
    if str(version).removesuffix(".0") != str(known):
        raise InputError(f"its format version is {str(version)[:20]}, and this jaxorb reads {known}. Upgrade jaxorb.")


def records(source: Source, document: _Document) -> list[Ephemeris]:
    try:
        with fields.at_line(source, None):
            require_version(document["version"], VERSION)
            if document["units"] != _UNITS:
                raise InputError("the units must be m and m/s.")
            return [
                _table(source, entry, fields.time_scale(document["time_scale"])) for entry in document["ephemerides"]
            ]
    except InputError:
        raise
    except KeyError as error:
        raise source.error(None, f"the key {error} is missing.") from None
    except (AttributeError, OverflowError, TypeError, ValueError):
        raise source.error(None, "a value has the wrong type or shape for a table of states.") from None


def _table(source: Source, entry: _Entry, scale: str) -> Ephemeris:
    fields.require_count(source, len(entry["epochs"]))
    lines = [None] * len(entry["epochs"])
    matrices, unknown = entry.get("covariance"), [[np.nan] * 6] * 6
    covariance = None if matrices is None else [unknown if matrix is None else matrix for matrix in matrices]
    epochs = fields.epochs(source, lines, entry["epochs"], scale)
    name, id = (str(entry.get(key) or "") for key in ("name", "id"))
    table = Ephemeris(epochs, entry["states"], fields.frame(entry["frame"]), name, id, covariance)
    fields.check_states(source, lines, table.states, table.frame)
    return table
