"""A fit as versioned JSON, which loads again and predicts the same.

Version 2 adds the space weather of the fit, its burns and each measurement's residuals. Its names are canonical, and
its B* is at the fitted mass and area. Version 3 adds the outliers of tracking data, process noise, and a filter's
results. A fit that has none of those is still written as version 2, which earlier releases read.
"""

import json
import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jaxorb._support.output import json_text
from jaxorb._support.text_input import Source
from jaxorb._support.types import Json
from jaxorb.errors import FileFormatError
from jaxorb.estimation.fitted_weather import FittedSpaceWeather, table_of, with_table
from jaxorb.estimation.records import FittedBurn, MeasurementResiduals, Parameter, Parameters, Residuals
from jaxorb.forces import Force, Spacecraft, settings
from jaxorb.formats import parquet
from jaxorb.propagation import ParameterSet
from jaxorb.propagation.process_noise import checked_density
from jaxorb.records import Ephemeris
from jaxorb.time import Epoch

if TYPE_CHECKING:
    from jaxorb.estimation.result import Fit

FORMAT, VERSION = "jaxorb-fit", 3

# Parsed JSON, or the arguments made of it, whose types only the reading can check.
_Unchecked: TypeAlias = dict[str, Any]


def to_text(fit: "Fit") -> str:
    day, second = fit.epoch.day_and_second("TAI")
    document = {
        "format": FORMAT,
        "version": VERSION,
        "object": fit.object,
        "name": fit.name,
        "frame": "GCRF",
        "time_scale": "UTC",
        "units": "SI, and inverse Earth radii for B*",
        "start": fit.start.iso(digits=9),
        "epoch": fit.epoch.iso(digits=9),
        # A later leap second table could move a UTC time.
        "epoch_tai": {"mjd": int(day), "second": float(second)},
        "state": fit.state.tolist(),
        "rms": _unless_undefined(fit.rms),
        "parameters": {
            name: parameter._asdict() | {"prior_sigma": _unless_undefined(parameter.prior_sigma)}
            for name, parameter in fit.parameters.items()
        },
        "cd_area_over_mass": fit.cd_area_over_mass,
        "cr_area_over_mass": fit.cr_area_over_mass,
        "records": fit.records,
        "iterations": fit.iterations,
        "manoeuvres": [{"epoch": str(epoch), "delta_v": size} for epoch, size in fit.manoeuvres],
        "burns": [burn._asdict() | {"epoch": burn.epoch.iso(digits=3)} for burn in fit.burns],
        "notes": fit.notes,
        "craft": settings.plain(fit.craft),
        "forces": list(map(_describe, fit.forces)),
        "rtol": fit.rtol,
        "labels": fit.labels,
        "covariance": fit.covariance.tolist(),
        "residuals": {"t": _seconds(fit.residuals.epochs, fit), "rtn": fit.residuals.rtn.tolist()},
        "measurement_residuals": _plain_series(fit.measurement_residuals, fit),
    }
    later: _Unchecked = {"rejected": _plain_series(fit.rejected, fit)} if fit.rejected else {}
    later |= {"process_noise": fit.process_noise} if any(fit.process_noise) else {}
    if fit.filtered is not None and fit.smoothed is not None:
        later |= {"filtered": _plain_table(fit.filtered, fit), "smoothed": _plain_table(fit.smoothed, fit)}
    return json_text(document | later | {"version": VERSION if later else 2})


def recognises(source: Source) -> bool:
    return not parquet.recognises(source) and source.text.lstrip().startswith("{") and f'"{FORMAT}"' in source.text


def fields(source: Source) -> _Unchecked:
    """The arguments of `Fit`."""
    try:
        document = json.loads(source.text)
        if document["format"] != FORMAT:
            raise source.error(None, "this is not a saved fit.")
        if document["version"] > VERSION:
            raise source.error(None, f"it is of version {document['version']}, which needs a newer jaxorb.")
        if document["version"] == 1:
            return _migrated(_read(document | {"measurement_residuals": {}}))
        return _read(document)
    except FileFormatError:
        raise
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"the saved fit is cut off or is not JSON: {error.msg}.") from None
    except KeyError as error:
        raise source.error(None, f"a saved fit has {error}, and this file does not.") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise source.error(None, f"the saved fit is damaged: {error}") from None


def _seconds(epochs: Epoch, fit: "Fit") -> list[float]:
    """Rounded, so that a fit that is loaded and saved again is the same text."""
    return np.round(epochs - fit.epoch, 7).tolist()


def _plain_series(named: dict[str, MeasurementResiduals], fit: "Fit") -> _Unchecked:
    return {
        name: {"units": series.units, "components": series.components, "parameters": series.parameters}
        | {"t": _seconds(series.epochs, fit), "values": series.values.tolist()}
        for name, series in named.items()
    }


