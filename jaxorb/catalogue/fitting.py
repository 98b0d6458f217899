"""The same fit for every object in some histories."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxorb._backend import hardware
from jaxorb.catalogue import execution
from jaxorb.catalogue.folder import CatalogueRun, digest, locked, tree_digest
from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.environment import space_weather
from jaxorb.errors import InputError, JaxorbError
from jaxorb.estimation import Fit, defaults, fit, storage
from jaxorb.estimation.model import is_drag_interval
from jaxorb.formats import delimited, state_csv
from jaxorb.formats.output import write_text
from jaxorb.formats.reader import as_orbit_data
from jaxorb.records import OrbitData
from jaxorb.time import Epoch, EpochLike, iers

TABLE = "parameters.csv"

_PLAIN_ID = re.compile(r"[0-9]{1,18}|[A-Z][0-9]{2}")


def fit_catalogue(
    data: Any,
    folder: str | os.PathLike[str],
    start: EpochLike | None = None,
    end: EpochLike | None = None,
    *,
    scheduler: Any = None,
    device: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> CatalogueRun:
    """Fit each object, to a saved fit in `fits/` and a row of `parameters.csv`. A repeated call goes on.

    An object that cannot be fitted gets the status "failed" and a reason. The `options` go to `fit`, and
    `scheduler`, `device` and `progress` are those of `propagate_catalogue`.
    """
    data = as_orbit_data(data)
    histories = data.by_object()
    if not histories:
        raise InputError("There are no element sets or states.")
    window = {"start": start and Epoch(start), "end": end and Epoch(end)}
    settings = {
        "data": f"{len(histories)} objects, {digest(_content(histories))}",
        **{name: epoch and f"{epoch} UTC" for name, epoch in window.items()},
        "options": tree_digest(options | {"forces": _sampled(options.get("forces"))}),
        "tables of Earth orientation and space weather": tree_digest([iers.finals(), space_weather.current().indices]),
    }
    progress = progress or (lambda done, total: None)
    with (
        execution.workers(scheduler, device, hardware.cores()) as workers,
        locked(folder, "jaxorb-fits", settings, ("fits", "failures")) as place,
    ):
        left = [key for key in histories if not any(map(Path.exists, _files(place, key)))]
        resumed = len(histories) - len(left)
        progress(resumed, len(histories))
        jobs = ((key, partial(_fit_one, histories[key], window | options)) for key in left)
        for done, (key, (failed, text)) in enumerate(workers.finished(jobs), resumed + 1):
            write_text(_files(place, key)[failed], text)
            progress(done, len(histories))
        rows = rows_of(place, data.objects)
        write_text(place / TABLE, delimited.to_text(_columns(rows)))
    return CatalogueRun(place, dict(Counter(row["status"] for row in rows).most_common()), resumed)


def _fit_one(history: OrbitData, options: Mapping[str, Any]) -> tuple[bool, str]:
    """Whether the fit failed, and the text of its file."""
    try:
        return False, storage.to_text(fit(history, **options))
    except (JaxorbError, np.linalg.LinAlgError) as error:
        return True, json.dumps({"reason": str(error)}) + "\n"


def _content(histories: Mapping[str, OrbitData]) -> Iterator[str | bytes]:
    for key, history in histories.items():
        yield from (key, *map(repr, history.element_sets))
        for table in history.ephemerides:
            yield from (table.frame, table.epochs.mjd("TAI").tobytes(), table.states.tobytes(), repr(table.craft))


def _sampled(forces: Any) -> Any:
    """A function that changes the default forces is known by what it makes of a low orbit's and a high orbit's."""
    if not callable(forces):
        return forces
    circles = (np.array([r, 0, 0, 0, math.sqrt(GM_EARTH / r), 0]) for r in (1.1 * EARTH_RADIUS, 5 * EARTH_RADIUS))
    return [list(forces(defaults.forces_for(state))) for state in circles]


def _files(place: Path, key: str) -> tuple[Path, Path]:
    """An id can be any text, so all but the usual ones are made safe as names on any file system."""
    name = key if _PLAIN_ID.fullmatch(key) else f"{re.sub(r'[^A-Za-z0-9-]', '_', key)[:40]}_{digest([key])[:8]}"
    return place / "fits" / f"{name}.json", place / "failures" / f"{name}.json"


def rows_of(place: Path, names: Mapping[str, str]) -> list[dict[str, Any]]:
    """The table of a finished run, for the objects with these ids and names."""
    return [_row(place, key, name) for key, name in names.items()]


def _row(place: Path, key: str, name: str) -> dict[str, Any]:
    saved, failure = _files(place, key)
    row = {"object_id": key, "object_name": name, "status": "ok", "reason": "", "file": "", "epoch_utc": ""}
    if not saved.exists():
        return row | {"status": "failed", "reason": json.loads(failure.read_bytes())["reason"]}
    result = Fit.load(saved)
    row |= {"file": saved.relative_to(place).as_posix(), "epoch_utc": str(result.epoch)}
    numbers = {"records": result.records, "rms_m": result.rms}
    numbers |= zip(state_csv.state_names("GCRF"), result.state.tolist(), strict=True)
    for label, parameter in result.parameters.items():
        if not is_drag_interval(label):
            numbers |= {label: parameter.value, f"{label}_sigma": parameter.sigma}
    return row | numbers


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, math.nan) for row in rows] for name in names}
