"""The same fit for every object in some histories."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np

from jaxorb._backend import hardware
from jaxorb._support.output import write_text
from jaxorb._support.units import LENGTH, converts
from jaxorb.catalogue import execution
from jaxorb.catalogue.fit_groups import groups_in_step
from jaxorb.catalogue.folder import CatalogueRun, digest, locked, tree_digest
from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.environment import space_weather
from jaxorb.environment.density_correction import as_correction
from jaxorb.errors import InputError, JaxorbError
from jaxorb.estimation import Fit, defaults, fit, storage
from jaxorb.estimation.arguments import as_priors
from jaxorb.estimation.fitted_weather import table_of
from jaxorb.estimation.in_step import run_in_step
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.estimation.model import is_process_noise
from jaxorb.forces import Force
from jaxorb.formats import delimited, state_csv
from jaxorb.formats.reader import as_orbit_data
from jaxorb.records import OrbitData
from jaxorb.time import DateLike, Epoch, iers
from jaxorb.time.arguments import as_date

if TYPE_CHECKING:
    from distributed import Client

TABLE = "parameters.csv"

_Row: TypeAlias = dict[str, str | float]
_Forces: TypeAlias = Sequence[Force] | Callable[[list[Force]], Sequence[Force]] | None

_PLAIN_ID = re.compile(r"[0-9]{1,18}|[A-Z][0-9]{2}")


@converts(start=as_date, end=as_date, estimate=as_priors, sigma=LENGTH)
def fit_catalogue(
    data: OrbitSource,
    folder: str | os.PathLike[str],
    start: DateLike | None = None,
    end: DateLike | None = None,
    *,
    scheduler: "str | Client | None" = None,
    device: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    in_step: bool = False,
    **options: Any,
) -> CatalogueRun:
    """Fit each object, to a saved fit in `fits/` and a row of `parameters.csv`. A repeated call resumes the run.

    Args:
        data: The result of `read`, files, element sets or ephemerides.
        folder: A new or empty folder, or that of an interrupted run with the same data, options and tables.
        start: The start of every window. By default each object has the window that suits its orbit.
        end: The end of every window.
        scheduler: A Dask address or `Client` to share the fits out to.
        device: "cpu" or "gpu".
        progress: Is given the number of objects done, and their total.
        in_step: Whether low orbits share their propagations, in groups of up to 32. On a CPU that takes about as long,
            holds more memory, and moves a fit by up to a few hundredths of its sigma.
        **options: The keyword arguments of `fit`, except `guess`.

    Returns:
        The folder, and the number of objects with each status. One that cannot be fitted is "failed", with a reason.

    Raises:
        InputError: If there are no data, or the folder holds another run.
    """
    if options.get("guess") is not None:
        raise InputError("A guess belongs to one object. In a catalogue, each starts from its own data.")
    data = as_orbit_data(data)
    histories = data.by_object()
    if not histories:
        raise InputError("There are no element sets or states.")
    window = {name: Epoch(date) if date else None for name, date in (("start", start), ("end", end))}
    if options.get("density") is not None:
        # A resumed run then compares the correction itself, and workers need not see its file.
        options["density"] = as_correction(options["density"])
    forces = options.get("forces")
    of_sets, of_states = (_sampled(forces, precise) for precise in (False, bool(data.ephemerides)))
    settings = {
        "data": f"{len(histories)} objects, {digest(_content(histories))}",
        **{name: epoch and f"{epoch} UTC" for name, epoch in window.items()},
        "options": tree_digest(options | {"forces": of_sets}),
        # These two are None where they do not apply, as they are in a folder from before they were recorded.
        "forces for precise orbits": tree_digest(of_states) if data.ephemerides and callable(forces) else None,
        "space weather given with the forces": _weather_digest([of_sets, of_states]),
        "tables of Earth orientation and space weather": tree_digest([iers.finals(), space_weather.current().indices]),
    }
    progress = progress or (lambda done, total: None)
    with (
        execution.workers(scheduler, device, hardware.cores()) as workers,
        locked(folder, "jaxorb-fits", settings, ("fits", "failures")) as place,
    ):
        left = {key for key in histories if not any(map(Path.exists, _files(place, key)))}
        resumed = len(histories) - len(left)
        progress(resumed, len(histories))
        groups = groups_in_step(histories, window["end"]) if in_step else [[key] for key in histories]
        # A group that was written in part is fitted whole again, so that its blocks are the same.
        groups = [keys for keys in groups if left.intersection(keys)]
        # Each waiting fit holds megabytes, and the interpreter's lock keeps a third group from gaining any time.
        two_at_once = workers._replace(capacity=lambda: 1) if scheduler is None else workers
        results = chain(
            _fitted(two_at_once, [keys for keys in groups if len(keys) > 1], histories, window | options),
            _fitted(workers, [keys for keys in groups if len(keys) == 1], histories, window | options),
        )
        for done, (key, (failed, text)) in enumerate((one for one in results if one[0] in left), resumed + 1):
            write_text(_files(place, key)[failed], text)
            progress(done, len(histories))
        rows = rows_of(place, data.objects)
        write_text(place / TABLE, delimited.to_text(_columns(rows)))
    return CatalogueRun(place, dict(Counter(str(row["status"]) for row in rows).most_common()), resumed)


def _fitted(
    workers: execution.Workers, groups: list[list[str]], histories: Mapping[str, OrbitData], options: Mapping[str, Any]
) -> Iterator[tuple[str, tuple[bool, str]]]:
    """Each object's id and the result of `_fit_one`, as its group ends."""

    def job(keys: list[str]) -> Callable[[], list[tuple[bool, str]]]:
        fits = [partial(_fit_one, histories[key], options) for key in keys]
        return partial(run_in_step, fits, execution.stop_if_abandoned)

    for keys, results in workers.finished((keys, job(keys)) for keys in groups):
        yield from zip(keys, results, strict=True)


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