def _series(named: _Unchecked, epoch: Epoch) -> dict[str, MeasurementResiduals]:
    return {
        name: MeasurementResiduals(
            epoch + np.array(series["t"], float),
            np.array(series["values"], float).reshape(len(series["t"]), len(series["components"])),
            series["units"],
            tuple(series["components"]),
            tuple(series["parameters"]),
        )
        for name, series in named.items()
    }


def _plain_table(table: Ephemeris, fit: "Fit") -> _Unchecked:
    covariance = np.asarray(table.covariance).tolist()
    return {"t": _seconds(table.epochs, fit), "states": table.states.tolist(), "covariance": covariance}


def _table(document: _Unchecked, key: str, epoch: Epoch) -> Ephemeris | None:
    if key not in document:
        return None
    t, states, covariance = (np.array(document[key][part], float) for part in ("t", "states", "covariance"))
    identity = document["name"], document["object"]
    return Ephemeris(epoch + t, states.reshape(-1, 6), "GCRF", *identity, covariance.reshape(-1, 6, 6))


def _unless_undefined(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _describe(force: Force) -> Json:
    table = table_of(force)
    if not isinstance(table, FittedSpaceWeather):
        kind, values = settings.describe(force)
        return {"kind": kind, **values}
    kind, values = settings.describe(with_table(force, None))
    return {"kind": kind, **values, "fitted_space_weather": settings.plain(table.excerpt())}


def _build(values: _Unchecked) -> Force:
    saved = values.pop("fitted_space_weather", None)
    force = settings.build(values.pop("kind"), values)
    if saved is None:
        return force
    table = FittedSpaceWeather.restored(settings.space_weather_from(saved))
    table.warn_if_superseded()
    return with_table(force, table)


def _read(document: _Unchecked) -> _Unchecked:
    epoch = Epoch.from_day(document["epoch_tai"]["mjd"], document["epoch_tai"]["second"], "TAI")
    # The labels keep the covariance's order through any tool that sorts keys.
    rows = {name: document["parameters"][name] for name in document["labels"][6:]}
    size, positions = 6 + len(rows), document["residuals"]
    return dict(  # noqa: C408
        object=document["object"],
        name=document["name"],
        start=Epoch(document["start"]),
        epoch=epoch,
        state=np.array(document["state"], float).reshape(6),
        parameters=Parameters(
            (name, Parameter(**row | {"prior_sigma": math.inf if row["prior_sigma"] is None else row["prior_sigma"]}))
            for name, row in rows.items()
        ),
        covariance=np.array(document["covariance"], float).reshape(size, size),
        forces=tuple(map(_build, document["forces"])),
        craft=Spacecraft(**document["craft"]),
        rtol=float(document["rtol"]),
        residuals=Residuals(
            epoch + np.array(positions["t"], float), np.array(positions["rtn"], float).reshape(len(positions["t"]), 3)
        ),
        records=document["records"],
        iterations=document["iterations"],
        manoeuvres=tuple((Epoch(burn["epoch"]), burn["delta_v"]) for burn in document["manoeuvres"]),
        burns=tuple(FittedBurn(**burn | {"epoch": Epoch(burn["epoch"])}) for burn in document.get("burns", ())),
        notes=tuple(document["notes"]),
        measurement_residuals=_series(document["measurement_residuals"], epoch),
        rejected=_series(document.get("rejected", {}), epoch),
        process_noise=tuple(checked_density(document.get("process_noise", 0.0)).tolist()),
        filtered=_table(document, "filtered", epoch),
        smoothed=_table(document, "smoothed", epoch),
    )


def _migrated(old: _Unchecked) -> _Unchecked:
    """Version 1 has the user's spellings, and where it has a mass or an area, B* is at their starting values."""
    model = ParameterSet.of(old["forces"], old["craft"])
    names, rows = [model.canonical(name) for name in old["parameters"]], list(old["parameters"].values())
    if len(set(names)) < len(names):
        return old
    jacobian = np.eye(6 + len(names))
    if "bstar" in names and {"mass", "area"} & set(names) and (bstar := float(model["bstar"])):
        row = names.index("bstar")
        ratio = jacobian[6 + row, 6 + row] = bstar / rows[row].value
        for name, sign in (("mass", -1), ("area", 1)):
            if name in names:
                jacobian[6 + row, 6 + names.index(name)] = sign * bstar / model[name]
        sigma = math.sqrt(max(jacobian[6 + row] @ old["covariance"] @ jacobian[6 + row], 0.0))
        rows[row] = Parameter(bstar, sigma, ratio * rows[row].prior, ratio * rows[row].prior_sigma, rows[row].estimated)
    covariance = jacobian @ old["covariance"] @ jacobian.T
    return old | {"parameters": Parameters(zip(names, rows, strict=True)), "covariance": covariance}