def _sampled(forces: _Forces, precise: bool) -> Sequence[Force] | list[list[Force]] | None:
    """A function that changes the default forces is known by what it makes of a low orbit's and a high orbit's."""
    if not callable(forces):
        return forces
    low, high = (np.array([r, 0, 0, 0, math.sqrt(GM_EARTH / r), 0]) for r in (1.1 * EARTH_RADIUS, 5 * EARTH_RADIUS))
    cases = [(low, ""), (high, ""), *([(high, "G01")] if precise else [])]
    return [list(forces(defaults.model_for(state, key, precise, None))) for state, key in cases]


def _weather_digest(forces: object) -> str | None:
    """A force's table of space weather is no leaf of it, so `tree_digest` knows only its dates."""
    listed = jax.tree.leaves(forces, is_leaf=lambda node: isinstance(node, Force))
    tables = [table for force in listed if (table := table_of(force))]
    return tree_digest([list(vars(table).values()) for table in tables]) if tables else None


def _files(place: Path, key: str) -> tuple[Path, Path]:
    """An id can be any text, so all but the usual ones are made safe as names on any file system."""
    name = key if _PLAIN_ID.fullmatch(key) else f"{re.sub(r'[^A-Za-z0-9-]', '_', key)[:40]}_{digest([key])[:8]}"
    return place / "fits" / f"{name}.json", place / "failures" / f"{name}.json"


def rows_of(place: Path, names: Mapping[str, str]) -> list[_Row]:
    """The table of a finished run, for the objects with these ids and names."""
    return [_row(place, key, name) for key, name in names.items()]


def _row(place: Path, key: str, name: str) -> _Row:
    saved, failure = _files(place, key)
    row: _Row = {"object_id": key, "object_name": name, "status": "ok", "reason": "", "file": "", "epoch_utc": ""}
    if not saved.exists():
        return row | {"status": "failed", "reason": json.loads(failure.read_bytes())["reason"]}
    result = Fit.load(saved)
    row |= {"file": saved.relative_to(place).as_posix(), "epoch_utc": str(result.epoch)}
    numbers: _Row = {"records": result.records, "rms_m": result.rms}
    numbers |= zip(state_csv.state_names("GCRF"), result.state.tolist(), strict=True)
    for label, parameter in result.parameters.items():
        if not is_process_noise(label):
            numbers |= {label: parameter.value, f"{label}_sigma": parameter.sigma}
    return row | numbers


def _columns(rows: list[_Row]) -> dict[str, list[str | float]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, math.nan) for row in rows] for name in names}
